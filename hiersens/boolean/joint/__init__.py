"""The probability of a formula in which some groups of variables are dependent.

Each dependency group has a joint distribution, and the groups are independent of each other.
`pieces.py` splits the formula, `orders.py` orders its variables, and `diagram.py` evaluates it.
"""
