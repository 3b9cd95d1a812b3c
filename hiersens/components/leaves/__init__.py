"""Basic components that are given by a formula or a probability.

`base.py` has their shared measures. `closed_forms.py` has the repairable unit and the lifetimes,
`tested.py` the proof-tested unit, `probabilities.py` the events that are bound to a number, and
`own.py` the leaves that users write in Python.
"""
