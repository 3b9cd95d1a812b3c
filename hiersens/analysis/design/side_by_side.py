"""Tables that set two designs side by side: measures, shares of the downtime, and cut sets.

They explain a difference in structure, which no parameter accounts for. They only add to the
comparison that was asked for. So a figure that cannot be computed for a design, for whatever
reason, is left out and is no error.
"""

import contextlib
import functools
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs

from hiersens import tables
from hiersens.analysis.question import ask
from hiersens.analysis.request import (
    call_of,
    component_asked,
    model_asked,
    model_of,
    outer_measure,
    time_of,
)
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.structure.cut_sets import MinimalSets, cut_sets
from hiersens.analysis.structure.shares import DowntimeShare, DowntimeShares, downtime_shares
from hiersens.analysis.timing import fails_for_good
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, ModelWarning
from hiersens.expr.syntax import Call, Expression, walk
from hiersens.models.base import Value
from hiersens.models.system import System
from hiersens.options import either

Found = TypeVar("Found")
# They tell how often a repaired system fails and for how long, and cost little.
_USUAL = ("unavailability", "downtime", "failure_frequency", "equivalent_mttr")
_SETS_SEARCHED, _SETS_KEPT, _SETS_SHOWN, _ORDERS_SHOWN = 2000, 20, 5, 4


class MeasureReading(NamedTuple):
    """A measure's `value`, that value as it is `shown` with its unit, and the unit if known."""

    value: float
    shown: float | None
    unit: str | None


class _MeasuredModel(NamedTuple):
    """The model that a measure is taken of, and the time, or None for the long run."""

    model: Expression
    time: Expression | None


@attrs.frozen(eq=False, slots=False)
class ComparedDesign:
    """One design, whose figures are computed on first use. `_gaps` says why any is missing."""

    system: System
    measure: Value | None
    _gaps: dict[str, str] = attrs.field(factory=dict, init=False)

    def _tried(self, what: str, find: Callable[[], Found]) -> Found | None:
        try:
            return find()
        except HiersensError as error:
            self._gaps[what] = error.message
            return None

    @functools.cached_property
    def _target(self) -> _MeasuredModel | None:
        part = ask(self.system, [self.measure]).measure
        calls = (call_of(self.system, piece) for piece in walk(part))
        targets = {}
        for call in (call for call in calls if call is not None):
            model, time = model_of(call), time_of(call)
            targets[repr(model), repr(time)] = _MeasuredModel(model, time)
        if len(targets) == 1:
            return targets.popitem()[1]
        with contextlib.suppress(HiersensError):
            return (
                _MeasuredModel(model_asked(self.system, None), None) if self.system.models else None
            )
        return None

    @functools.cached_property
    def _nature(self) -> tuple[bool, bool]:
        """Whether the model has cut sets, and whether its probabilities are informative.

        They are not in the long run of a model without repair.
        """
        if self._target is not None:
            with contextlib.suppress(HiersensError):
                lowering, component, time = component_asked(self.system, *self._target)
                is_timed = time is not None or self.system.mission_time is not None
                is_informative = is_timed or not fails_for_good(lowering, component)
                return isinstance(component, TreeComponent), is_informative
        return False, False

    def names(self) -> tuple[str, str]:
        model = "" if self._target is None else repr(self._target.model)
        return self.system.name, "" if model == "top" else model

    def when(self) -> str:
        time = None if self._target is None else self._target.time
        return "" if time is None else f" at the time {time!r}"

    def reading(self, measure: Value | None) -> MeasureReading:
        solver = solver_of(self.system, measure)
        (value,), name, units = solver.outputs(), solver.question.name, solver.units()
        return MeasureReading(value, units.result(name, value), units.of(name))

    def named(self, name: str) -> MeasureReading | None:
        if name not in self.system.measures:
            return None
        return self._tried(name, lambda: self.reading(name))

    def usual(self, function: str) -> MeasureReading | None:
        """Return a standard measure that the user did not ask for, or None if it does not apply."""
        is_timeless = self.system.time is None and self.system.mission_time is None
        if self._target and self._target.time is None and is_timeless and self._nature[1]:
            quiet = warnings.catch_warnings(action="ignore", category=ModelWarning)
            with contextlib.suppress(HiersensError), quiet:
                return self.reading(Call(function, (self._target.model,)))
        return None

    def function_of(self, measure: Value | None) -> str | None:
        """Return the function of `measure`, such as "mttf", if the model is its only argument."""
        call = outer_measure(self.system, ask(self.system, [measure]).measure)
        if (
            call is not None
            and self._target
            and repr(call.arguments) == repr((self._target.model,))
        ):
            return call.function
        return None

    def _of_the_tree(self, what: str, find: Callable[..., Found]) -> Found | None:
        if (target := self._target) is None or not self._nature[0]:
            return None
        return self._tried(what, lambda: find(self.system, target.model, time=target.time))

    @functools.cached_property
    def shares(self) -> DowntimeShares | None:
        if self._nature == (True, False):
            how = either(
                command="give a --time",
                python="give the measure a time, as in unavailability(top, 1 yr)",
            )
            self._gaps["shares"] = f"nothing is repaired; {how}"
            return None
        return self._of_the_tree("shares", downtime_shares)

    @functools.cached_property
    def _many_sets(self) -> MinimalSets | None:
        return self._of_the_tree("cut sets", functools.partial(cut_sets, limit=_SETS_SEARCHED))

    @functools.cached_property
    def cut_sets(self) -> MinimalSets | None:
        found = self._many_sets
        return None if found is None else attrs.evolve(found, sets=found[:_SETS_KEPT])

    def leading_sets(self) -> list[tuple[str, float | None]]:
        """Return the likeliest cut sets. Those that differ only in their copies share a line."""
        if not (found := self._many_sets):
            return []
        keys = [
            (tuple(sorted(map(_any_copy, each.events))), f"{each.probability or 0:.9e}")
            for each in found
        ]
        lines = []
        for key, count in itertools.islice(Counter(keys).items(), _SETS_SHOWN):
            one = found[keys.index(key)]
            is_cut_short = len(found) < found.count and key[1] == keys[-1][1]
            text = ", ".join(map(_any_copy, one.events) if count > 1 else one.events)
            if count > 1:
                text += f" (×{count:,}{' or more' * is_cut_short})"
            lines.append((text, one.probability if self._nature[1] else None))
        return lines

    def gaps(self) -> dict[str, str]:
        _ = self.shares, self.cut_sets
        return self._gaps


def _any_copy(path: str) -> str:
    return re.sub(r"\[\d+\]", "[*]", path)


def _ratio(first: MeasureReading | None, second: MeasureReading | None) -> float | None:
    if first is None or second is None or not first.value:
        return None
    if None not in (first.unit, second.unit) and first.unit != second.unit:
        return None
    return None if math.isnan(ratio := second.value / first.value) else ratio


@attrs.frozen(eq=False, slots=False)
class DesignPair:
    """Two designs, and the tables that compare them.

    `name` is that of the compared measure. With `every_measure`, the systems' own measures are
    listed after it.
    """

    sides: tuple[ComparedDesign, ComparedDesign]
    name: str
    every_measure: bool

    @property
    def labels(self) -> tuple[str, str]:
        """The systems' names, or else the models', if these tell them apart and fit a column."""
        for first, second in zip(*(side.names() for side in self.sides), strict=True):
            if first != second and all(0 < len(name) <= 24 for name in (first, second)):
                return tables.shown(first), tables.shown(second)
        return "first", "second"

    @functools.cached_property
    def measures(self) -> dict[str, tuple[MeasureReading | None, MeasureReading | None]]:
        a, b = self.sides
        rows: dict[str, tuple[MeasureReading | None, MeasureReading | None]] = {
            self.name: (a.reading(a.measure), b.reading(b.measure))
        }
        given = {a.function_of(a.measure)}
        for name in {**a.system.measures, **b.system.measures} if self.every_measure else ():
            if name not in rows:
                rows[name] = a.named(name), b.named(name)
                given |= {a.function_of(name)} if all(rows[name]) else set()
        for function in _USUAL:
            if function not in given | rows.keys() and all(
                pair := (a.usual(function), b.usual(function))
            ):
                rows[function] = pair
        return rows

    @property
    def notes(self) -> list[str]:
        _ = self.measures
        return [
            f"No {what} for the {place} design: {why}"
            for place, side in zip(("first", "second"), self.sides, strict=True)
            for what, why in side.gaps().items()
        ]

    @property
    def in_minutes(self) -> bool:
        """Whether the shares are all of the long run."""
        return all(side.shares is None or side.shares.downtime is not None for side in self.sides)

    @property
    def title_of_shares(self) -> str:
        first, second = (side.when() for side in self.sides)
        what = "downtime" if self.in_minutes else f"unavailability{first * (first == second)}"
        return f"Where the {what} comes from"

    def subsystems(self) -> dict[str, list[DowntimeShare | None]]:
        """Match the subsystems by name, and put first those that are largest in either design."""
        levels = [{x.name: x for x in side.shares or () if x.level == 1} for side in self.sides]
        rows = {name: [level.get(name) for level in levels] for name in levels[0] | levels[1]}
        size = {n: max(abs(x.unavailability) for x in row if x) for n, row in rows.items()}
        return {name: rows[name] for name in sorted(rows, key=lambda n: -float(f"{size[n]:.9e}"))}

    def _share_cells(self, row: DowntimeShare | None) -> Sequence[float | None]:
        if row is None:
            return None, None
        minutes = tables.Amount(row.downtime or 0, row.downtime, "min/yr")
        return minutes if self.in_minutes else row.unavailability, tables.percent(row.share or 0.0)

    def _of_cut_sets(self) -> Iterator[tables.Table]:
        (first, second), found = self.labels, [side.cut_sets for side in self.sides]
        orders = sorted({order for sets in found if sets for order in sets.by_order} | {1})
        counts = [
            (str(order), *(None if x is None else x.by_order.get(order, 0) for x in found))
            for order in orders[:_ORDERS_SHOWN]
        ]
        counts.append(("any", *(None if sets is None else sets.count for sets in found)))
        caption = "Minimal cut sets, by order. One of order 1 is a single point of failure"
        yield tables.Table(caption, ("order", first, second), counts)
        pairs = itertools.zip_longest(*(x.leading_sets() for x in self.sides), fillvalue=("", ""))
        yield tables.Table(
            "The likeliest cut sets, each with the probability of one such set",
            (first, "probability", second, "probability"),
            [(*a, *b) for a, b in pairs],
        )

    def to_tables(self, caption: str) -> Iterator[tables.Table]:
        first, second = self.labels
        yield tables.Table(
            caption,
            ("measure", first, second, "ratio"),
            [
                (name, *(x.shown if x else None for x in pair), _ratio(*pair))
                for name, pair in self.measures.items()
            ],
        )
        if subsystems := self.subsystems():
            yield tables.Table(
                self.title_of_shares,
                ("subsystem", first, "share", second, "share"),
                [
                    (name, *self._share_cells(a), *self._share_cells(b))
                    for name, (a, b) in subsystems.items()
                ],
            )
        if any(side.cut_sets is not None for side in self.sides):
            yield from self._of_cut_sets()

    def to_dict(self) -> dict[str, Any]:
        def ends(first: object, second: object) -> dict[str, object]:
            return {"first": first, "second": second}

        def both(results: Iterator[DowntimeShares | MinimalSets | None]) -> dict[str, object]:
            return ends(*(None if each is None else each.to_dict() for each in results))

        return {
            "measures": [
                {"name": name, **ends(*(x.value if x else None for x in pair))}
                for name, pair in self.measures.items()
            ],
            "shares": both(side.shares for side in self.sides),
            "cut_sets": both(side.cut_sets for side in self.sides),
        }
