time_unit: yr
parameters:
  rate: 0.1 /yr
models:
  pair: {type: fault_tree, events: {a: exponential(rate=rate), b: exponential(rate=0.2)}, top: "and(a, b)"}
measures:
  F: unreliability(pair, 2)
