"""The analyses. Each is a function that takes a system and returns an immutable result.

`solution` evaluates measures, `sweep` does so over a grid of parameter values, and `simulation`
estimates them by Monte Carlo. `states` gives state probabilities, `distribution` the distribution
of a reward, and `summary` validates a system. The folders hold the analyses of `sensitivity`,
`structure` (importance and cut sets), `uncertainty`, `design` and `safety`.

The other files serve all of them. `request`, `quantities` and `timing` read what was asked, and
`programs` compiles it. `execution` and `workers` evaluate many cases. `results`, `units` and
`strict_json` present the results.
"""
