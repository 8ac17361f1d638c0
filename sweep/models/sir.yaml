# How do the size and the timing of an epidemic depend on the contact rate?
model: sir.model
vary:
  beta: linspace(0.15, 0.6, 10)
time: {stop: 2 years, every: 2 days}
outputs:
  R0: basic_reproduction_number()
  attack_rate: total(infection) / N
  peak: peak(I)
  peak_day: peak_time(I)
  I: I
