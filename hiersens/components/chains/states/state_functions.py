"""Evaluate expressions in a chain's state variables, over many states at once.

Guards and updates are compiled into a `Circuit` of plain arithmetic. They decide which states
exist, so their parameters are structural and have no derivatives. Rates and rewards are split into
a numeric weight for each state times one of a few graph nodes, and so keep their derivatives.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import ModelError
from hiersens.expr.graph import ONE
from hiersens.expr.primitives import ANALYTIC, EXACTLY, FUNCTIONS, PRIMITIVES
from hiersens.expr.rounding import ROUNDED, with_tied_difference
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Name, Number, walk
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy.component import Context, Scope
from hiersens.markov.generation.rules import Circuit
from hiersens.models.base import is_local

TRUTHS = (*COMPARISONS, "and", "or", "not")
_BLOCK = 1 << 14

# A value for each state i: weights[i] times the value of the node nodes[i].
StateTerms = tuple[Array, Indices]


def run_circuit(circuit: Circuit, register: int, values: Array) -> Array:
    """Return a register's value in each state, a column of `values`."""
    needed = {register}
    for index in range(register, -1, -1):
        operator, operands = circuit.instructions[index]
        if index in needed and operator not in ("variable", "constant"):
            needed.update(map(int, operands))
    result = np.empty(values.shape[1])
    for start in range(0, len(result), _BLOCK):
        held: dict[float, Array] = {}
        for index in sorted(needed):
            operator, operands = circuit.instructions[index]
            if operator == "variable":
                held[index] = values[int(operands[0]), start : start + _BLOCK].astype(float)
            elif operator == "constant":
                held[index] = np.array(float(operands[0]))
            else:
                with np.errstate(all="ignore"):
                    held[index] = EXACTLY[operator](*(held[o] for o in operands))
        result[start : start + _BLOCK] = held[register]
    return result


def _tests_finiteness(part: Expression) -> bool:
    if not (isinstance(part, Call) and part.function == "<"):
        return False
    return isinstance(bound := part.arguments[1], Number) and bound.value == np.inf


class StateFunctions:
    """Compiles and evaluates expressions in `variables`. Other names come from `scope`."""

    def __init__(self, context: Context, variables: Sequence[str], scope: Scope) -> None:
        self.context, self.scope = context, scope
        self.variables = {name: index for index, name in enumerate(variables)}
        self.circuit = Circuit()
        self._mentions: dict[Expression, frozenset[str]] = {}

    @recursive
    async def mentions(self, part: Expression) -> frozenset[str]:
        if part not in self._mentions:
            found: frozenset[str] = frozenset()
            if isinstance(part, Call):
                operands = (*part.arguments, *part.keywords.values())
                found = found.union(*await gather(map(self.mentions, operands)))
            elif is_local(part) and part.name in self.variables:
                found = frozenset([part.name])
            self._mentions[part] = found
        return self._mentions[part]

    @recursive
    async def register(self, part: Expression) -> int:
        """Add `part` to the circuit, and return its register.

        The parameters that it names become structural. The exception is a true `x < inf`, which
        also holds for every x nearby.
        """
        if not await self.mentions(part):
            node = await self.context.number(part, self.scope)
            if _tests_finiteness(part) and self.context.known(node):
                return self.circuit.emit("constant", self.context.assume(node))
            return self.circuit.emit("constant", self.context.constant(node, part.location))
        if isinstance(part, Name):
            return self.circuit.emit("variable", self.variables[part.name])
        assert isinstance(part, Call)
        if part.function not in FUNCTIONS or part.function in ANALYTIC:
            message = f"'{part}' depends on the state, so it can stand only in a rate or a reward"
            raise ModelError(message, part.location)
        part = with_tied_difference(part)
        operands = await gather(map(self.register, part.arguments))
        if part.function in ROUNDED:
            return self.circuit.rounded(part.function, *operands)
        emit = functools.partial(self.circuit.emit, part.function)
        return (
            functools.reduce(emit, operands) if FUNCTIONS[part.function][1] > 3 else emit(*operands)
        )

    async def updates(self, then: Mapping[str, Expression]) -> dict[int, int]:
        """Return the register of each variable's new value."""
        return {
            self.variables[v]: self.circuit.snapped(await self.register(x)) for v, x in then.items()
        }

    async def condition(self, part: Expression, values: Array) -> Array:
        holds: Array = await self._numbers(part, values) != 0
        return holds

    async def _numbers(self, part: Expression, values: Array) -> Array:
        numbers = run_circuit(self.circuit, await self.register(part), values)
        if not (finite := np.isfinite(numbers)).all():
            state = zip(self.variables, values[:, finite.argmin()], strict=False)
            where = ", ".join(f"{name} = {value}" for name, value in state)
            raise ModelError(
                f"'{part}' is not a finite number where {where}; guard it with if()", part.location
            )
        return numbers

    def _is_structural(self, part: Expression) -> bool:
        """Whether `part` is plain arithmetic on the state, or a condition: it has no derivative."""
        pieces = list(walk(part))
        called = {piece.function for piece in pieces if isinstance(piece, Call)}
        if not called <= FUNCTIONS.keys() - ANALYTIC:
            return False
        return (isinstance(part, Call) and part.function in TRUTHS) or all(
            piece.name in self.variables
            or self.scope.get(piece.name) in self.context.graph.constants
            for piece in pieces
            if isinstance(piece, Name)
        )

    @recursive
    async def zeroing_factors(self, rate: Expression) -> list[Expression]:
        """Return the factors of `rate` that depend on the state alone."""
        if not await self.mentions(rate):
            return []
        if self._is_structural(rate):
            return [rate]
        if isinstance(rate, Call) and rate.function in ("*", "/"):
            factors = rate.arguments if rate.function == "*" else rate.arguments[:1]
            return [f for found in await gather(map(self.zeroing_factors, factors)) for f in found]
        return []

    async def _is_decided(self, condition: Expression) -> bool:
        """Whether `condition` is decided by the state, or by names that are constants here."""
        names = (piece.name for piece in walk(condition) if isinstance(piece, Name))
        is_fixed = all(self.scope.get(name) in self.context.graph.constants for name in names)
        return self._is_structural(condition) and (is_fixed or bool(await self.mentions(condition)))

    @recursive
    async def liveness(self, rate: Expression) -> int | None:
        """Return a register that is false where the state alone makes `rate` 0, if it ever does."""
        emit = self.circuit.emit
        if isinstance(rate, Number):
            return None if rate.value else emit("constant", 0.0)
        if self._is_structural(rate) and await self.mentions(rate):
            return await self.register(rate)
        if not isinstance(rate, Call):
            return None
        function, operands = rate.function, rate.arguments
        if function == "/":
            return await self.liveness(operands[0])
        if function in ("*", "+"):
            left, right = await gather(map(self.liveness, operands))
            if left is not None and right is not None:
                return emit("and" if function == "*" else "or", left, right)
            return None if function == "+" else right if left is None else left
        if function == "if" and await self._is_decided(operands[0]):
            sides = await gather(map(self.liveness, operands[1:]))
            if sides != [None, None]:
                registers = (emit("constant", 1.0) if side is None else side for side in sides)
                return emit("if", await self.register(operands[0]), *registers)
        return None

    @recursive
    async def terms(self, part: Expression, values: Array) -> StateTerms:
        """Split `part` into a non-negative weight for each state, and a few distinct nodes."""
        graph, count = self.context.graph, values.shape[1]
        if not count:
            return np.ones(0), np.ones(0, dtype=np.int64)
        if not (mentioned := await self.mentions(part)):
            return np.ones(count), np.full(count, await self.context.number(part, self.scope))
        if self._is_structural(part):
            numbers = await self._numbers(part, values)
            return abs(numbers), np.where(numbers < 0, graph.constant(-1), ONE)
        assert isinstance(part, Call)
        if (
            part.function == "if"
            and await self.mentions(part.arguments[0])
            and self._is_structural(part.arguments[0])
        ):
            taken = await self.condition(part.arguments[0], values)
            weights, nodes = np.empty(count), np.empty(count, dtype=np.int64)
            for branch, where in zip(part.arguments[1:], (taken, ~taken), strict=True):
                weights[where], nodes[where] = await self.terms(branch, values[:, where])
            return weights, nodes
        if part.function in ("*", "/"):
            (a, left), (b, right) = await gather(
                self.terms(side, values) for side in part.arguments
            )
            if part.function == "*" or b.all():
                pairs, inverse = np.unique(left << 32 | right, return_inverse=True)
                made = [graph.apply(part.function, p >> 32, p & 0xFFFFFFFF) for p in pairs.tolist()]
                return PRIMITIVES[part.function].value(a, b), np.array(made)[inverse]
        names = sorted(mentioned)
        cases, inverse = np.unique(
            values[[self.variables[name] for name in names]], axis=1, return_inverse=True
        )
        scopes = (
            {**self.scope, **dict(zip(names, map(graph.constant, case), strict=True))}
            for case in cases.T
        )
        made = await gather(self.context.number(part, scope) for scope in scopes)
        return np.ones(count), np.array(made)[inverse.ravel()]


def summands(part: Expression) -> list[Expression]:
    """Split a sum, so that each term is taken over the few variables that it names."""
    found, stack = [], [part]
    while stack:
        term = stack.pop()
        if isinstance(term, Call) and term.function == "+":
            stack += term.arguments
        elif not (isinstance(term, Number) and term.value == 0):
            found.append(term)
    return found
