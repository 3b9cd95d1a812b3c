"""Functions and measures of time, as polynomials on panels between their breakpoints.

`curves` evaluates functions of the graph. `table` tabulates probabilities, with `chebyshev`.
`measures` defines measures of time, `moments` tabulates them with `legendre`, and `totals` sums
them. `overlaps` and `convolution` integrate products of panels, and `halving` controls the error.
"""
