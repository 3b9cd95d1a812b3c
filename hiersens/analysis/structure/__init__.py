"""Analyses of the structure of a fault tree, a block diagram or a network.

The public functions are in `importance.py` (importance measures), `cut_sets.py` (minimal cut and
path sets), `shares.py` (shares of the downtime) and `bounds.py` (bounds for very large trees).

`evaluated_tree.py` gives a tree with the probabilities of its leaves, and `dependent_parts.py`
handles leaves that are not independent. `barlow_proschan.py`, `shapley.py` and `group_states.py`
each compute one measure. `places.py` locates a leaf in the hierarchy, and `groupings.py` sorts
leaves into groups.
"""
