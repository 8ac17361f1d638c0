# How does the duration of immunity set the endemic level and the time between waves?
model: sirs.model
vary:
  omega: [1 / 2 years, 1 / 1 year, 1 / 6 months]
time: {stop: 10 years, every: 1 week}
outputs:
  prevalence: equilibrium(I / N)
  period: equilibrium_period()
  I: I
