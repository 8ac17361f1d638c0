# For which α and θ does toxoplasmosis vanish from the foxes, at least for a while, within 200 years?
model: toxoplasmosis
set:
  I(0): 50
  S(0): 450
vary:
  α: [500, 2000]
  θ: [0.001, 0.01, 0.07]
solver: {method: binomial, step: 1 month, replicates: 1000}
seed: 1
time: {stop: 200 years}
outputs:
  dies_out: trough(I) == 0   # at some time no fox is infected
