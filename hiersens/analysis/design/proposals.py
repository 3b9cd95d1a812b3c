"""Proposes a feasible change of each parameter, and finds how much it would improve a measure.

A parameter is halved or doubled, whichever helps. A probability of 0.5 or more that should rise
goes half way to 1. No change leaves the parameter's range, if it has one. So each change multiplies
some quantity u by a ratio ρ ≤ 1, where u is the parameter, its inverse or its complement. The gain
is estimated from the derivative, or found by solving the model again.
"""

import contextlib
import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens import progress
from hiersens.analysis.programs import program_of
from hiersens.analysis.quantities import numbers
from hiersens.analysis.request import outer_measure
from hiersens.analysis.results import falling
from hiersens.arrays import Array
from hiersens.errors import HiersensError, ModelWarning
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.syntax import Number, walk
from hiersens.expr.units import convert
from hiersens.hierarchy.lowering import STRUCTURAL
from hiersens.hierarchy.program import Program
from hiersens.models.system import System

MAX_SOLVED = 200
MORE_IS_BETTER = (
    "availability",
    "reliability",
    "mttf",
    "equivalent_mttf",
    "nines",
    "interval_availability",
)
_UNBOUNDED = (Domain.RATE, Domain.TIME, Domain.POSITIVE)


@attrs.frozen
class Gain:
    """What a feasible change of one parameter would gain.

    Attributes:
        name: The parameter's name.
        proposed: Its new value: half or twice the present one, or for a probability half way to 1,
            and within its range.
        value_after: The measure after that change alone.
        gain: The share by which the measure improves. For a probability that is to rise, or for
            `nines`, it is the share by which the probability of failure falls.
        exact: Whether the model was solved again. If not, this is an estimate from the derivative.
    """

    name: str
    proposed: float
    value_after: float
    gain: float
    exact: bool


class Changes(NamedTuple):
    """The fields of `Gain` as arrays over the free parameters. A NaN gain means no proposal."""

    proposed: Array
    value_after: Array
    gain: Array
    exact: Array

    def of(self, name: str, row: int) -> Gain | None:
        proposed, after, gain = (float(column[row]) for column in self[:3])
        return None if np.isnan(gain) else Gain(name, proposed, after, gain, bool(self.exact[row]))


class Proposer:
    """Proposes changes to the free parameters of `program`, whose only measure has this `value`.

    With `maximize` None, the kind of measure tells whether more is better. The gains are shares of
    a `basis`, which is the measure, or else its complement if `is_complement`.
    """

    def __init__(
        self, system: System, program: Program, maximize: bool | None, value: float
    ) -> None:
        self._system, self._program, self._value = system, program, value
        call = outer_measure(system, program.measures[0])
        function = "" if call is None else call.function
        self.maximize = function in MORE_IS_BETTER if maximize is None else maximize
        self._is_nines = function == "nines"
        is_probability = program.is_probability or function.endswith("availability")
        self.is_complement = self.maximize and (is_probability or self._is_nines)
        self._sign = -1 if self.maximize and not self.is_complement else 1

    def _results(self, program: Program, names: Sequence[str], cases: Array) -> Array:
        """Return the measure and the basis. A complement is not formed by subtracting."""
        if self.is_complement and not self._is_nines:
            (node,), lowering = program.nodes, program.lowering
            both = Program(lowering, [node, lowering.graph.apply("-", ONE, node)])
            both.values = program.values  # They may have moved since it was lowered.
            return both.batch(names, cases)
        (values,) = program.batch(names, cases)
        return np.array([values, 10**-values if self.is_complement else values])

    def _present(self) -> float:
        """Return the basis at the present values."""
        return float(self._results(self._program, [], np.empty((0, 1))).item(1))

    @functools.cached_property
    def _complemented(self) -> set[Node]:
        """The nodes x for which the model forms 1 - x."""
        graph = self._program.lowering.graph
        pairs = zip(graph.kinds, graph.operands, strict=True)
        return {operands[1] for kind, operands in pairs if kind == "-" and operands[0] == ONE}

    def _is_probability(self, node: Node) -> bool:
        """Whether a parameter with a value from 0.5 to 1 is a probability.

        An unclear case below 1 counts as one, since that gives the smaller and so the safer change.
        """
        lowering = self._program.lowering
        name, value = lowering.free[node]
        typed = walk(lowering.catalog.parameters[name].value)
        if units := {part.unit for part in typed if isinstance(part, Number) and part.unit}:
            return units == {"%"}
        domains = {need.domain for need in lowering.graph.requirements.get(node, ())}
        return (
            Domain.PROBABILITY in domains
            or (value < 1 and domains.isdisjoint(_UNBOUNDED))
            or node in self._complemented
        )

    @functools.cached_property
    def _ranges(self) -> Mapping[int, Sequence[float]]:
        known = self._program.lowering.catalog.parameters
        ranged = {
            row: ends for row, n in enumerate(self._program.names) if (ends := known[n].range)
        }
        parts = [end for ends in ranged.values() for end in ends]
        if all(type(part) is Number for part in parts):
            unit = self._system.time_unit
            found = [convert(x.value, x.unit, unit) for x in parts if isinstance(x, Number)]
        else:
            found = numbers(self._system, parts, "a range").tolist()
        return dict(zip(ranged, np.sort(np.reshape(found, (-1, 2))).tolist(), strict=True))

    def _within(self, proposed: Array) -> Array:
        """Clip each change to its range. A value already outside it is not pulled in."""
        x, low, high = self._program.values, *np.full((2, len(proposed)), [[-np.inf], [np.inf]])
        rows = list(self._ranges)
        low[rows], high[rows] = np.reshape(list(self._ranges.values()), (-1, 2)).T
        return np.clip(proposed, np.minimum(low, x), np.maximum(high, x))

    def estimated(self, derivatives: Array) -> Changes:
        """Return the gains to first order, with no further solve.

        Let e be the scaled sensitivity of the basis to u. Up to e = 1 the basis is taken as linear
        in u, and loses e·(1 - ρ); above that as a power of u, and loses 1 - ρ^e. Neither can pass
        100%. A basis that is to rise, such as an MTTF, is the inverse of one that is to fall.
        """
        program, value, x = self._program, self._value, self._program.values
        with np.errstate(all="ignore"):
            basis, slopes = value, derivatives / abs(np.float64(value))
            if self.is_complement and self._is_nines:
                basis, slopes = 10**-value, -np.log(10) * derivatives
            elif self.is_complement:
                basis = 1 - value if 1 - value > 1e-9 else self._present()
                slopes = -derivatives / basis
            scaled = self._sign * slopes * x
            scaled[(scaled == 0) | np.isinf(scaled)] = np.nan
            if program.clock_row is not None:
                scaled[program.clock_row] = np.nan
            nodes, rises = list(program.lowering.free), scaled < 0
            to_one = rises & (x >= 0.5) & (x <= 1)
            to_one[to_one] = [self._is_probability(nodes[row]) for row in np.flatnonzero(to_one)]
            proposed = self._within(np.select([to_one, rises], [(1 + x) / 2, 2 * x], x / 2))
            ratio = np.select(
                [to_one, rises], [(1 - proposed) / (1 - x), x / proposed], proposed / x
            )
            power = abs(scaled) * np.where(to_one, (1 - x) / x, 1)
            ratio[proposed == x] = 1
            lost = np.where(power <= 1, power * (1 - ratio), 1 - ratio**power)
            gain = np.where(np.isnan(scaled), np.nan, lost if self._sign > 0 else lost / (1 - lost))
            after = basis - self._sign * abs(basis) * gain
            if self.is_complement:
                after = -np.log10(after) if self._is_nines else 1 - after
        return Changes(proposed, after, gain, proposed == x)

    def _alone(self, row: int, value: float) -> Array | None:
        """Solve with one parameter changed, or return None if that is no valid model."""
        program, name, case = self._program, self._program.names[row], np.array([[value]])
        with contextlib.suppress(HiersensError):  # Only solving tells whether the value is usable.
            if not program.suits([name], case).item():
                moved = self._system.with_values({name: float(value)})
                with warnings.catch_warnings(action="ignore", category=ModelWarning):
                    program = program_of(moved, program.measures)
            return self._results(program, [name], case)[:, 0]
        return None

    def _solved_changes(
        self, estimates: Changes, rows: Sequence[int]
    ) -> Iterator[tuple[int, float, Array]]:
        """Yield each row with its new value, and the measure and the basis at that value.

        One batch gives them all, unless some change makes the model invalid or unsolvable, which
        only solving can tell. Then each is solved alone, and one that fails may be retried half way
        to 1.
        """
        program, proposed = self._program, estimates.proposed
        names, x = [program.names[row] for row in rows], program.values
        cases = np.where(np.eye(len(rows), dtype=bool), proposed[rows], x[rows, None])
        with contextlib.suppress(HiersensError):
            results = self._results(program, names, cases).T if rows else ()
            yield from zip(rows, proposed[rows].tolist(), results, strict=True)
            return
        halfway = self._within((1 + x) / 2)
        for done, row in enumerate(rows):
            progress.advance("trying changes", done, len(rows))
            smaller = [halfway[row]] if x[row] < halfway[row] < proposed[row] else []
            for value in (proposed[row], *smaller):
                if (found := self._alone(row, value)) is not None:
                    yield row, value, found
                    break

    def _count_changes(self) -> Iterator[tuple[int, float, Array]]:
        """Yield the better of one more and one less, for each count that has a range."""
        program = self._program
        for row, (low, high) in list(self._ranges.items()):
            x = program.values[row]
            if program.lowering.shaping.get(program.names[row]) == STRUCTURAL and x % 1 == 0:
                steps = [(y, self._alone(row, y)) for y in (x - 1, x + 1) if low <= y <= high]
                if valid := [(row, y, found) for y, found in steps if found is not None]:
                    yield min(valid, key=lambda step: self._sign * step[2][1])

    def solved(self, derivatives: Array, counts: bool = False) -> Changes:
        """Solve the model again for the changes with the largest estimated gains.

        With `counts`, each count that has a range is also moved by one. A change that makes the
        model invalid is dropped.
        """
        changes = self.estimated(derivatives)
        is_open = ~np.isnan(changes.gain) & ~changes.exact
        rows = [row for row in falling(changes.gain).tolist() if is_open[row]][:MAX_SOLVED]
        found = [*self._solved_changes(changes, rows), *(self._count_changes() if counts else ())]
        basis, changes.gain[rows] = np.float64(self._present()), np.nan
        for row, proposed, (value, after) in found:
            with np.errstate(all="ignore"):
                gain = self._sign * (basis - after) / abs(basis)
            for column, entry in zip(changes, (proposed, value, gain, True), strict=True):
                column[row] = entry
        return changes
