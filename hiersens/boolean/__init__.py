"""The probability of a fault tree's Boolean formula, with its derivatives, on plain arrays.

`formula.py` defines the formula, `rewriting.py` simplifies it, and `modules.py` finds its
independent modules. `folding.py` takes out events whose probability is 0 or 1. `evaluator.py` then
picks a method: a binary decision diagram (`bdd/`), counting for large k-of-n gates (`counting.py`,
`votes.py`), or a tensor network (`contraction/`). `by_module.py` combines them.

`bounds/` gives guaranteed bounds, `cut_sets/` the minimal cut sets, `joint/` the probability with
dependent events, and `values/` the distribution of a number such as a plant's output.
`partition.py` is union-find. Nothing here knows a model or a file.
"""
