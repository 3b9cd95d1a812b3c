"""The built-in leaves."""

import attrs

from hiersens.models.base import Model


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Leaf(Model):
    """A model with a closed form."""

    kind = "leaf"


repairable = Leaf(name="repairable", inputs=["mttf", "mttr"], doc="Fails and is repaired.")
exponential = Leaf(name="exponential", inputs=["rate"], doc="Fails for good at a constant rate.")
weibull = Leaf(name="weibull", inputs=["shape", "scale"], doc="Survives as exp(-(t/scale)^shape).")
erlang = Leaf(name="erlang", inputs=["phases", "rate"], doc="Fails after `phases` stages.")
lognormal = Leaf(name="lognormal", inputs=["median", "sigma"], doc="log T has deviation sigma.")
deterministic = Leaf(name="deterministic", inputs=["time"], doc="Fails at just this time.")
uniform = Leaf(name="uniform", inputs=["lo", "hi"], doc="Fails at any time from lo to hi.")

LEAVES = {
    leaf.name: leaf
    for leaf in (repairable, exponential, weibull, erlang, lognormal, deterministic, uniform)
}
