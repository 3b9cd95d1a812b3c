"""Dependence between uncertain parameters."""

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import expression
from hiersens.models.base import Value, texts

COPULAS = ("gaussian", "diagonal_band")


def _number(value: Value) -> float:
    return folded(part) if is_constant(part := expression(value)) else float("nan")


@attrs.frozen
class Correlation:
    """The rank correlation of each pair of the parameters `between`."""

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
