"""The graph evaluated on other kinds of number, to give a measure as a formula.

`symbolic.py` gives a closed form in the parameters, and `series.py` a power series in one of them.
`curves.py` gives an exponential polynomial in time, with the arithmetic of `exponomials.py`.
"""
