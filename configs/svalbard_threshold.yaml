# What share θ of the birds must carry toxoplasmosis, for 43% of Svalbard's foxes to have it?
# The data are from Prestrud et al. 2007, Veterinary Parasitology 150:6-12: 255 of 594 foxes, and 7% of geese.
model: toxoplasmosis
conclusion: The 7% found in geese is enough only if β is above 0.9. More birds cannot make up for a lower β.
vary:
  β: [0.5, 0.7, 0.9, 0.95]
  α: linspace(5000, 20000, 31)
find:
  θ: {between: [0, 1], where: prevalence >= 255 / 594}
time: {stop: 300 years}
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
