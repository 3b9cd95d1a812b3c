parameters:
  rate: 2e-6 /h
models:
  sensors: {type: safety_group, inputs: {k: 1, n: 2, hidden_rate: rate, interval: 1 yr, beta: 0.1, safe_rate: rate, mttr: 8}}
  trip:
    type: fault_tree
    events: {sense: sensors, valve: "periodically_tested(rate=rate / 4, interval=1 yr)"}
    top: or(sense, valve)
