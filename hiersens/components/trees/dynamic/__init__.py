"""Dynamic fault trees, in which the order of failures matters, or events act on each other.

The gates are the priority-AND (pand), the priority-OR (por) and the spare gate. The dependencies
are the functional dependency (fdep), the enforced sequence (seq) and the mutual exclusion (mutex).

- `dependents.py` makes static what it can of each fdep. `modules.py` then cuts out each module with
  dynamic gates as a `part.py`, and `component.py` makes it a leaf.
- `methods.py` chooses how to solve a part, and `solutions.py` holds the result.
- `fatal.py` and `layers.py` split a part into independent cores.
- `lifetimes.py` and `conditioning.py` solve by integrals over failure times.
- `chains.py` solves by a Markov chain, whose rules are in `gates.py`, `non_repairable.py` and
  `repairs.py`. `symmetry.py` finds the subtrees that it can lump.
"""
