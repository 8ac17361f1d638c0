# How far inland do moving predators carry the parasite, to where no geese land?
model: patches.model
vary:
  movement: [0, 0.01, 0.03, 0.1, 0.3, 1]
time: {stop: 300 years}
outputs:
  prevalence: final(I / (S + I))   # share of predators infected
  predators: final(S + I)   # number of predators
