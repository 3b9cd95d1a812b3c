"""The probability of a formula that is too large for a BDD, by tensor network contraction.

`network.py` writes the formula as a network and contracts it. `annealing.py` plans the order.
"""
