# Which parameter drives the size and the timing of a measles epidemic in a town?
# The ranges are illustrative.
model: |
  R0 = 13               # basic reproduction number
  latent = 8 days       # latent period
  infectious = 7 days   # infectious period
  immune = 0            # share immune at the start
  N = 100000            # population

  S(0) = (1 - immune) * N - 1
  E(0) = 0
  I(0) = 1              # infectious
  R(0) = immune * N

  infection: S -> E = R0 / infectious * S * I / N
  onset:     E -> I = E / latent
  recovery:  I -> R = I / infectious
vary:
  R0: uniform(12, 18)
  latent: triangular(6 days, 8 days, 12 days)
  infectious: uniform(5 days, 9 days)
  immune: uniform(0, 0.5)
sample: {method: sobol, n: 4096, second_order: true}
seed: 1
time: {stop: 200 days, every: 2 days}
outputs:
  peak: peak(I)   # most people infectious at once
  peak_day: peak_time(I)   # time of the peak
  I: I   # people infectious
