name: An M/M/1/3 queue
doc: After R. Matos, MSc dissertation, UFPE, 2011, section 5.3.
time_unit: min

parameters:
  λ: 3
  μ: 5

models:
  queue:
    type: ctmc
    transitions:
      Q0 -> Q1: λ
      Q1 -> Q0: μ
      Q1 -> Q2: λ
      Q2 -> Q1: μ
      Q2 -> Q3: λ
      Q3 -> Q2: μ
    rewards:
      cost: {Q2: 10, Q3: 20}

measures:
  full: {value: "probability(queue, Q3)", better: lower}
  full_at_2: {value: "probability(queue, Q3, 2)", better: lower}
  time_full: {value: "time_in(queue, Q3, 2)", better: lower}
  cost: {value: "reward(queue, cost)", better: lower}
  cost_at_2: {value: "reward(queue, cost, 2)", better: lower}
  total_cost: {value: "accumulated_reward(queue, cost, 2)", better: lower}
