"""Validation of a system, which gives its catalog of names and a list of warnings.

`validation` runs the checks, `expressions` checks one expression, and `inference` checks that
times and rates are not mixed up. Each kind of model takes part through `declaration`.
"""
