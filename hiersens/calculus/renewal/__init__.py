"""Markov renewal equations, for a regenerative process at a finite time, and Laplace inversion.

`operation` is the entry, and `solution` runs one solve. In that, `schedule` finds the atoms and
breakpoints, `galerkin` the density of regenerations (with `kernels` and `elimination`), and
`readings` the answers. `reverse` gives derivatives. `inversion` inverts Laplace transforms.
"""
