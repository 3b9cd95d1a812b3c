"""Product-form queueing networks with open and closed classes of jobs.

`network.py` is the component, `routing.py` turns routing probabilities into visit counts, and
`solve.py` is the graph operation for the convolution algorithm.
"""
