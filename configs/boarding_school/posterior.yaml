# How sure can we be of R0 in the boarding school's influenza of 1978?
# The priors and the noise are those of Grinsztajn et al. 2020 (Stan case study).
# sweep fit posterior.yaml --method mcmc
model: sir
set: {N: 763}
vary:
  beta: normal(2, 1, low=0)
  gamma: normal(0.4, 0.5, low=0)
  dispersion: exponential(0.2)
sample: {method: qmc, n: 16384}   # for sweep run; a fit chooses its own points
seed: 1
time: {start: 1978-01-21, stop: 1978-02-04}
outputs:
  R0: beta / gamma   # basic reproduction number
  infectious_days: 1 / gamma   # days for which a boy is infectious
observe:
  I:
    file: in_bed.csv
    time: date
    value: in_bed
    noise: negative_binomial(1 / dispersion)
