"""The exact solution of each kind of model.

A component is a model with its inputs bound. It answers a measure by adding nodes to the expression
graph, which then gives values and derivatives. Each kind of model has a folder here. `kinds.py`
maps models to components, and `values.py` reads a model's key as a checked number.
"""
