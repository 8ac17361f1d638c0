# How large must a town be for measles not to die out between epidemics?
# The values are illustrative.
model: |
  N = 100000            # size of the town
  R0 = 15               # basic reproduction number
  latent = 8 days       # latent period
  infectious = 5 days   # infectious period
  life = 50 years       # mean lifetime
  amplitude = 0.08      # strength of the seasons
  beta = R0 / infectious * (1 + amplitude * sin(2 * pi * t / 1 year))

  S(0) = floor(N / R0)
  E(0) = floor(N * latent / life)
  I(0) = floor(N * infectious / life)

  birth:       -> S = N / life
  infection: S -> E = beta * S * I / N
  onset:     E -> I = E / latent
  recovery:  I ->   = I / infectious
  death:     S ->   = S / life
vary:
  N: [100000, 250000, 500000, 1000000, 2000000, 4000000]
solver: {method: binomial, step: 0.25 days, replicates: 500}
seed: 1
time: {stop: 10 years}
outputs:
  fades_out: final(E + I == 0)   # measles is gone after ten years
