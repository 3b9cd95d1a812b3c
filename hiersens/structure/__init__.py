"""Expands a fault tree, a block diagram or a network, with its submodels, into one graph of gates.

The solver, the simulator, the drawings and the writers all read the result, and none of them walks
a model's expressions itself. `tree.py` defines that result, `traversal.py` builds it, and
`expansion.py` is the way in. `networks.py` and `listing.py` order a network's links and the parts
of a crew.
"""
