# How much does cutting contacts among children protect each age?
model: seir_age.model
vary:
  C[child, child]: [0, 3, 6, 9]
time: {stop: 1 year, every: 2 days}
outputs:
  R0: basic_reproduction_number()
  attack_rate: total(infection) / N
  peak: peak(sum(I))
  I: I
