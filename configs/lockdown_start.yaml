# On which day should a four-week lockdown start, to keep the peak as low as it can be?
model: lockdown_start.model
conclusion: Not at once. A lockdown that starts early only delays the wave, and the best one starts as the wave climbs.
vary:
  R0: linspace(1.5, 3, 16)
find:
  start: {between: [0, 200], minimise: peak(I)}
time: {stop: 2 years}
outputs:
  peak: peak(I)             # most people infectious at once
  cases: total(infection)   # people infected in all
