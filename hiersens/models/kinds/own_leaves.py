"""Leaves whose probability is computed by the user's own code.

That code is a `Law`: an object that gives P(down) at a time, and its derivatives.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hiersens.errors import ModelError
from hiersens.expr.syntax import Name
from hiersens.models.base import Model, Quantity, one_or_more
from hiersens.models.checking.declaration import declare
from hiersens.models.checking.dimensions import A_TIME, Slot
from hiersens.models.kinds.leaves import LeafDeclaration

Numbers = NDArray[np.float64]


class Law(Protocol):
    """What `leaf` needs of your own kind of leaf: its probability of being down, and its slopes.

    Both methods take an array of times, and a mapping from each input's name to an array of the
    same length. Times and inputs are in the system's unit of time. In the long run the time is
    infinite. `leaf` has an example.
    """

    def probability(self, time: Numbers, inputs: Mapping[str, Numbers], /) -> ArrayLike:
        """Return P(down) at each time. To keep the digits of a P(up) near 0, return both."""

    def derivatives(
        self, time: Numbers, inputs: Mapping[str, Numbers], /
    ) -> Mapping[str, ArrayLike]:
        """Return the derivative of P(down) for each input by its name, and for the "time"."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class OwnLeaf(Model):
    kind = "leaf"

    law: Law
    repaired: bool
    dates: tuple[str, ...]


@declare.register(OwnLeaf)
class _OwnDeclaration(LeafDeclaration):
    model: OwnLeaf

    def slots(self) -> Iterator[Slot]:
        return ((Name(name), A_TIME) for name in self.model.dates)


def leaf(
    law: Law,
    /,
    *,
    name: str,
    inputs: Sequence[str] | Mapping[str, Quantity | None],
    repaired: bool,
    dates: Sequence[str] = (),
) -> Model:
    """Make a kind of leaf from your own `law`, such as a fitted curve or a SciPy distribution.

    `inputs` names the law's inputs, or maps each to a default. `repaired` states whether the leaf
    can come back up. If it cannot, the law is the distribution of its life, and the leaf has a
    first failure and can be a clock. If it can, it has only its probability, and other measures
    are refused. `dates` names the inputs that are times at which the curve jumps or bends.

    The derivatives are held against differences of the probability, and a mismatch is an error.

    >>> import numpy as np
    >>> import hiersens as hs
    >>> class Rayleigh:
    ...     def probability(self, time, inputs):
    ...         x = (time / inputs["scale"]) ** 2
    ...         return -np.expm1(-x), np.exp(-x)
    ...     def derivatives(self, time, inputs):
    ...         x = (time / inputs["scale"]) ** 2
    ...         slope = 2 * time / inputs["scale"] ** 2 * np.exp(-x)
    ...         return {"time": slope, "scale": -slope * time / inputs["scale"]}
    >>> rayleigh = hs.leaf(Rayleigh(), name="rayleigh", inputs=["scale"], repaired=False)
    >>> ranking = hs.rank(hs.mttf(rayleigh(scale=hs.Parameter("life", "1000 h"))))
    >>> round(ranking.value, 3), round(ranking["life"].scaled, 9)
    (886.227, 1.0)
    """
    made = OwnLeaf(name=name, inputs=inputs, law=law, repaired=repaired, dates=one_or_more(dates))
    if "time" in made.inputs:
        raise ModelError(
            f"'time' is the law's own argument; give that input of '{name}' another name"
        )
    for key in made.dates:
        if key not in made.inputs:
            raise ModelError(f"the date '{key}' is no input of '{name}'; add it to the inputs")
    return made
