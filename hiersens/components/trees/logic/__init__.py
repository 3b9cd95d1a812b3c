"""A tree, with its submodels, as one Boolean formula over the failures of its leaves.

`outline.py` holds the result, and `encoding.py` makes it from the expanded tree, with the help of
`common_cause.py`, `multistate.py` and `networks.py`. `branches.py` cuts out the formula of one
gate.
"""
