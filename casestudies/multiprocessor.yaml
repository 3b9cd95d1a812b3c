name: A multiprocessor whose rewards are a queue's results
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012.

parameters:
  γ: {value: 1 / 6000, doc: Failure rate of a processor}
  c: {value: 0.95, doc: Coverage}
  δ: {value: 360, doc: Reconfiguration rate}
  β: {value: 12, doc: Reboot rate}
  τ: {value: 1, doc: Repair rate}
  λ: {value: 200, doc: Arrival rate}
  μ: {value: 100, doc: Service rate of a processor}

models:
  queue:
    type: ctmc
    inputs: [servers]
    variables: {jobs: 0}
    rules:
      arrive: {when: jobs < servers + 3, rate: λ, then: {jobs: jobs + 1}}
      serve: {rate: "min(jobs, servers) * μ", then: {jobs: jobs - 1}}
    rewards:
      full: jobs == servers + 3

  processors:
    type: ctmc
    # Mode 0 is running, 1 reconfiguring, 2 rebooting.
    variables: {working: 4, mode: 0}
    rules:
      covered: {when: mode == 0 and working > 1, rate: working * γ * c, then: {mode: 1}}
      uncovered: {when: mode == 0 and working > 1, rate: working * γ * (1 - c), then: {mode: 2}}
      reconfigure: {when: mode == 1, rate: δ, then: {mode: 0, working: working - 1}}
      reboot: {when: mode == 2, rate: β, then: {mode: 0, working: working - 1}}
      last: {when: working == 1, rate: γ, then: {working: 0}}
      repair: {when: mode == 0 and working < 4, rate: τ, then: {working: working + 1}}
    up: mode == 0 and working > 0
    rewards:
      loss: if(mode == 0 and working > 0, reward(queue(servers=working), full), 1)

measures:
  loss: reward(processors, loss)
  U: unavailability(processors)
