"""Models as immutable data, and their validation. Nothing here solves a model.

`base` defines parameters and models, and `system` gathers them with their measures. `kinds` has
each kind of model, `lifetimes` the lifetime distributions, and `distributions` those of uncertain
parameters. `checking` validates a system, and its result is in `catalog`.
"""
