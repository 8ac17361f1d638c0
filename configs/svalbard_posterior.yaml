# Given both the foxes and the geese of Svalbard, what can α, θ and β be?
# The data are from Prestrud et al. 2007: 43% of 594 foxes, and 7% of 149 geese, taken here as 10.
# sweep fit svalbard_posterior.yaml --method mcmc
model: toxoplasmosis
vary:
  α: uniform(1000, 20000)
  θ: uniform(0, 1)
  β: uniform(0, 1)
sample: {method: qmc, n: 262144}   # for sweep run; a fit chooses its own points
seed: 1
time:
  stop: 300 years
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
observe:
  prevalence: {noise: binomial, value: 255, of: 594}
  θ: {noise: binomial, value: 10, of: 149}
