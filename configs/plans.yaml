# How many cases would a vaccine, eight weeks of school closure, or both avert?
# The distributions are illustrative.
model: plans.model
conclusion: Vaccinating 30% of people averts more cases than closing schools does. Closing them as well usually adds little.
scenarios:
  no action: {}
  vaccine: {coverage: 30%}
  school closure: {closed: "during(6 weeks, 14 weeks)"}
  both: {coverage: 30%, closed: "during(6 weeks, 14 weeks)"}
vary:
  R0: uniform(1.5, 2)
  efficacy: uniform(0.5, 0.8)
  school: uniform(0.1, 0.3)
sample: {method: sobol, n: 512}
seed: 1
time: {stop: 2 years, every: 1 week}
outputs:
  cases: total(infection)            # people infected in all
  averted: baseline(cases) - cases   # cases averted
  peak: peak(I)                      # most people infectious at once
  weekly: incidence(onset)           # new cases in a week
