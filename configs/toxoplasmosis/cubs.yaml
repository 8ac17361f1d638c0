# If the parasite kills some of the cubs that are born with it, how common can it be in adults?
model: cubs.model
vary:
  β: [0.9, 0.95, 0.99]
  harm: linspace(0, 1, 21)
time: {stop: 500 years}
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
  foxes: final(sum(S + I))   # number of foxes
