"""Parameter (epistemic) uncertainty: how distributions on the parameters spread a measure.

`propagation` gives the measure's distribution, and `variance` the parameters that its variance
comes from. Both draw from `sampling`, which joins each parameter's own distribution (`marginals`)
with their correlations (`copulas`). `long_tails` warns where a sample's errors cannot be trusted.
"""
