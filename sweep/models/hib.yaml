# How long must immunity last for infant vaccination to cut carriage and disease?
model: hib.model
vary:
  coverage: [0, 0.5, 0.9]
  immunity: [2 years, 10 years, 30 years]
time: {stop: 200 years, every: 1 year}
outputs:
  carriers: equilibrium(C / N)
  yearly_cases: equilibrium(disease) * 1 year
  C: C
