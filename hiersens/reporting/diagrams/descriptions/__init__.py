"""Says what the picture of a model shows, and solves for its numbers. Both renderers read this.

`structures.py` describes a fault tree, a block diagram or a network, from the boxes of `items.py`
and the probabilities of `numbers.py`. `chains.py` describes a state diagram, `event_trees.py` an
event tree, `flows.py` a phased mission, a queueing network or a task graph, and `hierarchy.py`
which model uses which.
"""
