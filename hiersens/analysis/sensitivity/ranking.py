"""Ranks the parameters θ by the sensitivity of a measure Y to each.

One reverse (adjoint) pass through the expression graph gives dY/dθ for all of them. The default
order is by the scaled sensitivity, or elasticity, (θ/Y)·dY/dθ. It has no unit, so it compares rates
with times and probabilities.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.design.proposals import Gain
from hiersens.analysis.question import Question
from hiersens.analysis.request import (
    Subject,
    outer_measure,
    warn_if_none,
)
from hiersens.analysis.results import NamedRows, falling
from hiersens.analysis.sensitivity.gains import FIELDS, Gains
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.solvers.interface import Solver
from hiersens.arrays import Array
from hiersens.errors import ModelError, suggest
from hiersens.hierarchy.lowering import STRUCTURAL
from hiersens.models.base import Value
from hiersens.models.measures import MEASURES
from hiersens.options import option

ORDERS = ("scaled", "unscaled", "semi", "auto", "cost", "gain")
_NOT_SMOOTH = "the measure jumps or bends at its present value, as when two dates fall together"


@attrs.frozen
class Sensitivity:
    """How a measure Y responds to one parameter θ. What does not exist is None.

    Attributes:
        name: The parameter's name.
        value: θ, in the system's time unit if it is a time or a rate.
        derivative: dY/dθ. A parameter that shapes the model, such as a count, has none.
        scaled: (θ/Y)·dY/dθ, the per cent that Y gains for one per cent more of θ.
        semi: θ·dY/dθ, in the unit of Y.
        cost_index: The scaled sensitivity of Y over that of the cost, without its sign. It needs
            a cost that depends on θ.
    """

    name: str
    value: float
    derivative: float | None
    scaled: float | None
    semi: float | None
    cost_index: float | None = None


@attrs.frozen(eq=False, repr=False, slots=False)
class Ranking(NamedRows[Sensitivity]):
    """`Sensitivity` rows, strongest first. Take one as `ranking[0]` or `ranking["mttf"]`.

    Attributes:
        measure: The measure's name or text.
        value: Its value.
        by: The kind of sensitivity by whose absolute value the rows fall, or else "gain".
        notes: Why a parameter has no derivative, where it is not simply a count or the like.
    """

    _row: ClassVar = Sensitivity

    measure: str
    value: float
    by: str
    notes: Mapping[str, str] = attrs.field(factory=dict)
    _gains: Gains | None = attrs.field(default=None, kw_only=True)

    @property
    def gains(self) -> dict[str, Gain]:
        """The `Gain` of each parameter that has a feasible change, in the order of the rows."""
        found = map(self._gains.of, self._ranked_names()) if self._gains else ()
        return {gain.name: gain for gain in found if gain}

    def _caption(self) -> str:
        kind = {"semi": "semi-relative", "cost": "cost-aware"}.get(self.by, self.by)
        kind = self._gains.heading if self._gains and self.by == "gain" else kind
        return (
            f"{self._units.stated(self.measure, self.value)}, ranked by {kind}"
            f"{' sensitivity' * (self.by != 'gain')}{self._gains.legend() if self._gains else ''}"
            f"{self._units.note_on_derivatives(self._names)}"
        ) + "".join(
            f"\n{tables.shown(name)} has no derivative: {reason}"
            for name, reason in list(self.notes.items())[:10]
        )

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        columns, rows = self._units.with_units(super()._table(), self.measure, ["value"], ["semi"])
        if (gains := self._gains) is None:
            return [(columns, rows)]
        rows = [[*row, *gains.shown(row[0], self._units)] for row in rows]
        return [([*columns, "proposed", gains.heading], rows)]

    def _first_rows(self, most: int) -> list[tuple[tables.Table, int]]:
        (table,) = attrs.evolve(self, order=self._order[:most]).to_tables()
        return [(table, max(len(self) - most, 0))]

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        columns, rows = super()._table()
        if self.by != "gain" or self._gains is None:
            return columns, rows
        return [*columns, *FIELDS], [(*row, *self._gains.cells(row[0])) for row in rows]

    def _columns(self) -> list[str]:
        return super()._columns()[: len(self._numbers) + 1]

    def _shown(self) -> list[str]:
        return [column for column in self._columns() if column != "semi" or self.by == "semi"]

    def to_dict(self) -> dict[str, Any]:
        rows = self._dicts()
        if self.by == "gain" and self._gains:
            for row in rows:
                row.update(zip(FIELDS, self._gains.cells(row["name"]), strict=True))
        return {
            "measure": self.measure,
            "value": self.value,
            "by": self.by,
            **({"better": self._gains.better} if self.by == "gain" and self._gains else {}),
            "parameters": rows,
            **({"notes": dict(self.notes)} if self.notes else {}),
        }


def omissions_of(ranking: Ranking) -> list[str]:
    """Return a sentence for each reason why a ranking by gain has not tried some parameter."""
    gains = ranking._gains  # noqa: SLF001  As a method, this would be public.
    return gains.omissions() if gains else []


def ranking_of(
    measure: str,
    value: float,
    by: str,
    names: Sequence[str],
    values: Array,
    derivatives: Array,
    prices: Array | None = None,
    gains: Gains | None = None,
) -> Ranking:
    """Scale and sort the `derivatives`. `prices` holds (dC/dθ)/C for a cost C, if there is one."""
    with np.errstate(all="ignore"):
        if not np.isfinite(value):
            derivatives = np.full_like(derivatives, np.nan)
        semi = np.where(derivatives == 0, 0, values * derivatives)
        scaled = semi / value if value else np.full_like(semi, np.nan)
        index = (
            []
            if prices is None
            else [abs(derivatives / (value or np.nan) / np.where(prices == 0, np.nan, prices))]
        )
    # The semi-relative order is the scaled one, and exists where the measure is 0 too.
    order = falling(index[0] if by == "cost" else derivatives if by == "unscaled" else semi)
    if gains and by == "gain":
        order = gains.order(names, order)
    table = np.array([values, derivatives, scaled, semi, *index])
    return Ranking(names, table, order, measure, value, by, gains=gains)


def _is_logarithm(question: Question) -> bool:
    call = outer_measure(question.system, question.measure)
    return call is not None and (
        call.function not in MEASURES or MEASURES[call.function].is_logarithm
    )


def _relative_cost_derivatives(subject: Subject, cost: Value, names: Sequence[str]) -> Array:
    """Return (dC/dθ)/C for the cost C and each parameter θ in `names`."""
    solver = solver_of(subject, cost)
    value, _, slopes, *_ = solver.gradient()
    known = dict(zip(solver.names, slopes.tolist(), strict=True))
    relative: Array = np.array([known.get(name, 0.0) for name in names]) / (value or np.nan)
    return relative


def rank(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    by: str = "scaled",
    cost: Value | None = None,
    maximize: bool | None = None,
) -> Ranking:
    """Rank every free parameter θ by its effect on a measure Y.

    The derivatives are exact, and one reverse pass gives them all. Only a `Parameter`, or an entry
    under a file's `parameters`, is ranked: a plain number is not. The ranking's `gains` tell what a
    feasible change of each would gain. They are first-order estimates, unless `by` is "gain".

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        by: The order of the rows. "scaled" is (θ/Y)·dY/dθ, "unscaled" is dY/dθ, "semi" is θ·dY/dθ,
            and "cost" is the cost index. "auto" is semi for a logarithm such as `nines`, scaled
            where the parameters span more than three orders of magnitude, and else unscaled.
            "gain" solves the model again with each change, also for a parameter whose derivative
            is 0 or missing. The caption names any that it left out.
        cost: An expression in the parameters, its name or its text. Each row then has a
            `cost_index`: the per cent that Y changes for one per cent of the cost.
        maximize: Whether more of the measure is a gain. By default that is what the system
            declares, or else what follows from the measure's expression. Where neither tells, the
            changes lower the measure, and the table does not call that a gain.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> ranking = hs.rank(hs.failure_frequency(pump))
    >>> [(row.name, round(row.scaled, 2)) for row in ranking]
    [('life', -0.99), ('repair', -0.01)]
    >>> gain = hs.rank(pump, by="gain").gains["repair"]
    >>> gain.proposed, round(gain.gain, 4), gain.exact
    (5.0, 0.4975, True)
    """
    if by not in ORDERS:
        raise ModelError(f"unknown ranking '{by}'; {suggest(by, ORDERS)}")
    if by == "cost" and cost is None:
        raise ModelError(f"a ranking by cost needs a cost; give {option('cost')}")
    return ranked(solver_of(subject, measure), by, cost, maximize)


def ranked(
    solver: Solver, by: str = "scaled", cost: Value | None = None, maximize: bool | None = None
) -> Ranking:
    """Do what `rank` does, for a question that has been resolved."""
    question, names, values = solver.question, list(solver.names), solver.values
    prices = None if cost is None else _relative_cost_derivatives(solver.system, cost, names)
    value, _, derivatives, _, gap = gradient = solver.gradient()
    gains = Gains(question, maximize, gradient, solves_again=by == "gain")
    if (clock := solver.clock_row) is not None:
        del names[clock]
        values, derivatives = np.delete(values, clock), np.delete(derivatives, clock)
        prices = None if prices is None else np.delete(prices, clock)
    warn_if_none(names)
    if by == "auto":
        sizes = abs(values[np.isfinite(values) & ~np.isnan(derivatives)])
        wide = sizes.any() and sizes.max() > 1e3 * sizes[sizes > 0].min()
        by = "semi" if _is_logarithm(question) else "scaled" if wide else "unscaled"
    ranking = ranking_of(question.name, value, by, names, values, derivatives, prices, gains)
    missing = np.flatnonzero(np.isnan(derivatives)) if np.isfinite(value) else ()
    reasons = {names[i]: solver.shaping.get(names[i], gap or _NOT_SMOOTH) for i in missing}
    notes = {name: reason for name, reason in reasons.items() if reason != STRUCTURAL}
    return attrs.evolve(ranking, notes=notes, units=solver.units())
