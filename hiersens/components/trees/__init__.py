"""Fault trees, block diagrams and networks, as components that give measures.

- `tree.py` is the component. It inherits `outages.py` (failures over time) and `protection.py` (the
  measures of a safety function).
- `logic/` encodes a tree as a Boolean formula, and `conditions.py` a condition on its events.
- `formulas.py` and `probabilities.py` evaluate a formula from the probabilities of its leaves.
- `cycles.py` averages over periodic leaves, and `means.py` warns if a mean stands in for one.
- `first_failure.py` gives the reliability, the hazard and the moments of the time to failure.
- `joint_chain.py` builds one Markov chain over several leaves, `leaf_chains.py` collects their
  chains, and `product_chain.py` makes a whole small tree one chain.
- `dynamic/` solves dynamic gates, and `dependency_groups/` crews, shelves and standby groups.
  `mission_time.py` gives the default time of both.
- `output/` gives the measures of rewards and loads.
"""
