"""Numerical kernels for Markov chains, with their derivatives. They know no models or files.

`chain` defines a chain and a reward functional, `functionals` evaluates the latter, and `classes`
finds communicating classes. `generation` builds state spaces from rules. `balance` and `long_run`
give stationary results, and `transient` and `distribution` give results at a time. `outages` gives
distributions of downtime, `products` truncates the joint chain of independent components, and
`product_form` solves queueing networks. `resolvent` and `phases` serve the solvers of large chains.
"""
