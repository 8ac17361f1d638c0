# What will the next four weeks of a simulated outbreak bring?
# sweep fit weekly.yaml --method mcmc --out posterior.zarr
# sweep forecast posterior.zarr --ahead "4 weeks" --out forecast.zarr
model: outbreak.model
vary:
  R[k in knot]: lognormal(1.2, 0.25)
  size: loguniform(5, 1000)
sample: {method: qmc, n: 1024}   # for sweep run; a fit chooses its own points
seed: 1
time: {start: 2025-09-01, stop: 40 weeks}
outputs:
  cases: reported * incidence(onset)   # reported cases a week
observe:
  cases: {file: weekly_cases.csv, time: week, value: cases, noise: negative_binomial(size)}
