# What is the least vaccine coverage that keeps the peak under 20,000 infectious people, for each R0?
model: plans.model
conclusion: A vaccine that protects 80% must reach 37% of people if R0 is 2, and 75% if it is 4.
set:
  efficacy: 80%
vary:
  R0: linspace(1.2, 4, 29)
find:
  coverage: {between: [0, 1], where: peak(I) <= 20000}
time: {stop: 3 years}
outputs:
  cases: total(infection)   # people infected in all
