"""Translates measures into a computation graph once, to evaluate it for many parameter values."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Self

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import SolveError, listed, warn
from hiersens.expr.graph import Domain, DomainError, Node
from hiersens.expr.plan import Evaluation, Plan
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.lowering import Lowering, OutOfRange

_VALUES_A_CHUNK = 10_000_000
_MOST_CASES = 16384


class Reshaped(SolveError):
    """The values asked for need the model to be lowered again."""


class Program:
    """Evaluates `nodes` and their derivatives.

    `names` and `values` list the free parameters, in the order of the rows of every input.
    """

    def __init__(
        self, lowering: Lowering, nodes: Sequence[Node], measures: Sequence[Expression] = ()
    ) -> None:
        self.lowering, self.nodes = lowering, nodes
        self.measures = measures  # What the nodes were lowered from, if they are measures.
        self.names = [name for name, _ in lowering.free.values()]
        self.values = np.array([value for _, value in lowering.free.values()], dtype=float)
        used = set(lowering.graph.ancestry(nodes)) if lowering.errors else set()
        self._errors = {node: error for node, error in lowering.errors.items() if node in used}
        checked = [*lowering.checked, *self._errors.values()]
        self.plan = Plan(lowering.graph, list(lowering.free), nodes, checked)
        # Analyses need this row, since the mission time is not a design parameter.
        clock = lowering.catalog.clock
        is_free = clock is not None and clock.name in self.names
        self.clock_row = self.names.index(clock.name) if clock is not None and is_free else None
        self._structural = np.array([name in lowering.shaping for name in self.names], dtype=bool)

    def at(self, values: Mapping[str, float]) -> Self:
        """Return a copy with other values of free parameters, which must not shape the model."""
        moved = copy.copy(self)
        moved.values = np.array(list(map(values.get, self.names, self.values)), dtype=float)
        return moved

    def evaluate(self) -> Evaluation:
        with self._blaming():
            return self.plan.evaluate(self.values[:, None])

    def outputs(self) -> list[float]:
        outputs: list[float] = self.evaluate().outputs[:, 0].tolist()
        return outputs

    def errors(self, evaluation: Evaluation) -> list[float] | None:
        """Return each output's error from the approximations in it, if there are any."""
        if not self._errors:
            return None
        rows, sizes = (self.plan.rows(list(x)) for x in (self._errors, self._errors.values()))
        above = self.lowering.graph.dependents(self.nodes, self._errors)
        wanted = self.plan.rows([node for node in (*self._errors, *above) if node in self.plan.row])
        seeds = np.eye(len(self.nodes))
        slopes = (evaluation.reverse(seed[:, None], wanted=wanted) for seed in seeds)
        return [float(abs(own[rows, 0]) @ evaluation.values[sizes, 0]) for own in slopes]

    def values_of(self, nodes: Sequence[Node]) -> Array:
        """Evaluate other nodes of the same graph."""
        plan = Plan(self.lowering.graph, list(self.lowering.free), nodes)
        with self._blaming():
            return plan.evaluate(self.values[:, None]).outputs[:, 0]

    def derivatives(self, evaluation: Evaluation) -> Array:
        """Return the derivatives of the single output, with NaN for a parameter that has none."""
        derivatives = evaluation.reverse(np.ones((1, 1)))[: len(self.names), 0]
        derivatives[self._structural] = np.nan
        return derivatives

    def gap(self) -> str | None:
        """Return why some derivative was left out, if a solve has left one out."""
        return next(filter(None, (each.gap() for each in self.plan.operations)), None)

    @property
    def width(self) -> int:
        """The number of cases that are evaluated at once."""
        states = sum(operation.states for operation in self.plan.operations)
        return max(1, min(_VALUES_A_CHUNK // (len(self.plan.row) + 4 * states + 1), _MOST_CASES))

    def rows_of(self, names: Sequence[str]) -> list[int]:
        rows = {name: row for row, name in enumerate(self.names)}
        return [rows[name] for name in names]

    def reaching(self) -> set[str]:
        """Return the free parameters that the outputs depend on."""
        free = self.lowering.free
        return {free[n][0] for n in self.lowering.graph.ancestry(self.nodes) if n in free} | set(
            self.lowering.shaping
        )

    def suits(self, names: Sequence[str], cases: Array) -> Array:
        """Flag the columns of `cases` for which this graph is valid without a new lowering."""
        lowering, rows = self.lowering, np.array(self.rows_of(names), int)
        shaping = self._structural[rows]
        suits: Array = (cases[shaping] == self.values[rows[shaping], None]).all(axis=0)
        if lowering.assumptions and suits.any():
            inputs = np.repeat(self.values[:, None], suits.sum(), axis=1)
            inputs[rows] = cases[:, suits]
            plan = Plan(lowering.graph, list(lowering.free), lowering.assumptions)
            suits[suits] = (plan.evaluate(inputs, checked=False).outputs == 1).all(axis=0)
        return suits

    def batch(self, names: Sequence[str], cases: Array, slopes: bool = False) -> Array:
        """Return the outputs with the parameters `names` set to each column of `cases`.

        With `slopes`, the derivatives of the single output follow as further rows. None of the
        parameters may shape the model.
        """
        rows, width, chunks = self.rows_of(names), self.width, []
        for start in range(0, cases.shape[1], width):
            if start:
                progress.advance("evaluating", start, cases.shape[1])
            chunk = cases[:, start : start + width]
            inputs = np.repeat(self.values[:, None].astype(cases.dtype), chunk.shape[1], axis=1)
            inputs[rows] = chunk
            with self._blaming():
                evaluation = self.plan.evaluate(inputs)
            chunks.append(found := evaluation.outputs)
            if slopes:
                derivatives = evaluation.reverse(np.ones_like(found))[rows]
                if (gap := self.gap()) and np.isnan(derivatives).any():
                    missing = names[int(np.isnan(derivatives).any(axis=1).argmax())]
                    warn(f"'{missing}' has no derivative: {gap}")
                derivatives[self._structural[rows]] = np.nan
                chunks[-1] = np.vstack((found, derivatives))
        return np.hstack(chunks)

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        """Add to an error about a value out of range the parameters that the value depends on."""
        try:
            yield
        except DomainError as error:
            free, parameters = self.lowering.free, self.lowering.catalog.parameters
            causes = [free[n][0] for n in self.lowering.graph.ancestry([error.node]) if n in free]
            if error.requirement.domain is Domain.ASSUMED:
                raise Reshaped(
                    f"these values of {listed(causes)} change how the model is built; narrow "
                    "their ranges, or compare them with sweep"
                ) from None
            places = {name: parameters[name].value.location for name in causes}
            names = [f"'{name}'" + (f" ({at})" if at else "") for name, at in places.items()]
            remedy = f"; check {listed(sorted(names))}" if names else ""
            raise OutOfRange(error.message + remedy, error.location, causes) from None
