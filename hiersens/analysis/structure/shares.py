"""Splits the unavailability of a tree or diagram among its gates, submodels and leaves.

Each leaf gets its Shapley value (`shapley.py`), and these add up to the whole. A gate or a submodel
gets the sum over the leaves that lie in it (`places.py`). Equal copies are merged into one row.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.results import NamedRows
from hiersens.analysis.structure.evaluated_tree import expanded
from hiersens.analysis.structure.places import TreePlace, TreePlaces
from hiersens.analysis.structure.shapley import shapley_values
from hiersens.analysis.timing import warn_of_long_run
from hiersens.arrays import Array
from hiersens.components.trees.dependency_groups.leaves import GroupOutcome
from hiersens.hierarchy.measures import MINUTES_IN_A_YEAR
from hiersens.models.base import Quantity, Value
from hiersens.models.copies import without_index

_NO_FAILURE = "(with nothing failed)"
_EQUAL = 1e-9


@attrs.frozen
class DowntimeShare:
    """What a gate, a group, a submodel or a leaf adds to the unavailability of the whole.

    Attributes:
        name: Its path. Within equal copies, `[*]` stands for any of them, as in "servers[*].disk".
        parent: The name of the row that it is a part of, or "" at the first level.
        level: 1 for a part of the whole, 2 for a part of that, and so on.
        copies: How many equal copies the row adds up.
        share: Its fraction of the whole, or None if the whole is never down.
        unavailability: Its part of the probability that the whole is down.
        downtime: The same in minutes a year. It is None unless that is of the long run.
    """

    name: str
    parent: str
    level: int
    copies: int
    share: float | None
    unavailability: float
    downtime: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class DowntimeShares(NamedRows[DowntimeShare]):
    """`DowntimeShare` rows, each followed by its parts, largest first. Take one by place or name.

    The rows of level 1 add up to the whole, and the parts of a row add up to that row.

    Attributes:
        model: The model's name.
        probability: The probability that it is down.
        downtime: The same in minutes a year. It is None unless that is of the long run.
    """

    _row: ClassVar = DowntimeShare

    model: str
    probability: float
    downtime: float | None
    _parents: Sequence[str]

    def _cells(self, columns: Sequence[str]) -> list[list[Any]]:
        levels, copies = self._numbers[1:3].astype(int).tolist()
        names, _, _, _, *numbers = super()._cells(self._columns())
        return [names, list(self._parents), levels, copies, *numbers]

    def _caption(self) -> str:
        minutes = "" if self.downtime is None else f", or {tables.shown(self.downtime)} min/yr"
        probability = tables.shown(self.probability)
        return f"{tables.shown(self.model)} is down with probability {probability}{minutes}"

    def _line(self, name: str, level: int, probability: float) -> list[object]:
        share = probability / self.probability if self.probability else None
        minutes = probability * MINUTES_IN_A_YEAR
        downtime = [] if self.downtime is None else [tables.Amount(minutes, minutes, "min/yr")]
        return ["  " * min(level - 1, 20) + name, tables.percent(share), probability, *downtime]

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        return [self._largest(len(self))]

    def _largest(self, most: int) -> tuple[Sequence[str], tables.Rows]:
        """Return the `most` largest rows. One more line sums up the other parts of each."""
        size = {"": math.inf}
        for row in self:
            size[row.name] = min(abs(row.unavailability), size[row.parent])
        shown = {row.name for row in sorted(self, key=lambda row: -size[row.name])[:most]}
        opened, hidden = {row.parent for row in self if row.name in shown}, defaultdict(list)
        for row in self:
            if row.name not in shown and row.parent in opened:
                hidden[row.parent].append(row)
        lines = []
        for row in self:
            if row.name in shown:
                name = tables.with_copies(row.name, row.copies)
                lines.append(self._line(name, row.level, row.unavailability))
            elif (others := hidden.get(row.parent)) and row is others[-1]:
                probability = math.fsum(other.unavailability for other in others)
                lines.append(self._line(f"({len(others):,} more)", row.level, probability))
        timed = [] if self.downtime is None else ["downtime"]
        return ["name", "share", "unavailability", *timed], lines

    def _first_rows(self, most: int) -> list[tuple[tables.Table, int]]:
        return [(tables.Table(self._caption(), *self._largest(most)), max(len(self) - most, 0))]

    def to_array(self) -> Array:
        return self._numbers[1:].T + 0.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "probability": self.probability,
            "downtime": self.downtime,
            "shares": self._dicts(),
        }


class _PendingRow(NamedTuple):
    """A row that is still to be listed. Its `places` are equal copies.

    `path` holds a prefix of the first copy's path, and the same prefix as it is shown, with `[*]`.
    """

    places: Sequence[TreePlace]
    parent: str
    level: int
    path: tuple[str, str] = ("", "")


class _ShareTotals:
    """The unavailability that each place accounts for, including the places within it."""

    def __init__(self, own: Mapping[TreePlace, float]) -> None:
        self.parts = defaultdict[TreePlace, list[TreePlace]](list)
        self.total = dict(own)
        for place in own:
            while place.parent is not None:
                self.parts[place.parent].append(place)
                if (place := place.parent) in self.total:
                    break
                self.total[place] = 0.0
        for place in sorted(self.total, key=lambda place: -place.depth):
            self.total[place] += math.fsum(self.total[part] for part in self.parts[place])

    def _contents(self, place: TreePlace) -> tuple[list[str], list[float]]:
        """Return the relative names and the totals of a place and of everything within it."""
        found = [place]
        for each in found:  # The list grows as it is read.
            found += self.parts[each]
        return [x.name.removeprefix(place.name) for x in found], [self.total[x] for x in found]

    def _holds_equal_copies(self, place: TreePlace) -> bool:
        parts = self.parts[place]
        if not parts or any(without_index(part.name) != place.name for part in parts):
            return False
        names, totals = zip(*map(self._contents, parts), strict=True)
        return names.count(names[0]) == len(names) and np.allclose(totals, totals[0], _EQUAL, 0)

    def _inside(self, row: _PendingRow) -> list[Sequence[TreePlace]]:
        """Return the parts of a row, largest first. Rounding errors do not affect the order."""
        parts = zip(*(self.parts[place] for place in row.places), strict=True)
        return sorted(parts, key=lambda each: -float(f"{abs(self.total[each[0]]):.9e}"))

    def rows(self, whole: TreePlace) -> Iterator[tuple[str, str, int, int, float]]:
        """Yield the name, parent, level, copies and total of each row, before its parts."""
        stack = [
            _PendingRow(each, "", 1) for each in reversed(self._inside(_PendingRow([whole], "", 0)))
        ]
        while stack:
            row = stack.pop()
            places, (old, new) = row.places, row.path
            name = spelled = new + places[0].name.removeprefix(old)
            while self._holds_equal_copies(places[0]):
                places = [copy for place in places for copy in self.parts[place]]
                spelled += "[*]"
                row = row._replace(places=places, path=(places[0].name, spelled))
            yield name, row.parent, row.level, len(places), math.fsum(self.total[x] for x in places)
            stack += (
                _PendingRow(x, name, row.level + 1, row.path) for x in self._inside(row)[::-1]
            )


def downtime_shares(
    subject: Subject, /, model: Value | None = None, *, time: Quantity | None = None
) -> DowntimeShares:
    """Split the unavailability of a tree, a diagram or a network among its parts, at every level.

    Each instant of an outage is shared among the leaves that are down, by their Shapley values. So
    leaves that are down together in one cut set get equal parts, and one that is down without
    mattering gets none. With P the top's probability and p those of the leaves, leaf i gets
    p_i·∫ ∂P/∂p_i(s·p) ds, for s from 0 to 1. These add up to P.

    A named gate, a group or a submodel has the sum of what lies in it. An event that several of
    them share is listed once, beside them. Leaves that dynamic gates couple are one row.

    Args:
        subject: A system, or a tree, diagram or network.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.

    >>> import hiersens as hs
    >>> events = {"power": 0.01, "a": 0.2, "b": 0.3}
    >>> tree = hs.FaultTree(events=events, gates={"pair": "and(a, b)"}, top="or(power, pair)")
    >>> [(row.name, row.level, round(row.unavailability, 6)) for row in hs.downtime_shares(tree)]
    [('pair', 1, 0.0596), ('a', 2, 0.0298), ('b', 2, 0.0298), ('power', 1, 0.0098)]
    """
    tree = expanded(as_system(subject), model, time)
    lowering, logic = tree.program.lowering, tree.logic
    if time is None:
        warn_of_long_run(lowering, tree.tree, logic)
    top, none_failed, values = shapley_values(tree)
    places, own = TreePlaces(lowering, tree.tree), defaultdict[TreePlace, float](float)
    read = set(logic.formula.nodes_under([logic.formula.top]))
    for node, (leaf, path) in enumerate(zip(logic.leaves, logic.paths, strict=True), 1):
        # A standby group stands for its members.
        if node in read or not isinstance(leaf, GroupOutcome):
            own[places.of(leaf, path)] += float(values[node - 1])
    if none_failed:
        own[TreePlace(_NO_FAILURE, places.whole, 1)] = none_failed
    rows = list(_ShareTotals(own).rows(places.whole))
    levels, copies, probabilities = np.array([row[2:] for row in rows], float).reshape(-1, 3).T
    is_long_run = time is None and lowering.catalog.clock is None
    minutes = MINUTES_IN_A_YEAR if is_long_run else np.nan
    shares = probabilities / (top or np.nan)
    return DowntimeShares(
        [row[0] for row in rows],
        np.array(
            [np.zeros(len(rows)), levels, copies, shares, probabilities, probabilities * minutes]
        ),
        np.arange(len(rows)),
        tree.title,
        top,
        top * minutes if is_long_run else None,
        [row[1] for row in rows],
    )
