# Which bird arrival rate α and bird prevalence θ explain toxoplasmosis in 43% of Svalbard's foxes?
# The data are from Prestrud et al. 2007, Veterinary Parasitology 150:6-12.
# The model's other parameters are assumed: `sweep models toxoplasmosis` prints them.
model: toxoplasmosis
vary:
  β: [0.5, 0.7, 0.9, 0.95]
  α: linspace(0, 20000, 501)
  θ: linspace(0, 1, 501)
time:
  stop: 300 years
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
observe:
  prevalence: {noise: binomial, value: 255, of: 594}
