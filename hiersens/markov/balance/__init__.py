"""The balance equations π·Q = 0 of one communicating class, by elimination or by iteration.

`equations` chooses the solver. `elimination` is GTH elimination, in the order that `ordering` plans
and with `extended_floats` where doubles lack the range; `batch_elimination` is its form for many
cases of a small chain. `iteration` uses the loops of `gauss_seidel` and the cycles of `multilevel`.
`aggregation` is a preconditioner for the resolvent.
"""
