# At how many occupied beds should a lockdown start, and at how few should it end?
model: lockdown.model
vary:
  close_at: linspace(300, 1500, 49)
  open_at: linspace(20, 280, 27)
time: {stop: 2 years}
outputs:
  most_beds: peak(H)              # beds in use at the worst time
  days_closed: total(closed)      # days under lockdown
  closures: final(lockdowns)      # number of lockdowns
  cases: total(infection)
