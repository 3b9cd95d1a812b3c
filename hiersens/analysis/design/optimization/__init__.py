"""Reliability and redundancy allocation: the best design within a budget, or for a target.

`choices` has the public `optimize` and `cost_front`, `stepwise` has `improve`, and `results` what
they return. `problem` says which parameters may move, and `trials` solves and compares designs.
`search` goes through the integer parameters, helped by `series` (independent groups) and
`neighbours` (local search). `continuous` optimises the other parameters.
"""
