"""Importance measures of the leaves of a tree or diagram, and of groups of leaves.

Most follow from the top's probability P, and from P1 and P0, which are that probability given that
the leaf has failed, or has not. `EventImportance` and `GroupImportance` give the formulas.

P1 - P0 is from Z. W. Birnbaum, "On the importance of different components in a multicomponent
system", Multivariate Analysis II, 1969. For the risk achievement and reduction worths see W. E.
Vesely, T. C. Davis, R. S. Denning and N. Saltos, "Measures of Risk Importance and Their
Applications", NUREG/CR-3385, 1983.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_names, as_system
from hiersens.analysis.results import NamedRows, Row, falling
from hiersens.analysis.structure.barlow_proschan import barlow_proschan
from hiersens.analysis.structure.evaluated_tree import EvaluatedTree, expanded, house_caption
from hiersens.analysis.structure.group_states import with_groups_at
from hiersens.analysis.structure.groupings import grouped
from hiersens.analysis.timing import warn_of_long_run
from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import (
    BIRNBAUM,
    TOP,
    Evaluator,
    conditionals,
    passes,
    weighted,
)
from hiersens.boolean.cut_sets.unions import EXACT, union_bounds
from hiersens.errors import ModelError, listed, suggest, warn
from hiersens.models.base import Quantity, Value
from hiersens.options import option

FURTHER = ("fussell_vesely", "barlow_proschan", "differential")
_INDEX = re.compile(r"(?<=[^.])\[[0-9]+\]")
_BOUNDS = ("fussell_vesely_lower", "fussell_vesely_upper")


@attrs.frozen
class EventImportance:
    """How much one leaf matters. What is undefined, or was not asked for, is None.

    P is the top's probability of failure, and P1 and P0 are that given the leaf has failed or not.

    Attributes:
        name: The leaf's path, such as "a.disks[2]".
        probability: p, the probability that it has failed.
        birnbaum: P1 - P0, which is dP/dp.
        criticality: p·(P1 - P0)/P, the share of P that would go if it never failed.
        diagnostic: p·P1/P, the probability that it has failed, given that the top has.
        raw: P1/P, the risk achievement worth.
        rrw: P/P0, the risk reduction worth. It is infinite where P0 is 0.
        structural: P1 - P0 with every leaf at 1/2.
        fussell_vesely: P(some minimal cut set that holds it has failed)/P.
        barlow_proschan: The share of the system's failures in which it fails last.
        differential: p·(P1 - P0), over the sum of that for all the leaves.
        fussell_vesely_lower: The least that `fussell_vesely` can be. On a large tree that is the
            middle of two bounds, which the table then shows.
        fussell_vesely_upper: The most that it can be.
    """

    name: str
    probability: float
    birnbaum: float | None
    criticality: float | None
    diagnostic: float | None
    raw: float | None
    rrw: float | None
    structural: float | None
    fussell_vesely: float | None = None
    barlow_proschan: float | None = None
    differential: float | None = None
    fussell_vesely_lower: float | None = None
    fussell_vesely_upper: float | None = None


@attrs.frozen
class GroupImportance:
    """How much a group of leaves matters. What is undefined is None.

    P is the top's probability of failure. P1 is that given all the group has failed, and P0 none.

    Attributes:
        name: The group's name.
        birnbaum: P1 - P0.
        criticality: (P - P0)/P, the share of P that would go if the group never failed.
        raw: P1/P, the risk achievement worth.
        rrw: P/P0, the risk reduction worth.
        differential: The sum of its leaves' differential importance.
    """

    name: str
    birnbaum: float
    criticality: float | None
    raw: float | None
    rrw: float | None
    differential: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class _ImportanceRows(NamedRows[Row]):
    _key: ClassVar[str]

    model: str
    probability: float

    def _caption(self) -> str:
        return (
            f"{tables.shown(self.model)} is failed with probability "
            f"{tables.shown(self.probability)}"
        )

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model, "probability": self.probability, self._key: self._dicts()}


@attrs.frozen(eq=False, repr=False, slots=False)
class Importance(_ImportanceRows[EventImportance]):
    """`EventImportance` rows, by falling absolute criticality. Take one by place or by path.

    Attributes:
        model: The model's name.
        probability: The probability that it has failed.
        house_events: The leaves at exactly 0 or 1 that the Fussell-Vesely importance took as house
            events, since the tree is too large with them. Mostly there are none.
    """

    _row: ClassVar = EventImportance
    _key: ClassVar = "events"

    _further: tuple[str, ...] = ()
    house_events: tuple[str, ...] = ()

    def _caption(self) -> str:
        return super()._caption() + house_caption(self.house_events)

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        columns, rows = self._table()
        return [(columns, _without_equal_copies(rows))]

    def to_dict(self) -> dict[str, Any]:
        houses = {"house_events": list(self.house_events)} if self.house_events else {}
        return super().to_dict() | houses

    def _columns(self) -> list[str]:
        return [
            c for c in super()._columns() if c not in (*FURTHER, *_BOUNDS) or c in self._further
        ]


@attrs.frozen(eq=False, repr=False, slots=False)
class GroupRanking(_ImportanceRows[GroupImportance]):
    """`GroupImportance` rows, by falling absolute criticality. Take one by place or by name.

    Attributes:
        model: The model's name.
        probability: The probability that it has failed.
    """

    _row: ClassVar = GroupImportance
    _key: ClassVar = "groups"


def _without_equal_copies(rows: tables.Rows) -> tables.Rows:
    """Return one row for all the copies of a leaf, where they have the same importance."""
    alike = defaultdict[str, list[Sequence[Any]]](list)
    for row in rows:
        alike[_INDEX.sub("[*]", row[0])].append(row)
    merged: dict[str, str] = {}
    for name, copies in alike.items():
        numbers = np.array([row[1:] for row in copies], float) if len(copies) > 1 else None
        if numbers is not None and np.allclose(numbers, numbers[0], 1e-9, 0, equal_nan=True):
            merged |= dict.fromkeys((row[0] for row in copies), "")
            merged[copies[0][0]] = f"{name} (each of {len(copies):,})"
    return [(title, *row[1:]) for row in rows if (title := merged.get(row[0], row[0]))]


def _conditionals(
    tree: EvaluatedTree, evaluator: Evaluator, p: Array, q: Array
) -> tuple[float, Array, Array, Array]:
    """Return P, and for each leaf the Birnbaum importance, P1 and P0.

    For a state of a multistate event, P0 is given that the event is in any of its other states.
    """
    top, birnbaum, failed, working = conditionals(evaluator, p, q)
    for states in tree.exclusive:
        # Case k is "in class k", and the last is the class that has no variable.
        cases = np.repeat(np.array([p, q])[:, :, None], len(states) + 1, axis=2)
        cases[:, states] = (
            np.eye(len(states), len(states) + 1),
            1 - np.eye(len(states), len(states) + 1),
        )
        given = passes(evaluator, *cases)(TOP)[0]
        masses = np.r_[p[states], 1] * np.r_[1, np.cumprod(q[states])]
        others = masses * (1 - np.eye(len(states), len(masses)))
        others[others.sum(axis=1) == 0, -1] = 1
        others /= others.sum(axis=1, keepdims=True)
        failed[states], working[states] = given[:-1], others @ given
        birnbaum[states] = (others * (given[:-1, None] - given)).sum(axis=1)
    return top, birnbaum, failed, working


def mean_conditionals(tree: EvaluatedTree) -> tuple[float, Array]:
    """Return the mean of P over the time points, and by leaf those of p, B, p·B, p·P1, P1 and P0.

    B is the Birnbaum importance. The other letters are those of `EventImportance`.
    """
    tree.folded_leaves()  # This tries harder than a pass does to restore folded leaves.
    top, rows = 0.0, np.zeros((6, len(tree.logic.leaves)))
    for time_point in tree.time_points:
        own, birnbaum, failed, working = _conditionals(
            tree, tree.evaluator, time_point.p, time_point.q
        )
        p = tree.marginals(time_point)[0]
        failed, working = tree.without_traces(np.array([failed, working]))
        top += time_point.weight * float(tree.without_traces(np.array(own)))
        effect, joint = weighted(p, birnbaum), weighted(p, failed)
        rows += time_point.weight * np.array([p, birnbaum, effect, joint, failed, working])
    return top, rows


def _expanded(subject: Subject, model: Value | None, time: Quantity | None) -> EvaluatedTree:
    tree = expanded(as_system(subject), model, time)
    if time is None:
        warn_of_long_run(tree.program.lowering, tree.tree, tree.logic)
    return tree


def _warn_of_gaps(tree: EvaluatedTree, birnbaum: Array) -> None:
    names = [tree.logic.paths[leaf] for leaf in np.flatnonzero(np.isnan(birnbaum))]
    also = f", and the importance of {listed(names)} is out of reach" if names else ""
    warn(
        f"'{tree.title}' is too large with its events at exactly 0 or 1 put back, so there is no "
        f"structural importance{also}; for all of it, give {option('full_effort', True)}"
    )


def importance(
    subject: Subject,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
    also: str | Iterable[str] = (),
) -> Importance:
    """Return how much each leaf matters to the failure of a tree, a diagram or a network.

    Each row has the Birnbaum, criticality, diagnostic, RAW, RRW and structural importance, which
    `EventImportance` defines.

    Args:
        subject: A system, or a tree, diagram or network.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.
        also: Any of "fussell_vesely", "barlow_proschan" and "differential", which cost more or
            need more.

    >>> import hiersens as hs
    >>> events = {"power": 0.01, "a": 0.2, "b": 0.3}
    >>> tree = hs.FaultTree(events=events, top="or(power, and(a, b))")
    >>> leaves = hs.importance(tree)
    >>> round(leaves.probability, 6), round(leaves["power"].birnbaum, 6)
    (0.0694, 0.94)
    """
    further = tuple(name.lower().replace("-", "_") for name in as_names(also))
    for name in further:
        if name not in FURTHER:
            raise ModelError(f"unknown importance measure '{name}'; {suggest(name, FURTHER)}")
    tree = _expanded(subject, model, time)
    top, (p, birnbaum, effect, joint, failed, working) = mean_conditionals(tree)
    half = np.full_like(p, 0.5)
    if tree.folded_leaves().any():
        structural = np.full_like(p, np.nan)
        _warn_of_gaps(tree, birnbaum)
    elif tree.exclusive:
        structural = _conditionals(tree, tree.independent, half, half)[1]
    else:
        structural = passes(tree.independent, half[:, None], half[:, None])(BIRNBAUM)[:, 0]
    unions, causes = np.full((2, len(p)), np.nan), np.full(len(p), np.nan)
    houses: tuple[str, ...] = ()
    if "fussell_vesely" in further:
        if tree.exclusive or tree.joint:
            raise ModelError(
                "Fussell-Vesely needs independent events; with states or tied parts, use the "
                "criticality"
            )
        sets, houses = tree.minimal_sets(), tree.house_events()
        settings = tree.program.lowering.settings
        each = [
            weight * union_bounds(sets, probabilities, settings.max_nodes, settings.full_effort)
            for weight, probabilities, _ in tree.time_points
        ]
        unions = np.where(tree.folded_leaves() & (p > 0), np.nan, np.sum(each, axis=0))
        if (unions[1] > unions[0] * (1 + EXACT)).any():
            further += _BOUNDS
            warn(
                "the Fussell-Vesely importance is too costly to be exact, so it is the middle of "
                "the guaranteed bounds beside it; for the exact values, give "
                + option("full_effort", True)
            )
    if "barlow_proschan" in further:
        causes = barlow_proschan(tree, birnbaum)
    with np.errstate(all="ignore"):
        ratios = [effect / top, joint / top, failed / top, top / working]
        differential = effect / (effect.sum() if "differential" in further else np.nan)
        middle, ends = unions.mean(axis=0) / top, unions / top * [[1 - EXACT], [1 + EXACT]]
        numbers = np.array([p, birnbaum, *ratios, structural, middle, causes, differential, *ends])
    return Importance(tree.logic.paths, numbers, falling(effect), tree.title, top, further, houses)


def _members(tree: EvaluatedTree, group: str, patterns: str | Iterable[str]) -> list[int]:
    """Return the variables that the patterns of a group match.

    A name stands for that leaf, the leaves within it, or the common causes that it is in.
    """
    found: dict[int, None] = {}
    for pattern in as_names(patterns):
        name = re.escape(pattern).replace(r"\*", ".*")
        prefix, _, member = (re.escape(part) for part in pattern.rpartition("."))
        wanted = re.compile(rf"{name}([.\[].*)?|{prefix}\.?\[(.* )?{member}( .*)?\]")
        matches = [i for i, path in enumerate(tree.logic.paths) if wanted.fullmatch(path)]
        if not matches:
            remedy = suggest(pattern, tree.logic.paths)
            raise ModelError(
                f"'{pattern}', in the group '{group}', is no leaf of '{tree.title}'; {remedy}"
            )
        found.update(dict.fromkeys(matches))
    if any(variable in found for states in tree.exclusive for variable in states):
        raise ModelError(f"the group '{group}' holds a state of a multistate event; leave it out")
    return list(found)


def group_importance(
    subject: Subject,
    groups: Mapping[str, str | Iterable[str]] | str,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
) -> GroupRanking:
    """Return how much groups of leaves matter, such as all those of one room or one supplier.

    Args:
        subject: A system, or a tree, diagram or network.
        groups: The paths of each group's leaves, by its name. `*` matches any text. A submodel's
            name stands for all its leaves, and a common-cause member for all its subsets.
            Or else what to group by: a column of a parts list, "model" for the leaves that use one
            model, or "part" for those under each of the top model's own names.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.

    >>> import hiersens as hs
    >>> events = {"power": 0.01, "a": 0.2, "b": 0.3}
    >>> tree = hs.FaultTree(events=events, top="or(power, and(a, b))")
    >>> round(hs.group_importance(tree, {"pumps": ["a", "b"]})["pumps"].rrw, 6)
    6.94
    """
    tree = _expanded(subject, model, time)
    if isinstance(groups, str):
        members = grouped(tree.program.lowering, tree.tree, tree.logic, groups)
    else:
        members = {name: _members(tree, name, patterns) for name, patterns in groups.items()}
    top, (_, birnbaum, effect, _, *given) = mean_conditionals(tree)
    states = {variable for each in tree.exclusive for variable in each}
    lists = list(members.values())
    several = [i for i, own in enumerate(lists) if len(own) != 1 or own[0] in states]
    rows = np.array([birnbaum, effect, *given])[:, [own[0] if own else 0 for own in lists]]
    (rise, failed), (fall, working) = (
        with_groups_at(tree, [lists[i] for i in several], state, top) for state in (1, 0)
    )
    # A multistate event has one state in which it starts, and no one state of failure.
    undefined = np.where([states.isdisjoint(lists[i]) for i in several], 0, np.nan)
    rows[:, several] = rise + fall + undefined, fall, failed + undefined, working
    with np.errstate(all="ignore"):
        shares = np.array([effect[own].sum() for own in lists]) / effect.sum()
        numbers = np.array([rows[0], rows[1] / top, rows[2] / top, top / rows[3], shares])
    return GroupRanking(list(members), numbers, falling(numbers[1]), tree.title, top)
