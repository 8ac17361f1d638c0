# Can infection from prey or other foxes explain 43% prevalence with less vertical transmission?
model: routes.model
vary:
  β: [0.1, 0.5, 0.9]
  contact: [0, 0.1, 0.2]
  mortality: [1, 1.25]
  hunting: [0.8, 1]
  p: linspace(0, 1, 101)
time: {stop: 300 years}
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
observe:
  prevalence: {noise: binomial, value: 255, of: 594}
