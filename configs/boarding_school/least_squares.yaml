# How fast did influenza spread through an English boarding school in 1978?
# sweep fit least_squares.yaml
model: sir
set: {N: 763}
vary:
  beta: uniform(0.1, 5)
  gamma: uniform(0.05, 2)
sample: {method: qmc, n: 16384}   # for sweep run; a fit chooses its own points
seed: 1
time: {start: 1978-01-21, stop: 1978-02-04}
outputs:
  R0: beta / gamma   # basic reproduction number
observe:
  I: {file: in_bed.csv, time: date, value: in_bed}
