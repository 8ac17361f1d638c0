# How often must birds reintroduce the parasite for at least one fox to carry it at all times?
model: pulses.model
vary:
  β: [0.5, 0.7, 0.9]
  interval: range(1 year, 150 years)
time: {stop: 600 years}
outputs:
  fewest: trough(I, from=300 years)   # fewest infected foxes
  persists: fewest >= 1   # a fox is infected at all times
  prevalence: mean(I / (S + I), from=300 years)   # mean share of foxes infected
