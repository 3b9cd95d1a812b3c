"""Local sensitivity analysis: the derivatives of a measure with respect to its parameters.

`ranking` gives all first derivatives, and `gains` what a feasible change of each parameter would
gain. `groups` sums sensitivities by groups of components, and `submodels` ranks submodels' results.
`hessian` gives second derivatives, `taylor` a power series in one parameter, and `formula` closed
forms. `jumps` finds the discontinuities that derivatives miss.
"""
