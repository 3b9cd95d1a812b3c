"""Gives a measure as a formula, by evaluating the expression graph on symbols or series.

`symbolic.py` gives a closed form in the parameters, and `series.py` a power series in one of them.
`curves.py` gives an exponential polynomial in time, with the arithmetic of `exponomials.py`.
"""
