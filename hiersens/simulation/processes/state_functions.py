"""Compile expressions in the state variables of a chain into instructions of the machine.

A tree's rewards are compiled in the same way, with the signals of its events as the variables.

What does not depend on the state is evaluated once. A function that the machine lacks is computed
in Python, once for each combination of variables that the runs meet.
"""

from collections.abc import Mapping, Sequence

from hiersens.expr.rounding import ROUNDED, with_tied_difference, with_ties
from hiersens.expr.syntax import Call, Expression, Name, walk
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.base import is_local
from hiersens.models.measures import MEASURES
from hiersens.simulation.context import SimulationContext
from hiersens.simulation.machine.assembler import OPERATORS, Operand, Register
from hiersens.simulation.numbers import InputScope

_MIRRORED = {">": "<", ">=": "<="}
_DERIVED = ("neg", "not", "abs", "floor", "ceil", "exp", "sqrt")


class StateFunctionWriter:
    _variables_are_whole = True

    def __init__(
        self, context: SimulationContext, variables: Mapping[str, Register], scope: InputScope
    ) -> None:
        self._code, self._numbers = context.code, context.numbers
        self._variables, self._scope = variables, scope
        self._varies: dict[Expression, bool] = {}

    def write(self, part: Expression) -> Operand:
        return run(self._written(part))

    @recursive
    async def _depends(self, part: Expression) -> bool:
        if not isinstance(part, Call):
            return is_local(part) and part.name in self._variables
        if part not in self._varies:
            operands = (*part.arguments, *part.keywords.values())
            self._varies[part] = any(await gather(map(self._depends, operands)))
        return self._varies[part]

    @recursive
    async def _written(self, part: Expression) -> Operand:
        if not await self._depends(part):
            return self._numbers.number(part, self._scope)
        if isinstance(part, Name):
            return self._variables[part.name]
        assert isinstance(part, Call)
        if (function := part.function) == "if":
            return await self._branches(*part.arguments)
        if function not in (*OPERATORS, *_MIRRORED, *_DERIVED):
            return self._asked_of_python(part)
        part = with_tied_difference(part)
        operands: list[Operand] = await gather(map(self._written, part.arguments))
        if function in ROUNDED and not all(await gather(map(self._is_whole, part.arguments))):
            return with_ties(self._exactly, float, function, *operands)
        return self._applied(function, operands)

    @recursive
    async def _is_whole(self, part: Expression) -> bool:
        """Whether `part` is surely a whole number, and so has no rounding error."""
        if not await self._depends(part):
            return self._numbers.number(part, self._scope).is_integer()
        if isinstance(part, Call) and part.function in ("+", "-", "*", "min", "max"):
            return all(await gather(map(self._is_whole, part.arguments)))
        return self._variables_are_whole and isinstance(part, Name)

    def _applied(self, function: str, operands: Sequence[Operand]) -> Operand:
        return self._exactly(function, *operands)

    def _exactly(self, function: str, *operands: Operand) -> Operand:
        code = self._code
        if function in _MIRRORED:
            return code.apply(_MIRRORED[function], *reversed(operands))
        if function in OPERATORS:
            return code.apply(function, *operands)
        return self._derived(function, operands[0])

    def _derived(self, function: str, x: Operand) -> Operand:
        code = self._code
        match function:
            case "neg":
                return code.apply("-", 0, x)
            case "not":
                return code.no(x)
            case "abs":
                return code.apply("max", x, code.apply("-", 0, x))
            case "ceil":
                return code.apply("-", 0, code.function("floor", code.apply("-", 0, x)))
            case "sqrt":
                return code.apply("^", x, 0.5)
        return code.function(function, x)

    async def _branches(self, condition: Expression, yes: Expression, no: Expression) -> Operand:
        """Only the branch that is taken is evaluated, since the other may have no value."""
        code, holds = self._code, await self._written(condition)
        if not isinstance(holds, Register):
            return await self._written(yes if holds else no)
        result = code.variable()
        with code.when(holds):
            code.assign(result, await self._written(yes))
        with code.when(code.no(holds)):
            code.assign(result, await self._written(no))
        return result

    def _asked_of_python(self, part: Call) -> Operand:
        """Write the look-up of another model's measure, or of a function that the machine lacks."""
        named = {piece.name for piece in walk(part) if is_local(piece)}
        names = [name for name in self._variables if name in named]
        if part.function in MEASURES:
            self._numbers.borrowed[repr(part)] = None

        def value(state: Sequence[float]) -> float:
            scope = self._scope.extended(dict(zip(names, state, strict=True)))
            return self._numbers.number(part, scope)

        return self._code.looked_up([self._variables[name] for name in names], value)
