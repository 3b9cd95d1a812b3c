"""The output of a tree or a diagram: its rewards, and their shortfall against a load.

A *reward* is a number that depends on which parts work, such as a plant's capacity.

- `component.py` is the tree that has rewards or loads.
- `reading.py` turns a reward into a term, and `numbers.py` makes that a random variable.
- `operations.py` takes means over its distribution.
- `outputs.py` gives the measures of a reward, and `shortfalls.py` those of a load.
"""
