"""The exact solver: the whole hierarchy as one expression graph, with its reverse pass.

An analysis that needs the graph itself, as a closed form or a Taylor series does, takes an
`ExactSolver` and reads its `program`. Every other analysis knows only the `Solver` interface.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from hiersens.analysis.programs import program_of
from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import Question
from hiersens.analysis.solvers.interface import Gradient, Solver, Valuation
from hiersens.analysis.units import Units, in_unit_of
from hiersens.arrays import Array
from hiersens.expr.graph import ONE
from hiersens.expr.syntax import walk
from hiersens.hierarchy.program import Program
from hiersens.tables import Amount

_COMPLEX_STEP = 1e-20
_FEW_STATES = 5000


class ExactSolver(Solver):
    def __init__(self, question: Question) -> None:
        self.question = question
        self._take(program_of(question.system, list(question.measures.values()), question.key))
        self.measures = dict(zip(question.measures, self.program.measures, strict=True))

    def _take(self, program: Program) -> None:
        self.program, self.lowering, self.clock_row = program, program.lowering, program.clock_row
        self.names, self.values = program.names, program.values

    def _of(self, program: Program) -> Self:
        other = copy.copy(self)
        other._take(program)  # noqa: SLF001  It is of this class.
        return other

    def evaluate(self, derived: bool = False) -> Valuation:
        program, evaluation = self.program, self.program.evaluate()
        values, rows = evaluation.outputs[:, 0].tolist(), program.plan.row
        others = {
            name: float(evaluation.values[rows[node], 0])
            for node, name in (self.lowering.names().items() if derived else ())
            if node in rows and node not in self.lowering.free
        }
        return Valuation(values, program.errors(evaluation) or [0.0] * len(values), others)

    def gradient(self) -> Gradient:
        """No method states an error for its derivatives. They hold to the accuracy promised."""
        program, evaluation = self.program, self.program.evaluate()
        value, derivatives = float(evaluation.outputs[0, 0]), program.derivatives(evaluation)
        (error,) = program.errors(evaluation) or [0.0]
        return Gradient(value, error, derivatives, np.zeros(len(derivatives)), program.gap())

    def second_derivatives(self, names: Sequence[str]) -> Array:
        """Each column is a complex step of the reverse pass."""
        values, step = self.values_named(names), _COMPLEX_STEP
        steps = step * np.where(np.isfinite(values) & (values != 0), abs(values), step)
        slopes = self.batch(names, values[:, None] + 1j * np.diag(steps), slopes=True)[1:]
        matrix = np.where(np.isnan(slopes.real), np.nan, slopes.imag / steps)
        symmetric: Array = (matrix + matrix.T) / 2
        return symmetric

    def suits(self, names: Sequence[str], cases: Array) -> Array:
        return self.program.suits(names, cases)

    def batch(self, names: Sequence[str], cases: Array, slopes: bool = False) -> Array:
        return self.program.batch(names, cases, slopes)

    @property
    def width(self) -> int:
        return self.program.width

    def at(self, values: Mapping[str, float]) -> Self:
        return self._of(self.program.at(values))

    def complement(self, with_measure: bool = False) -> Self:
        (node,), lowering = self.program.nodes, self.lowering
        program = Program(lowering, [*[node] * with_measure, lowering.graph.apply("-", ONE, node)])
        program.values = self.values  # They may have moved since the model was lowered.
        return self._of(program)

    @property
    def is_probability(self) -> bool:
        return self.lowering.graph.kinds[self.program.nodes[0]] == "paired"

    def reaching(self) -> set[str]:
        return self.program.reaching()

    def may_jump(self, names: Sequence[str], low: Array, high: Array) -> list[int]:
        """Interval arithmetic on the graph tells which may switch a comparison or a floor."""
        from hiersens.expr.intervals import jumping_within

        nodes, ends = list(self.lowering.free), np.c_[self.values, self.values]
        ends[rows := self.program.rows_of(names)] = np.c_[low, high]
        box = dict(zip(nodes, map(tuple, ends.tolist()), strict=True))
        jumping = jumping_within(self.lowering.graph, self.program.nodes, box)
        return [place for place, row in enumerate(rows) if nodes[row] in jumping]

    def by_arithmetic(self, names: Sequence[str], cases: Array) -> Array | None:
        program, found = self.program, np.empty(cases.shape[1])
        if program.plan.operations or self.lowering.assumptions or self.shaping:
            return None
        rows, width = program.rows_of(names), self.width
        for start in range(0, len(found), width):
            chunk = cases[:, start : start + width]
            inputs = np.repeat(self.values[:, None], chunk.shape[1], axis=1)
            inputs[rows] = chunk
            found[start : start + width] = program.plan.evaluate(inputs, checked=False).outputs[0]
        return found

    @property
    def methods(self) -> list[str]:
        return [*dict.fromkeys(operation.method for operation in self.program.plan.operations)]

    @property
    def is_laborious(self) -> bool:
        """Whether an evaluation takes an integral over time, an inversion or a large chain."""
        from hiersens.calculus.quadrature import Integral

        operations = self.program.plan.operations
        return (
            any(isinstance(each, Integral) for each in operations)
            or sum(each.states for each in operations) > _FEW_STATES
            or bool(self.lowering.errors)
        )

    def units(self) -> Units:
        system, lowering, times = self.question.system, self.lowering, {}
        for (name, measure), node in zip(self.measures.items(), self.program.nodes, strict=True):
            if lowering.follows_clock([node]) and (clock := lowering.catalog.clock) is not None:
                assert lowering.clock is not None
                typed, (value,) = clock.value, self.program.values_of([lowering.clock]).tolist()
            elif system.time is not None and system.time in walk(measure):
                typed, (value,) = system.time, numbers(system, [system.time], "the time").tolist()
            else:
                continue
            amount = in_unit_of(typed, value, system.time_unit)
            times[name] = Amount(value, value, system.time_unit) if amount is None else amount
        return Units(lowering.catalog, self.measures, times)
