# At what prevalence does the infection settle, for each contact rate?
model: sis.model
vary:
  beta: linspace(0.15, 0.6, 10)
time: {stop: 2 years, every: 2 days}
outputs:
  R0: basic_reproduction_number()
  prevalence: equilibrium(I / N)
  I: I
