"""Expands a fault tree, a block diagram or a network, with its submodels, into one graph of gates.

The solver, the simulator, the drawings and the writers all read the result, and none of them walks
a model's expressions itself. `tree.py` defines that result, `traversal.py` builds it, and
`expansion.py` is the entry point. `networks.py` orders a network's links, and `repair_resources.py`
finds the parts that a crew or a shelf serves.
"""
