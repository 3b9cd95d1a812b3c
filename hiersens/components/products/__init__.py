"""Measures that need the joint chain of a tree's independent Markov leaves.

Examples are the first failure of a tree with repairs, and the distribution of its downtime.
`description.py` describes the product chain for `hiersens.markov.products`. `solves.py` has the
operations for first failures, `outages.py` those for outages, and `abilities.py` offers the outage
measures to chains and trees.
"""
