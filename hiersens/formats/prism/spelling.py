"""Writes expressions, and nodes of the expression graph, in PRISM's syntax.

PRISM does not mix Booleans and numbers, so each text carries its type and is converted as needed.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hiersens.components.chains.states.state_functions import StateFunctions
from hiersens.expr.folding import is_function
from hiersens.expr.graph import Node
from hiersens.expr.primitives import IDENTITIES
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Name
from hiersens.expr.tasks import gather, recursive
from hiersens.formats.exporting import UniqueNames, refusal, warn_of_loss
from hiersens.formats.prism.expressions import FUNCTIONS
from hiersens.formats.prism.syntax import Type
from hiersens.formats.prism.tokens import KEYWORDS, OTHER_TYPES
from hiersens.hierarchy.lowering import Lowering

TARGET = "PRISM"
_RESERVED = {*KEYWORDS, *FUNCTIONS, *OTHER_TYPES, *"ACEFGIPRSUWX", "deadlock", "player", "of"}
_RESERVED |= {"Pmin", "Pmax", "Rmin", "Rmax"}
_LONGEST = 200  # Characters. A longer value becomes a constant, so that sharing is kept.
_OF_REALS = {
    "/": "({0} / {1})",
    "^": "pow(1.0 * {0}, {1})",
    "exp": f"pow({math.e!r}, {{0}})",
    "sqrt": "pow({0}, 0.5)",
    "log": f"log({{0}}, {math.e!r})",
    "log10": "log({0}, 10)",
}
_OF_EITHER = {
    **{sign: f"({{0}} {sign} {{1}})" for sign in "+-*"},
    **{name: f"{name}({{0}}, {{1}})" for name in ("min", "max")},
    "neg": "(-{0})",
    "abs": "max({0}, -{0})",
}


def allowed(name: str) -> str:
    name = re.sub(r"\W+", "_", name, flags=re.ASCII)
    return f"_{name}" if name in _RESERVED or not name.isidentifier() else name


class PrismText(NamedTuple):
    text: str
    type: Type

    @property
    def truth(self) -> str:
        if self.text in ("0", "1"):
            return "true" if self.text == "1" else "false"
        return self.text if self.type == "bool" else f"({self.text} != 0)"

    @property
    def number(self) -> str:
        return f"({self.text} ? 1 : 0)" if self.type == "bool" else self.text

    @property
    def whole(self) -> str:
        return f"floor({self.text})" if self.type == "double" else self.number


def literal(value: float) -> PrismText:
    if not math.isfinite(value):
        raise refusal(TARGET, [f"the number {value}"])
    is_int = value.is_integer() and abs(value) < 2**31
    text = str(int(value)) if is_int else repr(value)
    return PrismText(f"({text})" if value < 0 else text, "int" if is_int else "double")


def _applied(function: str, operands: Sequence[PrismText]) -> PrismText | None:
    """Return None for a function that PRISM lacks."""
    numbers = [operand.number for operand in operands]
    counted = operands[function == "if" :]
    kind: Type = "double" if any(operand.type == "double" for operand in counted) else "int"
    if function in ("and", "or"):
        sign = " & " if function == "and" else " | "
        return PrismText(f"({sign.join(operand.truth for operand in operands)})", "bool")
    if function == "not":
        return PrismText(f"(!{operands[0].truth})", "bool")
    if function in COMPARISONS:
        return PrismText(f"({numbers[0]} {function.replace('==', '=')} {numbers[1]})", "bool")
    if function == "if":
        return PrismText(f"({operands[0].truth} ? {numbers[1]} : {numbers[2]})", kind)
    if function in ("floor", "ceil"):
        return PrismText(f"{function}({numbers[0]})", "int")
    if function in _OF_REALS:
        return PrismText(_OF_REALS[function].format(*numbers), "double")
    if form := _OF_EITHER.get(function):
        many = len(numbers) > 1
        return PrismText(
            functools.reduce(form.format, numbers) if many else form.format(*numbers), kind
        )
    return None


class Speller:
    """Writes expressions. `constants` collects the declarations they need, in dependency order."""

    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._texts = lowering, dict[Node, PrismText]()
        self.names, self.constants = UniqueNames(allowed), list[str]()

    @recursive
    async def node(self, node: Node) -> PrismText:
        if node not in self._texts:
            self._texts[node] = await self._spelled(node)
        return self._texts[node]

    async def _spelled(self, node: Node) -> PrismText:
        lowering, graph = self._lowering, self._lowering.graph
        if node in graph.constants:
            return literal(graph.constants[node])
        if node in lowering.free:
            name, value = lowering.free[node]
            text = literal(value)
            return self._declared(
                name, text if name in lowering.shaping else PrismText(text.text, "double")
            )
        kind = graph.kinds[node]
        operands = graph.operands[node]
        derived = lowering.names().get(node)
        found = None
        if isinstance(kind, str) and kind not in ("output", "variable", *IDENTITIES):
            found = _applied(kind, await gather(map(self.node, operands)))
        if found is None:
            found = PrismText(literal(lowering.peek([node])[0]).text, "double")
            warn_of_loss(
                f"{TARGET} holds the result of a submodel or a special function as a number"
            )
        if derived is not None or len(found.text) > _LONGEST:
            return self._declared(derived or f"#value_{len(self.constants) + 1}", found)
        return found

    def _declared(self, name: str, value: PrismText) -> PrismText:
        name = self.names.of(name, "constant")
        self.constants.append(f"const {value.type} {name} = {value.text};")
        return PrismText(name, value.type)

    @recursive
    async def expression(
        self, part: Expression, functions: StateFunctions, variables: Mapping[str, str]
    ) -> PrismText:
        """Spell an expression in the state. `variables` gives their names in PRISM."""
        if not await functions.mentions(part):
            return await self.node(await self._lowering.number(part, functions.scope))
        if isinstance(part, Name):
            return PrismText(variables[part.name], "int")
        assert isinstance(part, Call)
        arguments = part.arguments if is_function(part) else ()
        operands = [await self.expression(x, functions, variables) for x in arguments]
        if not operands or (found := _applied(part.function, operands)) is None:
            raise refusal(TARGET, [f"'{part}', which depends on the state"])
        return found
