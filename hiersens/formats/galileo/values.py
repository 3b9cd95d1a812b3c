"""Reads the values of Galileo attributes, such as lambda=1e-3, and makes parameters of them."""

import math
import re
from collections.abc import Collection, Mapping

from hiersens.errors import ModelError, suggest
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Call, Expression, Name, Number, Unset, expression, walk
from hiersens.formats.galileo.statements import GalileoToken
from hiersens.models.base import Parameter
from hiersens.options import either

_ARITHMETIC = ("+", "-", "*", "/", "^", "neg")
_NUMBER_OR_NAME = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?|(?P<name>[^\W\d]\w*)")


class AttributeValues:
    """Reads attribute values, and collects the parameters that they define.

    `declared` holds the statements `param name;`, and `taken` the names of gates and events.
    """

    def __init__(self, declared: Mapping[str, GalileoToken], taken: Collection[str]) -> None:
        self.declared, self.taken = declared, taken
        self.parameters: dict[str, Parameter] = {}

    def read(self, token: GalileoToken, least: float = 0, most: float = math.inf) -> Expression:
        """Return a number, or arithmetic on numbers and declared parameters."""
        if (part := _arithmetic(token)) is None:
            raise _unusable(token, least, most)
        if is_constant(part):
            value = part.value if isinstance(part, Number) else folded(part)
            if not (least <= value <= most and math.isfinite(value)):
                raise _unusable(token, least, most)
        for name in (piece.name for piece in walk(part) if isinstance(piece, Name)):
            if name not in self.declared:
                nearest = f", or {suggest(name, self.declared)}" if self.declared else ""
                how = either(command=f"--set {name}=VALUE", python="it a value with with_values")
                raise token.fail(
                    f"cannot use {token.text}={token.value}; write a number, with a decimal point, "
                    f"or add the line 'param {name};' and give {how}{nearest}"
                )
            where = self.declared[name].location
            unset = Unset(parameter=name, location=where)
            self.parameters[name] = Parameter(name, unset, location=where)
        return part

    def constant(self, token: GalileoToken) -> float | None:
        """Return the value, unless it depends on a parameter."""
        part = self.read(token)
        return folded(part) if is_constant(part) else None

    def ranked(
        self, token: GalileoToken, owner: str, key: str = "", most: float = math.inf
    ) -> Expression:
        """Read a value. A constant becomes the parameter `owner_key`, or `owner`."""
        if not is_constant(part := self.read(token, most=most)):
            return part
        name = f"{owner}_{key}" if key else owner
        while (key and name in self.taken) or name in self.declared or name in self.parameters:
            name += "_"
        self.parameters[name] = Parameter(name, part, location=token.location)
        return Name(name, location=token.location)


def _arithmetic(token: GalileoToken) -> Expression | None:
    try:
        return Number(float(token.value.replace("_", "?")), location=token.location)
    except ValueError:
        pass
    # Galileo has no units: in quotes, the d of 1/d is a name.
    text = _NUMBER_OR_NAME.sub(lambda m: f'"{m[0]}"' if m["name"] else m[0], token.value)
    try:
        part = expression(text, token.location)
    except ModelError:
        return None
    for piece in walk(part):
        if isinstance(piece, Number) and piece.unit:
            return None
        if isinstance(piece, Call) and piece.function not in _ARITHMETIC:
            return None
    return part


def _unusable(token: GalileoToken, least: float, most: float) -> ModelError:
    bounds = " between 0 and 1" if most == 1 else " of at least 0" if least == 0 else ""
    return token.fail(
        f"cannot use {token.text}={token.value}; write a number{bounds}, with a decimal point"
    )
