"""The gates, functions and measures of the model file, for models that are built in Python.

`gates`, `functions` and `measures` hold them, and `arguments` converts their arguments.
"""
