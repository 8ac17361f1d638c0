# Which prevalence in birds θ and vertical transmission β explain 255 seropositive foxes of 594?
# The data are from Prestrud et al. 2007, Veterinary Parasitology 150:6-12.
model: toxoplasmosis.model
vary:
  β: [0.5, 0.7, 0.9, 0.95]
  θ: linspace(0.01, 1, 100)
time: {stop: 300 years}
outputs:
  prevalence: final(I / (S + I))
observe:
  prevalence: {noise: binomial, value: 255, of: 594}
