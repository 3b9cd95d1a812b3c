"""Dependency groups: leaves that share a repair crew, a shelf of spares or a standby group.

Each group is solved as one small Markov chain, and the tree reads *outcomes*, or sets of its
states.

- `dependency_group.py` describes a group, and `gathering.py` finds the groups of a tree.
- `units.py` gives the chains of the parts, and `coupling.py` the rules that join them.
- `outcomes.py` builds the chain and picks the outcomes, and `leaves.py` has them as leaves.
- `joint.py` and `solves.py` evaluate a formula that reads several outcomes of one group.
"""
