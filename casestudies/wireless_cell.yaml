name: A wireless cell with guard channels, exact and hierarchical
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012. The values are illustrative.

parameters:
  C: {value: 8, doc: Channels}
  g: {value: 2, doc: Channels kept for hand-offs}
  λn: 3
  λh: 1
  λo: 1
  λf: 1 / 60000
  μr: 1 / 120

models:
  exact:
    type: ctmc
    variables: {working: C, calls: 0}
    rules:
      new: {when: calls < working - g, rate: λn, then: {calls: calls + 1}}
      handoff: {when: calls < working, rate: λh, then: {calls: calls + 1}}
      leave: {rate: calls * λo, then: {calls: calls - 1}}
      idle_fails: {rate: (working - calls) * λf, then: {working: working - 1}}
      busy_fails: {rate: calls * λf, then: {working: working - 1, calls: calls - 1}}
      repair: {when: working < C, rate: μr, then: {working: working + 1}}

  traffic:
    type: ctmc
    inputs: [n]
    variables: {calls: 0}
    rules:
      new: {when: calls < n - g, rate: λn, then: {calls: calls + 1}}
      handoff: {when: calls < n, rate: λh, then: {calls: calls + 1}}
      leave: {rate: calls * λo, then: {calls: calls - 1}}

  channels:
    type: ctmc
    variables: {working: C}
    rules:
      fail: {rate: working * λf, then: {working: working - 1}}
      repair: {when: working < C, rate: μr, then: {working: working + 1}}
    rewards:
      dropping: probability(traffic(n=working), calls == n)
      blocking: probability(traffic(n=working), calls >= n - g)

measures:
  exact_dropping: {value: "probability(exact, calls == working)", better: lower}
  exact_blocking: {value: "probability(exact, calls >= working - g)", better: lower}
  hierarchical_dropping: {value: "reward(channels, dropping)", better: lower}
  hierarchical_blocking: {value: "reward(channels, blocking)", better: lower}
