# How much does a longer latent period delay and flatten an epidemic?
model: seir.model
vary:
  sigma: [1 / 10 days, 1 / 5 days, 1 / 2 days]
  beta: [0.3, 0.5, 0.7]
time: {stop: 1 year, every: 1 day}
outputs:
  growth: growth_rate()
  peak: peak(I)
  peak_day: peak_time(I)
  cases: incidence(onset)
