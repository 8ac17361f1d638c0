# How likely is one case to start an outbreak? Branching theory says 1 - 1/R0.
model: |
  R0 = 2                # basic reproduction number
  infectious = 5 days   # infectious period
  N = 2000              # population
  S(0) = N - 1
  I(0) = 1
  R(0) = 0
  infection: S -> I = R0 / infectious * S * I / N
  recovery:  I -> R = I / infectious
vary:
  R0: [0.8, 1.25, 1.5, 2, 3, 5]
solver: {method: gillespie, replicates: 20000}
seed: 1
time: {stop: 5 years}
outputs:
  size: total(infection)   # people infected in all
  takes_off: size > 0.05 * N   # over 5% of people are infected
