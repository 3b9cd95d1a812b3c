"""Discrete-event Monte Carlo simulation. It shares no numerics with the exact solvers.

A model is compiled into instructions for a small machine. A run is one replication of it.

- `machine/` assembles and executes the instructions.
- `processes/` and `trees/` write them for each kind of model. `kinds.py` is the table of kinds, and
  `context.py` the interface that they share.
- `numbers.py`, `laws.py` and `tabulation.py` evaluate expressions. `durations.py` draws times.
- `observers.py` records what happens in a run, and `experiments.py` joins an observer to a model.
- `measures.py` gives each measure as a formula in the means of an experiment.
- `sketch.py`, `sojourns.py`, `memory.py` and `planning.py` choose the warm-up and the run length.
- `statistics.py` and `study.py` give the estimates and their standard errors.
"""
