# Which of the ten parameters does the foxes' prevalence hang on?
# The ranges are assumed: about half to twice each default, and wider for α, θ and β.
model: toxoplasmosis
vary:
  α: uniform(2000, 20000)
  θ: uniform(0.03, 0.12)
  β: uniform(0.5, 0.98)
  μ: uniform(0.125, 0.5)
  δ: loguniform(2.5e-5, 1e-4)
  τ: loguniform(5e-5, 2e-4)
  γ_S: uniform(0.2, 0.4)
  γ_B: uniform(0.05, 0.2)
  κ_S: uniform(500, 2000)
  κ_B: uniform(20000, 80000)
sample: {method: sobol, n: 16384}
seed: 1
time: {stop: 300 years}
outputs:
  prevalence: final(I / (S + I))   # share of foxes infected
  foxes: final(S + I)   # number of foxes
