"""Numerical calculus on functions that are given as nodes of the expression graph.

It knows no models. Each method is an operation of the graph, with its own derivatives.
`breakpoints` finds where a curve jumps or bends, `quadrature` integrates it, and `derivative`
differentiates it. `fixed_point` solves cycles of parameters, and `powers` takes many steps of a
small chain. `varying` and `radau` solve chains whose rates change with time, on the base in
`marching`. `piecewise` tabulates curves, for `renewal` (renewal equations) and `stages` (lifetimes
built from other lifetimes).
"""
