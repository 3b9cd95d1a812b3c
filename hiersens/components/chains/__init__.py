"""Markov chains in continuous and discrete time, and their measures.

- `states/` builds the states and transitions, which `edges.py` holds as arrays.
- `process.py` is a continuous-time chain, and `solve.py` the graph operation that solves it.
- `steps.py` is a discrete-time chain.
- `calendar.py` adds moves at scheduled times, and `passages.py` propagates a distribution through
  them.
- `varying.py` and `varying_chain.py` have rates that change with time.
- `measures.py` has the components, and `abilities.py` what a tree may ask of them.
- `paths.py`, `outlook.py` and `conditions.py` answer until and next queries, as in PRISM.
- `diagnosis.py` separates the detected failures of a safety function from the hidden ones.
"""
