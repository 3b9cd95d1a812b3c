"""Expressions: their syntax and units, and the differentiable graph that they are lowered to.

`parser.py` reads text into the trees of `syntax.py`, with the units of `units.py`, and `folding.py`
evaluates the constant ones. `graph.py` holds a whole model as one graph of `primitives.py` and
solves, and `plan.py` computes its values and derivatives. `terms.py` writes formulas for the graph
with Python's operators. `intervals.py` and `survey.py` bound where a formula can jump or be steep.

`rounding.py` has the rule for numbers that differ only by rounding, `steps.py` the complex step for
second derivatives, `incomplete_gamma.py` a special function, and `tasks.py` deep recursion.
"""
