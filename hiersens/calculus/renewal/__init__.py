"""Markov renewal equations, and Laplace inversion, over piecewise measures."""
