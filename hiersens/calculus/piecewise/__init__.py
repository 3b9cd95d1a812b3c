"""Functions and measures of time, as polynomials on panels between their breakpoints.

A *breakpoint* is a time at which a curve jumps or bends. A *piece* runs from one to the next, and
is cut into intervals called *panels*. A *measure* here is a distribution of mass over time, as in
integration theory, and not a dependability measure.

`curves` evaluates functions of the graph. `table` tabulates probabilities, with `chebyshev`.
`measures` defines measures of time, `moments` tabulates them with `legendre`, and `totals` sums
them. `overlaps` and `convolution` integrate products of panels, and `halving` controls the error.
"""
