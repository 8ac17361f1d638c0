# How large might an influenza wave be, and how sure are we?
# The distributions are illustrative. For bands: result.cases.quantile([0.025, 0.5, 0.975], "sample")
model: seir
set:
  N: 1000000
  sigma: 1 / 2 days
vary:
  beta: lognormal(0.6, 0.1)
  gamma: normal(0.33, 0.03, low=0.2)
  I0: loguniform(5, 50)
sample: {method: lhs, n: 10000}
seed: 1
time: {stop: 30 weeks, every: 1 week}
outputs:
  cases: incidence(onset)   # new cases in a week
  attack_rate: total(infection) / N   # share of people infected in all
  peak: peak(I)   # most people infectious at once
  overwhelmed: peak(I) > 100000   # over 100,000 are infectious at once
