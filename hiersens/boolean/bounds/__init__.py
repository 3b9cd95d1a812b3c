"""Guaranteed bounds on the probability of a tree that is too large for an exact BDD.

`truncation.py` has BDD operations that stop where little probability is at stake, and that bound
their own error. `tightening.py` repeats them with a falling threshold.
"""
