name: An Open-PSA tree whose chillers and grid are Markov models
doc: All values are illustrative.

imports:
  - file: cooling_tree.xml
    bind:
      ChillerA: chiller
      ChillerB: chiller
      Grid: repairable(mttf=grid_mttf, mttr=grid_outage)

parameters:
  chiller_mttf: 4000 h
  reset_works: 80%
  reset: 20 min
  call_out: 12 h
  chiller_repair: 3 d
  grid_mttf: 1 yr
  grid_outage: 2.5 h

models:
  chiller:
    type: ctmc
    transitions:
      running -> tripped: 1 / chiller_mttf
      tripped -> running: reset_works / reset
      tripped -> waiting: (1 - reset_works) / reset
      waiting -> repair: 1 / call_out
      repair -> running: 1 / chiller_repair
    up: [running]

measures:
  U: unavailability(LossOfCooling)
