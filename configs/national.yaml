# What drives the peak in hospitals during a national vaccine roll-out?
# The distributions are illustrative.
model: national.model
vary:
  q: uniform(0.05, 0.08)
  efficacy: uniform(0.5, 0.95)
  doses: uniform(100000, 400000)
sample: {method: sobol, n: 512}
seed: 1
time: {stop: 360 days, every: 1 week}
outputs:
  beds: peak(sum(H))                     # most people in hospital at once
  admissions: total(sum(admission))      # admissions in all
  in_hospital: sum(H)                    # people in hospital
