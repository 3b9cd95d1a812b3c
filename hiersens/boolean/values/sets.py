"""Turns a condition on a reward, such as "the output is below 80", into a Boolean formula.

The condition is a set of outcomes of a circuit's last step. It is traced back through the steps to
the events, so that it can be used as a gate of a tree.
"""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import FALSE, TRUE, FormulaBuilder, negated
from hiersens.boolean.values.circuit import Combined, Mixed
from hiersens.boolean.values.tables import OutcomeTables
from hiersens.errors import LimitError
from hiersens.expr.tasks import recursive, run

_MOST_SETS = 100_000
_MOST_CELLS = 1_000_000_000


def literal_of(
    builder: FormulaBuilder, tables: OutcomeTables, variables: Sequence[int], kept: Array
) -> int:
    """Return the literal of the outcomes `kept`. `variables` are those conditioned on."""
    return run(_Sets(builder, tables, variables).among(tables.circuit.root, kept))


class _Sets:
    """Builds the formula from the top down, so it meets only the sets that the condition needs."""

    def __init__(
        self, builder: FormulaBuilder, tables: OutcomeTables, variables: Sequence[int]
    ) -> None:
        self._builder, self._tables, self._variables = builder, tables, variables
        self._known, self._cells = dict[tuple[int, bytes], int](), 0

    def _all(self, *literals: int) -> int:
        if FALSE in literals:
            return FALSE
        return self._builder.all_of([each for each in literals if each != TRUE])

    def _any(self, *literals: int) -> int:
        if TRUE in literals:
            return TRUE
        return self._builder.any_of([each for each in literals if each != FALSE])

    async def among(self, at: int, kept: Array) -> int:
        if kept.all() or not kept.any():
            return int(kept[0])
        if (key := (at, np.packbits(kept).tobytes())) not in self._known:
            self._known[key] = await self._new(at, kept)
        return self._known[key]

    @recursive
    async def _new(self, at: int, kept: Array) -> int:
        tables = self._tables
        step, (values, outcome, *_) = tables.circuit.steps[at], tables.outcomes[at]
        self._cells += len(outcome)
        if len(self._known) > _MOST_SETS or self._cells > _MOST_CELLS:
            raise LimitError(
                "a condition on a reward can be met in too many ways; round the reward's numbers "
                "to a common step, or ask for its distribution"
            )
        if at in tables.circuit.counts:
            return self._counted(tables.circuit.counts[at], values[kept])
        if isinstance(step, Mixed):
            low, high = [
                await self.among(x, kept[outcome[own]]) for _, x, own in tables.branches(step)
            ]
            variable = self._variables[step.first // 2]
            return self._any(self._all(variable, high), self._all(negated(variable), low))
        assert isinstance(step, Combined)
        shape, axes = tables.shape(step), tables.axes(step)
        order = np.argsort(shape, kind="stable")
        return await self._joint(
            [axes[x] for x in order], kept[outcome].reshape(shape).transpose(order)
        )

    async def _joint(self, steps: Sequence[int], kept: Array) -> int:
        """Return the literal that the joint outcome of independent `steps` is among those `kept`.

        For each set of outcomes of the other steps, the first step must allow that set or a wider
        one. So a threshold on a sum is made of thresholds, and needs no negation.
        """
        if len(steps) == 1:
            return await self.among(steps[0], kept)
        ways, rows = [], kept.reshape(len(kept), -1)
        for row in {row.tobytes(): row for row in rows if row.any()}.values():
            self._cells += rows.size
            first = await self.among(steps[0], np.asarray((rows >= row).all(axis=1)))
            ways.append(self._all(first, await self._joint(steps[1:], row.reshape(kept.shape[1:]))))
        return self._any(*ways)

    def _counted(self, truths: Sequence[int], counts: Array) -> int:
        def at_most(count: int) -> int:
            return self._builder.at_least(len(truths) - count, list(map(negated, truths)))

        runs = np.split(counts.astype(int), np.flatnonzero(np.diff(counts) > 1) + 1)
        ends = ((int(each[0]), int(each[-1])) for each in runs)
        return self._any(
            *(self._all(self._builder.at_least(a, truths), at_most(b)) for a, b in ends)
        )
