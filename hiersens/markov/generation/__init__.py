"""The generation of a state space from integer variables and guarded rules.

`rules` defines the input and the result. `explore` is the breadth-first search, and `levels` does
the same search by array operations while the space is small.
"""
