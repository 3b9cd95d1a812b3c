"""Solvers, which give the values and the gradients of a question's measures, with their errors.

`interface.py` says what an analysis may ask of any solver, `exact.py` answers from the expression
graph, and `choice.py` picks the solver for a question.
"""
