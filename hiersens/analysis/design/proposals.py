"""Proposes a feasible change of each parameter, and finds how much it would improve a measure.

A parameter is halved or doubled, whichever helps. A probability of 0.5 or more that should rise
goes half way to 1. No change leaves the parameter's range, if it has one. So each change multiplies
some quantity u by a ratio ρ ≤ 1, where u is the parameter, its inverse or its complement.

The gain is estimated from the derivative, or found by solving the model again. A derivative that is
0 or missing says nothing of a change this large, so such a parameter is then tried both ways.
"""

import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens import progress
from hiersens.analysis.direction import good_direction, only_in_the_question
from hiersens.analysis.quantities import numbers
from hiersens.analysis.results import falling
from hiersens.analysis.solvers.choice import solver_for
from hiersens.analysis.solvers.interface import Gradient, Solver
from hiersens.arrays import Array
from hiersens.errors import HiersensError, ModelWarning, listed
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.syntax import Number, walk
from hiersens.expr.units import convert
from hiersens.hierarchy.lowering import STRUCTURAL
from hiersens.hierarchy.program import Program
from hiersens.models.kinds.trees.common_cause import channel_rates
from hiersens.models.measures import MEASURES

MAX_SOLVED = 200  # Of the parameters with the largest estimates, and again of those with none.
MAX_REBUILT = 40  # Of the parameters whose change means building the model again.
_ROUNDING = 1e-9  # A smaller gain, of a parameter with no derivative, is taken for none.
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


@attrs.define
class ProposedChanges:
    """A `Gain` for each free parameter of a solver, by field. A gain of NaN stands for no change.

    The lists name parameters that may matter, but for which the model was not solved again: the
    `counts` that have no range, those `at_zero`, and those `left_out` for time.
    """

    proposed: Array
    value_after: Array
    gain: Array
    exact: Array
    counts: list[str] = attrs.Factory(list)
    at_zero: list[str] = attrs.Factory(list)
    left_out: list[str] = attrs.Factory(list)

    def of(self, name: str, row: int) -> Gain | None:
        if np.isnan(self.gain[row]):
            return None
        figures = (float(column[row]) for column in (self.proposed, self.value_after, self.gain))
        proposed, after, gain = figures
        return Gain(name, proposed, after, gain, bool(self.exact[row]))

    def omissions(self) -> list[str]:
        """Return a sentence for each reason why some parameter was not tried."""
        reasons = {
            f"To save time, {len(self.left_out):,} parameters were not tried: ": self.left_out,
            "A count is changed only within a range, and these have none: ": self.counts,
            "These cannot be halved or doubled, since they are 0 or infinite: ": self.at_zero,
        }
        return [reason + listed(names, 6) for reason, names in reasons.items() if names]


class _Outcome(NamedTuple):
    """The model solved with the parameter `row` at `proposed`."""

    row: int
    proposed: float
    value_after: float
    gain: float


class Proposer:
    """Proposes changes to the free parameters of `solver`, whose only measure has this `gradient`.

    With `maximize` None, the measure tells whether more is better. If it cannot, `is_known` is
    False, and the changes merely lower it. The gains are shares of a *basis*, which is the measure,
    or else its complement if `is_complement`.
    """

    def __init__(self, solver: Solver, maximize: bool | None, gradient: Gradient) -> None:
        self._solver, self._gradient, self._values = solver, gradient, solver.values
        direction = good_direction(solver) if maximize is None else 1 if maximize else -1
        self.is_known, self.maximize = direction is not None, direction == 1
        measure = None if (call := solver.question.call) is None else MEASURES[call.function]
        self._is_nines = measure is not None and measure.is_logarithm
        is_probability = solver.is_probability or (measure is not None and measure.is_probability)
        self.is_complement = self.maximize and (is_probability or self._is_nines)
        self._sign = -1 if self.maximize and not self.is_complement else 1

    def _results(self, solver: Solver, names: Sequence[str], cases: Array) -> Array:
        """Return the measure and the basis. A complement is not formed by subtracting."""
        if self.is_complement and not self._is_nines:
            return solver.complement(with_measure=True).batch(names, cases)
        (values,) = solver.batch(names, cases)
        return np.array([values, 10**-values if self.is_complement else values])

    @functools.cached_property
    def _basis(self) -> float:
        if not self.is_complement:
            return self._gradient.value
        return float(self._results(self._solver, [], np.empty((0, 1))).item(1))

    # Which changes are feasible.

    @functools.cached_property
    def _fixed(self) -> list[int]:
        """The parameters that are no part of the design, such as the mission time."""
        solver, asked = self._solver, only_in_the_question(self._solver)
        return [i for i, name in enumerate(solver.names) if name in asked or i == solver.clock_row]

    def _units(self, name: str) -> set[str]:
        typed = walk(self._solver.catalog.parameters[name].value)
        return {part.unit for part in typed if isinstance(part, Number) and part.unit}

    @functools.cached_property
    def _complemented(self) -> set[Node]:
        """The nodes x for which the model forms 1 - x."""
        graph = self._solver.lowering.graph
        pairs = zip(graph.kinds, graph.operands, strict=True)
        return {operands[1] for kind, operands in pairs if kind == "-" and operands[0] == ONE}

    def _is_probability(self, node: Node) -> bool:
        """Whether a parameter between 0.5 and 1 is a probability. In doubt it is taken for one."""
        lowering = self._solver.lowering
        name, value = lowering.free[node]
        if units := self._units(name):
            return units == {"%"}
        domains = {need.domain for need in lowering.graph.requirements.get(node, ())}
        return (
            Domain.PROBABILITY in domains
            or (value < 1 and domains.isdisjoint(_UNBOUNDED))
            or node in self._complemented
        )

    def _is_count(self, row: int) -> bool:
        name = self._solver.names[row]
        is_structural = self._solver.shaping.get(name) == STRUCTURAL
        return is_structural and self._values[row] % 1 == 0 and not self._units(name)

    @functools.cached_property
    def _ranges(self) -> Mapping[int, Sequence[float]]:
        known, system = self._solver.catalog.parameters, self._solver.system
        ranged = {row: ends for row, n in enumerate(self._solver.names) if (ends := known[n].range)}
        parts = [end for ends in ranged.values() for end in ends]
        if all(type(part) is Number for part in parts):
            unit = system.time_unit
            found = [convert(x.value, x.unit, unit) for x in parts if isinstance(x, Number)]
        else:
            found = numbers(system, parts, "a range").tolist()
        return dict(zip(ranged, np.sort(np.reshape(found, (-1, 2))).tolist(), strict=True))

    def _within(self, proposed: Array) -> Array:
        """Clip each proposed value to its range, which is widened to hold the present value."""
        x, low, high = self._values, *np.full((2, len(proposed)), [[-np.inf], [np.inf]])
        rows = list(self._ranges)
        low[rows], high[rows] = np.reshape(list(self._ranges.values()), (-1, 2)).T
        clipped: Array = np.clip(proposed, np.minimum(low, x), np.maximum(high, x))
        return clipped

    def _moved(self, rises: Array) -> tuple[Array, Array]:
        """Return each parameter raised or lowered, and flag those that go half way to 1."""
        x, nodes = self._values, list(self._solver.lowering.free)
        to_one = rises & (x >= 0.5) & (x <= 1)
        to_one[to_one] = [self._is_probability(nodes[row]) for row in np.flatnonzero(to_one)]
        return self._within(np.select([to_one, rises], [(1 + x) / 2, 2 * x], x / 2)), to_one

    @functools.cached_property
    def _failure_slopes(self) -> Array:
        """The sign of each parameter's effect on the total failure rate of safety channels.

        A safe failure reveals a hidden one, so more of them lower the probability of failure on
        demand. That is no improvement, and is never proposed.
        """
        lowering, x = self._solver.lowering, self._values
        given = (each.inputs[n] for each in lowering.instances() for n in channel_rates(each.model))
        if not (rates := [node for node in given if isinstance(node, int)]):
            return np.zeros(len(x))
        program = Program(lowering, [lowering.graph.total(rates)])
        program.values = x
        slopes = np.nan_to_num(program.derivatives(evaluation := program.evaluate()))
        with np.errstate(all="ignore"):
            return np.where(abs(slopes * x) > 1e-9 * evaluation.outputs.item(), np.sign(slopes), 0)

    def _adds_failures(self, proposed: Array) -> Array:
        with np.errstate(invalid="ignore"):
            adds: Array = self.is_known & (self._failure_slopes * (proposed - self._values) > 0)
        return adds

    # The gains.

    def estimated(self) -> ProposedChanges:
        """Return the gains to first order, with no further solve.

        Let e be the scaled sensitivity of the basis to u. Up to e = 1 the basis is taken as linear
        in u, and loses e·(1 - ρ); above that as a power of u, and loses 1 - ρ^e. Neither can pass
        100%. A basis that is to rise, such as an MTTF, is the inverse of one that is to fall.
        """
        (value, _, derivatives, errors, _), x = self._gradient, self._values
        with np.errstate(all="ignore"):
            basis, slopes = value, derivatives / abs(np.float64(value))
            if self.is_complement and self._is_nines:
                basis, slopes = 10**-value, -np.log(10) * derivatives
            elif self.is_complement:
                basis = 1 - value if 1 - value > 1e-9 else self._basis
                slopes = -derivatives / basis
            scaled = self._sign * slopes * x
            scaled[(scaled == 0) | np.isinf(scaled) | (abs(derivatives) <= errors)] = np.nan
            scaled[self._fixed] = np.nan
            proposed, to_one = self._moved(rises := scaled < 0)
            scaled[self._adds_failures(proposed)] = np.nan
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
        return ProposedChanges(proposed, after, gain, proposed == x)

    def _outcome(self, row: int, proposed: float, results: Array) -> _Outcome:
        with np.errstate(all="ignore"):
            gain = self._sign * (self._basis - results[1]) / abs(np.float64(self._basis))
        return _Outcome(row, float(proposed), results[0], gain)

    def _alone(self, row: int, value: float) -> _Outcome | None:
        """Solve with one parameter changed. Only that can tell whether the model is still valid."""
        solver, name, case = self._solver, self._solver.names[row], np.array([[value]])
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                if not solver.suits([name], case).item():
                    moved = solver.system.with_values({name: float(value)})
                    solver = solver_for(solver.question.about(moved))
                return self._outcome(row, value, self._results(solver, [name], case)[:, 0])
        except HiersensError:
            return None

    def _tried(self, rows: Sequence[int], proposed: Array) -> Iterator[_Outcome]:
        """Yield the outcome of each valid change. Mostly one batch gives them all."""
        solver, x, adds = self._solver, self._values, self._adds_failures(proposed)
        rows = [row for row in rows if proposed[row] != x[row] and not adds[row]]
        alone = [row for row in rows if solver.names[row] in solver.shaping]
        if together := [row for row in rows if row not in alone]:
            cases = np.where(
                np.eye(len(together), dtype=bool), proposed[together], x[together, None]
            )
            try:
                results = self._results(solver, [solver.names[row] for row in together], cases).T
            except HiersensError:  # Some change is not valid, or needs another method.
                alone = rows
            else:
                yield from map(self._outcome, together, proposed[together], results)
        halfway = self._within((1 + x) / 2)
        for done, row in enumerate(alone):
            progress.advance("trying changes", done, len(alone))
            smaller = [halfway[row]] if x[row] < halfway[row] < proposed[row] else []
            outcomes = (self._alone(row, value) for value in (proposed[row], *smaller))
            if (found := next(filter(None, outcomes), None)) is not None:
                yield found

    def _without_estimate(self, changes: ProposedChanges) -> tuple[list[int], list[int]]:
        """Return the parameters that may matter although they have no estimate: those to halve and
        double, and the counts to step. The others are noted in `changes`."""
        solver, x, reaching = self._solver, self._values, self._solver.reaching()
        flat, rebuilt, counts = list[int](), list[int](), list[int]()
        for row in np.flatnonzero(np.isnan(changes.gain)).tolist():
            if (name := solver.names[row]) not in reaching or row in self._fixed:
                continue
            if self._is_count(row):
                counts += [row] * (row in self._ranges)
                changes.counts += [name] * (row not in self._ranges)
            elif not x[row] or np.isinf(x[row]):
                changes.at_zero.append(name)
            else:
                (rebuilt if name in solver.shaping else flat).append(row)
        changes.left_out += (solver.names[i] for i in (*rebuilt[MAX_REBUILT:], *flat[MAX_SOLVED:]))
        return [*rebuilt[:MAX_REBUILT], *flat[:MAX_SOLVED]], counts

    def _stepped(self, row: int) -> _Outcome | None:
        """Return the better of one more and one less of a count."""
        x, (low, high) = self._values[row], self._ranges[row]
        steps = (self._alone(row, y) for y in (x - 1, x + 1) if low <= y <= high)
        return max(filter(None, steps), key=lambda step: step.gain, default=None)

    def solved(self) -> ProposedChanges:
        """Solve again with each change. One that makes the model invalid is dropped."""
        changes, x = self.estimated(), self._values
        is_open = ~np.isnan(changes.gain) & ~changes.exact
        rows = [row for row in falling(changes.gain).tolist() if is_open[row]]
        changes.left_out += (self._solver.names[row] for row in rows[MAX_SOLVED:])
        both_ways, counts = self._without_estimate(changes)
        best = {each.row: each for each in self._tried(rows[:MAX_SOLVED], changes.proposed)}
        best |= {each.row: each for each in map(self._stepped, counts) if each}
        # Where a change overshoots, or the measure bends back, the other way may still help.
        turned = [row for row, each in best.items() if is_open[row] and each.gain < 0]
        least = _ROUNDING + 2 * self._gradient.error / (abs(self._basis) or np.inf)
        for rises in (False, True):
            other_way = [row for row in turned if (changes.proposed[row] > x[row]) != rises]
            if tried := [*both_ways, *other_way]:
                for each in self._tried(tried, self._moved(np.full(len(x), rises))[0]):
                    if each.gain > max(least, best[each.row].gain if each.row in best else 0):
                        best[each.row] = each
        changes.gain[rows[:MAX_SOLVED]] = np.nan
        for row, proposed, value_after, gain in best.values():
            changes.proposed[row], changes.value_after[row] = proposed, value_after
            changes.gain[row], changes.exact[row] = gain, True
        return changes
