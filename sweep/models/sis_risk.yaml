# How does mixing within risk groups change R0, and the prevalence in each group?
model: sis_risk.model
vary:
  assortativity: linspace(0.2, 0.9, 8)
time: {stop: 30 years, every: 2 months}
outputs:
  R0: basic_reproduction_number()
  prevalence: final(I / N)
  overall: final(sum(I) / sum(N))
  I: I
