"""The analyses. Each is a function that takes a system and returns an immutable result.

`solution` evaluates measures, `sweep` does so over a grid of parameter values, and `simulation`
estimates them by Monte Carlo. `states` gives state probabilities, `distribution` the distribution
of a reward, and `summary` validates a system. The folders hold the analyses of `sensitivity`,
`structure` (importance and cut sets), `uncertainty`, `design` and `safety`.

The other files serve all of them. `request`, `quantities` and `timing` read what was asked, and
`question` holds the system and its resolved measures as one value. `solvers` gives a question's
values and gradients, from the expression graph that `programs` compiles. `direction` tells whether
more or less of a measure is better. `execution` and `workers` evaluate many cases. `results`,
`units` and `strict_json` present the results.
"""
