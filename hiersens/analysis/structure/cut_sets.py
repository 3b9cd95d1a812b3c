"""Minimal cut sets and path sets: counted exactly, with the likeliest ones listed.

A cut set is a set of leaves whose failure fails the top, and a path set is one whose working keeps
it up. A set is minimal if no smaller part of it does the same. Its order is its number of leaves.
All the sets are held in one decision diagram (`boolean/cut_sets/`), so they are counted without
being listed.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, SupportsIndex, overload

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.results import Result
from hiersens.analysis.structure.evaluated_tree import expanded, house_caption
from hiersens.analysis.timing import warn_of_long_run
from hiersens.boolean.cut_sets.families import CutSetFamily
from hiersens.errors import LimitError, ModelError, warn
from hiersens.models.base import Quantity, Value
from hiersens.options import either, option

_MOST_SORTED = 20_000  # Sets with dependent parts, whose probability is not a product.
MAX_LISTED = 1_000_000


@attrs.frozen
class MinimalSet:
    """One minimal cut set or path set.

    Attributes:
        events: The paths of its leaves.
        probability: That all of them have failed or, for a path set, work. It is None if one has
            no probability.
    """

    events: tuple[str, ...]
    probability: float | None


@attrs.frozen(eq=False, repr=False)
class MinimalSets(Result):
    """The likeliest sets, as a sequence of `MinimalSet` rows, with exact counts of them all.

    Attributes:
        model: The model's name.
        kind: "cut" or "path".
        count: How many sets pass the filters, whether they are listed or not.
        by_order: How many of those there are of each size.
        total: How many there are with no filter.
        house_events: The leaves at exactly 0 or 1 that were taken as house events, since the tree
            is too large with them. Mostly there are none.
    """

    model: str
    kind: str
    count: int
    by_order: Mapping[int, int]
    total: int
    _sets: tuple[MinimalSet, ...]
    house_events: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._sets)

    def __iter__(self) -> Iterator[MinimalSet]:
        return iter(self._sets)

    @overload
    def __getitem__(self, place: SupportsIndex) -> MinimalSet: ...
    @overload
    def __getitem__(self, place: slice) -> tuple[MinimalSet, ...]: ...
    def __getitem__(self, place: SupportsIndex | slice) -> MinimalSet | tuple[MinimalSet, ...]:
        return self._sets[place]

    def _caption(self) -> str:
        passed = f", of which {_amount(self.count)} pass the filters" * (self.count != self.total)
        orders = ", ".join(
            f"{_amount(n)} of order {k}" for k, n in itertools.islice(self.by_order.items(), 30)
        )
        more = ", ..." * (len(self.by_order) > 30)
        return (
            f"{tables.shown(self.model)} has {_amount(self.total)} minimal {self.kind} sets{passed}"
            + f" ({orders}{more})" * bool(orders)
            + house_caption(self.house_events)
        )

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = [(s.probability, len(s.events), ", ".join(s.events)) for s in self]
        return ("probability", "order", "events"), rows

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "count": self.count,
            "total": self.total,
            "by_order": {str(order): count for order, count in self.by_order.items()},
            f"{self.kind}_sets": [
                {"events": list(s.events), "probability": s.probability} for s in self
            ],
            **({"house_events": list(self.house_events)} if self.house_events else {}),
        }


def _amount(count: int) -> str:
    return f"{count:,}" if count < 10**30 else f"about 10^{math.log10(count):.2f}"


def _minimal(
    kind: str,
    subject: Subject,
    model: Value | None,
    time: Quantity | None,
    limit: int,
    max_order: int | None,
    cutoff: float,
) -> MinimalSets:
    if limit < 0 or (max_order or 0) < 0 or not 0 <= cutoff <= 1:
        raise ModelError(
            "the limit and the order must be at least 0, and the cutoff between 0 and 1"
        )
    tree = expanded(as_system(subject), model, time, blanks=not cutoff)
    if kind == "path" and tree.exclusive:
        raise ModelError("a tree with multistate events has no path sets; ask for its cut sets")
    if cutoff and len(tree.time_points) > 1:
        how = either(command="a --time", python="time=")
        raise ModelError(f"leaves keep in step, so a cutoff needs a moment; give {how}")
    if time is None and not tree.blank:
        warn_of_long_run(tree.program.lowering, tree.tree, tree.logic)
    weights = np.array([time_point.weight for time_point in tree.time_points])
    probabilities = np.array(
        [tree.marginals(time_point)[int(kind == "path")] for time_point in tree.time_points]
    ).T
    family = CutSetFamily(tree.minimal_sets(dual=kind == "path"), probabilities @ weights)
    every = family.counts()

    def probability_of(members: Sequence[int]) -> float:
        dependent = [member for member in members if tree.joint and member in tree.joint.variables]
        free = float(
            probabilities[[m for m in members if m not in dependent]].prod(axis=0) @ weights
        )
        return (
            free * tree.conditioning.together(dependent, failed=kind == "cut")
            if dependent
            else free
        )

    likeliest: Iterable[Sequence[int]] = family.likeliest(max_order)
    passed = family.counts(cutoff) if cutoff else every
    if tree.joint and sum(every.values()) <= _MOST_SORTED:
        likeliest = [
            s
            for s in sorted(likeliest, key=probability_of, reverse=True)
            if probability_of(s) >= cutoff
        ]
        passed = dict(sorted(Counter(map(len, likeliest)).items()))
    elif tree.joint:
        warn(
            f"'{tree.title}' has too many sets to sort exactly, so they are chosen as if its tied "
            "parts were independent; the probabilities shown are exact. Analyse a submodel"
        )
    by_order = {k: n for k, n in passed.items() if max_order is None or k <= max_order}
    if (listed := min(limit, sum(by_order.values()))) > MAX_LISTED:
        raise LimitError(f"at most {MAX_LISTED:,} sets can be listed; lower {option('limit')}")
    found = []
    for members in itertools.islice(likeliest, listed):
        names = tuple(tree.logic.paths[member] for member in members)
        found.append(
            MinimalSet(names, probability_of(members) if tree.blank.isdisjoint(members) else None)
        )
    if not tree.blank:
        found.sort(key=lambda s: -(s.probability or 0))
    count, total = sum(by_order.values()), sum(every.values())
    return MinimalSets(tree.title, kind, count, by_order, total, tuple(found), tree.house_events())


def cut_sets(
    subject: Subject,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
    limit: int = 20,
    max_order: int | None = None,
    cutoff: float = 0.0,
) -> MinimalSets:
    """Return the minimal sets of leaves whose failure, while all others work, fails a model.

    Args:
        subject: A system, or a tree, diagram or network.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.
        limit: How many of the likeliest to list. The counts cover them all.
        max_order: Only sets of at most this many leaves count.
        cutoff: Only sets of at least this probability count.

    >>> import hiersens as hs
    >>> events = {"power": 0.01, "a": 0.2, "b": 0.3}
    >>> tree = hs.FaultTree(events=events, top="or(power, and(a, b))")
    >>> [(each.events, round(each.probability, 6)) for each in hs.cut_sets(tree)]
    [(('a', 'b'), 0.06), (('power',), 0.01)]
    """
    return _minimal("cut", subject, model, time, limit, max_order, cutoff)


def path_sets(
    subject: Subject,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
    limit: int = 20,
    max_order: int | None = None,
    cutoff: float = 0.0,
) -> MinimalSets:
    """Return the minimal sets of leaves whose working, with all others failed, keeps a model up.

    Args:
        subject: A system, or a tree, diagram or network.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.
        limit: How many of the likeliest to list. The counts cover them all.
        max_order: Only sets of at most this many leaves count.
        cutoff: Only sets of at least this probability count.

    >>> import hiersens as hs
    >>> events = {"power": 0.01, "a": 0.2, "b": 0.3}
    >>> tree = hs.FaultTree(events=events, top="or(power, and(a, b))")
    >>> [(each.events, round(each.probability, 6)) for each in hs.path_sets(tree)]
    [(('power', 'a'), 0.792), (('power', 'b'), 0.693)]
    """
    return _minimal("path", subject, model, time, limit, max_order, cutoff)
