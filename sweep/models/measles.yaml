# How do seasons and infant vaccination change the number of cases and the size of epidemics?
model: measles.model
set:
  N: 5000000
  immune: 0.92
  I0: 1000
vary:
  amplitude: [0, 0.1, 0.2]
  coverage: [0, 0.25, 0.5]
time: {stop: 50 years, every: 2 weeks}
outputs:
  yearly_cases: total(onset, from=30 years) / 20
  peak: peak(I, from=30 years)
  cases: incidence(onset)
