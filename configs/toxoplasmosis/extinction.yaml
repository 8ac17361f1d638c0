# With α and θ held fixed, what drives the parasite extinct: to less than one infected fox?
# α and θ keep their defaults. The ranges are assumed.
model: toxoplasmosis
vary:
  β: [0.01, 0.02, 0.05, 0.1, 0.5, 0.9]
  δ: [1e-7, 1e-6, 1e-5, 5e-5]
  γ_S: range(0.1, 2, 0.05)
  γ_B: [0.1, 1, 10]
time: {stop: 300 years}
outputs:
  infected_foxes: final(I)   # number of infected foxes
  foxes: final(S + I)   # number of foxes
  extinct: infected_foxes < 1   # the parasite dies out
  foxes_extinct: foxes < 1   # the foxes die out
