# How far do five years of mass treatment cut the worm burden, and how fast does it return?
model: hookworm.model
vary:
  efficacy: [0.4, 0.6, 0.8]
  interval: [6 months, 1 year]
time: {stop: 40 years, every: 1 month}
outputs:
  R0: basic_reproduction_number()
  lowest: trough(burden, from=first_round)
  five_years_on: at(burden, last_round + 5 years)
  burden: burden
