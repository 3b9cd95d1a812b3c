"""Two-level experiments, which set each parameter to the low or the high end of its range.

`one_at_a_time` moves one parameter and holds the others, as for a tornado diagram. `factorial` runs
a full or fractional factorial design, and finds the main effects and the interactions by the
Walsh-Hadamard transform. Effects that a fraction cannot tell apart are called aliases.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.design.ranges import ParameterRanges, ranges
from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.request import Subject
from hiersens.analysis.results import NamedRows, falling
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.units import Units
from hiersens.analysis.workers import Workers
from hiersens.errors import LimitError, ModelError
from hiersens.models.base import Value
from hiersens.options import option

MAX_RUNS = 2**20
_MAX_EFFECTS = 5000


@attrs.frozen
class Swing:
    """What a measure does as one parameter goes over its range, with the others held.

    Attributes:
        name: The parameter's name.
        low: The low end of its range.
        high: The high end.
        at_low: The measure at the low end.
        at_high: The measure at the high end.
        swing: The distance between these two.
    """

    name: str
    low: float
    high: float
    at_low: float
    at_high: float
    swing: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class Swings(NamedRows[Swing]):
    """`Swing` rows, by falling swing. Take one by place or by name. Its plot is a tornado.

    Attributes:
        measure: The measure's name or text.
        value: Its value with no parameter moved.
    """

    _row: ClassVar = Swing

    measure: str
    value: float

    def _caption(self) -> str:
        return f"{self._units.stated(self.measure, self.value)}, with one parameter moved at a time"

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        measured = ("at_low", "at_high", "swing")
        return [self._units.with_units(self._table(), self.measure, ("low", "high"), measured)]

    def to_dict(self) -> dict[str, Any]:
        return {"measure": self.measure, "value": self.value, "parameters": self._dicts()}


@attrs.frozen
class Effect:
    """The effect of one parameter, or of an interaction, in a two-level design.

    Attributes:
        name: The parameter's name, or "a × b" for an interaction. Effects that a fraction cannot
            tell apart are joined by " = ".
        effect: The mean of the runs at its high level, less that of the runs at its low level.
        share: Its share of the variation among the runs.
    """

    name: str
    effect: float | None
    share: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class Factorial(NamedRows[Effect]):
    """`Effect` rows, by falling absolute effect. Take one by place or by name.

    Attributes:
        measure: The measure's name or text.
        mean: Its mean over the runs.
        runs: How many there were.
        resolution: That of the fraction, or None for a full design.
    """

    _row: ClassVar = Effect

    measure: str
    mean: float
    runs: int
    resolution: int | None

    def _caption(self) -> str:
        design = (
            "a full design"
            if self.resolution is None
            else f"a fraction of resolution {self.resolution}"
        )
        name, units = self.measure, self._units
        return (
            f"{tables.shown(name)}{units.when(name)} has the mean "
            f"{tables.shown(units.result(name, self.mean))} over {self.runs:,} runs of {design}"
        )

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        return [self._units.with_units(self._table(), self.measure, measured=["effect"])]

    def to_dict(self) -> dict[str, Any]:
        fields = {"measure": self.measure, "mean": self.mean, "runs": self.runs}
        return {**fields, "resolution": self.resolution, "effects": self._dicts()}


def _factors(
    subject: Subject, measure: Value | None, parameters: Iterable[str] | None
) -> tuple[str, ParameterRanges, CaseEvaluator, Units]:
    solver = solver_of(subject, measure)
    found = ranges(solver.system, solver.catalog.parameters.values(), parameters)
    cases = CaseEvaluator(solver.question.about(found.system), found.names)
    return solver.question.name, found, cases, solver.units()


def one_at_a_time(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    parameters: Iterable[str] | None = None,
    workers: Workers = None,
) -> Swings:
    """Move each parameter to the two ends of its range, with the others held.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameters: The names of those to move. By default all that have a `range`.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> rate = hs.Parameter("rate", 2, range=[1, 3])
    >>> outage = hs.Parameter("outage", 15, range=[10, 20])
    >>> [(row.name, row.at_low, row.at_high) for row in hs.one_at_a_time(rate * outage)]
    [('rate', 15.0, 45.0), ('outage', 20.0, 40.0)]
    """
    name, (_, names, values, low, high), cases, units = _factors(subject, measure, parameters)
    ends = [np.where(np.eye(len(names), dtype=bool), end, values[:, None]) for end in (low, high)]
    value, *found = cases.over(np.hstack((values[:, None], *ends)), workers)[0]
    at_low, at_high = np.reshape(found, (2, -1))
    with np.errstate(invalid="ignore"):
        numbers = np.array([low, high, at_low, at_high, abs(at_high - at_low)])
    return Swings(names, numbers, falling(numbers[-1]), name, float(value), units=units)


def _columns(factors: int, bits: int) -> tuple[list[int], int | None]:
    """Return each factor's column in a design of 2^bits runs, and the design's resolution.

    A column is a bit mask of the basic columns whose product it is. At resolution R, no R - 1 or
    fewer columns multiply to 1. A greedy search tries each resolution, from the highest down.
    """
    basic = [1 << bit for bit in range(bits)]
    if factors == bits:
        return basic, None
    masks = np.arange(1 << bits)
    for resolution in range(bits + 1, 2, -1):
        columns, length = list(basic), np.bitwise_count(masks).astype(int)
        while len(columns) < factors and (length >= resolution - 1).any():
            columns.append(int((length >= resolution - 1).argmax()))
            length = np.minimum(length, length[masks ^ columns[-1]] + 1)
        if len(columns) == factors:
            break
    return columns, resolution


def _aliases(names: Sequence[str], columns: list[int]) -> dict[int, list[str]]:
    """Name each contrast by its effects of the lowest order, and by all those of order 2."""
    found, count = defaultdict[int, list[str]](list), 0
    for order in range(1, len(names) + 1):
        if (count := count + math.comb(len(names), order)) > _MAX_EFFECTS and order > 1:
            break
        named = set(found) if order > 2 else set()
        for chosen in itertools.combinations(range(len(names)), order):
            if (mask := reduce(xor, (columns[i] for i in chosen))) and mask not in named:
                found[mask].append(" × ".join(names[i] for i in chosen))
    return found


def factorial(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    parameters: Iterable[str] | None = None,
    runs: int | None = None,
    workers: Workers = None,
) -> Factorial:
    """Evaluate a measure at the corners of k parameters' ranges, for effects and interactions.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameters: The names of those to move. By default all that have a `range`.
        runs: A power of 2 above k, for a fraction of the corners. By default all 2^k.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> rate = hs.Parameter("rate", 2, range=[1, 3])
    >>> outage = hs.Parameter("outage", 15, range=[10, 20])
    >>> [(row.name, row.effect) for row in hs.factorial(rate * outage)]
    [('rate', 30.0), ('outage', 20.0), ('rate × outage', 10.0)]
    """
    name, (_, names, _, low, high), cases, units = _factors(subject, measure, parameters)
    if runs is not None and (runs <= len(names) or runs & (runs - 1)):
        raise ModelError(f"the runs must be a power of 2, above the {len(names)} parameters")
    if (runs := min(runs or 2 ** len(names), 2 ** len(names))) > MAX_RUNS:
        raise LimitError(
            f"a design has at most {MAX_RUNS:,} runs; ask for a fraction with {option('runs')}"
        )
    columns, resolution = _columns(len(names), runs.bit_length() - 1)
    minus = np.bitwise_count(np.array(columns)[:, None] & np.arange(runs)) & 1
    contrasts = cases.over(np.where(minus, low[:, None], high[:, None]), workers)[0] / runs
    with np.errstate(all="ignore"):
        for _ in range(runs.bit_length() - 1):  # The Walsh-Hadamard transform.
            contrasts = np.r_[contrasts[::2] + contrasts[1::2], contrasts[::2] - contrasts[1::2]]
        aliases = _aliases(names, columns)
        own = contrasts[list(aliases)]
        numbers = np.array([2 * own, own**2 / (contrasts[1:] ** 2).sum()])
    labels = [" = ".join(each) for each in aliases.values()]
    return Factorial(
        labels, numbers, falling(own), name, float(contrasts[0]), runs, resolution, units=units
    )
