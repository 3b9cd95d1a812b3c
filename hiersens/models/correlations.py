"""Rank correlations between uncertain parameters, and the copulas that can impose them."""

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import expression
from hiersens.models.base import Quantity, texts

COPULAS = ("gaussian", "diagonal_band")


def _number(value: Quantity) -> float:
    return folded(part) if is_constant(part := expression(value)) else float("nan")


@attrs.frozen
class Correlation:
    """Spearman's rank correlation, from -1 to 1, of each pair of the parameters `between`.

    >>> import hiersens as hs
    >>> rates = [hs.Parameter(name, distribution="lognormal(1e-4, 3)") for name in "ab"]
    >>> together = hs.Correlation(["a", "b"], 0.5)
    >>> system = hs.System(parameters=rates, measures={"sum": "a + b"}, correlations=[together])
    >>> f"{hs.propagate(system).first_order.std:.2g}"
    '0.00013'
    """

    between: tuple[str, ...] = attrs.field(converter=texts)
    rank: float = attrs.field(converter=_number)
    location: Location | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if len(set(self.between)) < max(2, len(self.between)):
            raise ModelError(
                "a correlation is between 2 or more parameters, each listed once", self.location
            )
        if not -1 <= self.rank <= 1:
            raise ModelError("a rank correlation must be a number from -1 to 1", self.location)
