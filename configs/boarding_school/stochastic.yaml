# What is R0 in the boarding school's influenza of 1978, if each infection was a matter of chance?
# sweep fit stochastic.yaml --method abc
model: sir
set: {N: 763}
vary:
  beta: uniform(0.1, 5)
  gamma: uniform(0.05, 2)
sample: {method: qmc, n: 16384}   # for sweep run; a fit chooses its own points
seed: 1
time: {start: 1978-01-21, stop: 1978-02-04}
solver: gillespie
outputs:
  R0: beta / gamma   # basic reproduction number
observe:
  I: {file: in_bed.csv, time: date, value: in_bed}
