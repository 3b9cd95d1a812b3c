"""Sensitivities summed over groups of components, such as all parts of one type.

A group's score is Σ |(θ/Y)·dY/dθ|, for the measure Y, over the parameters θ that the group's leaves
use. A parameter that several groups share is counted once, in a row of their own.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import (
    Subject,
    component_asked,
    model_of,
)
from hiersens.analysis.results import NamedRows, falling
from hiersens.analysis.sensitivity.ranking import Sensitivity, ranked
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.structure.groupings import NO_GROUP, grouped
from hiersens.components.trees.dependency_groups.leaves import DependentPart
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.templates import unavailabilities
from hiersens.models.base import Value
from hiersens.options import either

_MOST_NAMED = 3  # The most groups that the name of a shared row lists.


@attrs.frozen
class GroupSensitivity:
    """How a measure Y responds to all the parameters of a group together.

    Attributes:
        name: The group. Parameters that several groups use are listed once, as "a + b".
        scaled: The sum of the sizes of their scaled sensitivities. It is the per cent by which Y
            changes if each of them is improved by one per cent. It is None where Y is 0.
        share: Its fraction of that sum over all the groups.
        parameters: Their names, strongest first.
    """

    name: str
    scaled: float | None
    share: float | None
    parameters: tuple[str, ...]


@attrs.frozen(eq=False, repr=False, slots=False)
class GroupSensitivities(NamedRows[GroupSensitivity]):
    """`GroupSensitivity` rows, strongest first. Take one by place or by name.

    Attributes:
        measure: The measure's name or text.
        value: Its value.
        group_by: What the leaves are grouped by.
    """

    _row: ClassVar = GroupSensitivity

    measure: str
    value: float
    group_by: str
    _parameters: Mapping[str, tuple[str, ...]]

    @functools.cached_property
    def _rows(self) -> list[GroupSensitivity]:
        rows = zip(*self._cells(self._columns()), strict=True)
        return [GroupSensitivity(name, x, share, self._parameters[name]) for name, x, share in rows]

    def _columns(self) -> list[str]:
        return ["name", "scaled", "share"]

    def _caption(self) -> str:
        return (
            f"{self._units.stated(self.measure, self.value)}, by {tables.shown(self.group_by)}\n"
            "scaled is its change in % if every parameter of the group is improved by 1%"
        )

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        rows = [
            (x.name, x.scaled, tables.percent(x.share), len(x.parameters), x.parameters[0])
            for x in self
        ]
        return [(("name", "scaled", "share", "parameters", "strongest"), rows)]

    def to_dict(self) -> dict[str, Any]:
        groups = [
            row | {"parameters": list(self._parameters[row["name"]])} for row in self._dicts()
        ]
        head = {"measure": self.measure, "value": self.value, "group_by": self.group_by}
        return head | {"groups": groups}


def _nodes(lowering: Lowering, leaves: Sequence[Component]) -> list[list[Node]]:
    """Return, for each leaf, nodes that depend on all its parameters. None is evaluated."""
    found, alone = [list[Node]() for _ in leaves], dict[int, Component]()
    for variable, leaf in enumerate(leaves):
        if not isinstance(leaf, DependentPart):
            alone[variable] = leaf
        elif leaf.signal < len((dependent := leaf.dependency_group.arrangement).parts):
            alone[variable] = dependent.parts[leaf.signal]
            found[variable] += (
                each.lead_time for each in dependent.shelves if leaf.signal in each.parts
            )
        else:
            group = dependent.standby[leaf.signal - len(dependent.parts)]
            own = (group.dormancy, group.failure_to_start, group.switch_over, group.start_repair)
            found[variable] += (node for node in own if node is not None)
    pairs = lowering.lower(unavailabilities(list(alone.values()), None))
    for (variable, leaf), pair in zip(alone.items(), pairs, strict=True):
        # A leaf that is never repaired is down in the long run, whatever its inputs are.
        inputs = leaf.instance.inputs.values() if leaf.instance else ()
        found[variable] += (pair.true, *(each for each in inputs if isinstance(each, int)))
    return found


def _users(solver: Solver, by: str) -> dict[str, list[str]]:
    """Return the groups whose leaves depend on each free parameter."""
    call = solver.question.call
    model = None if call is None else model_of(call)
    lowering, tree, _ = component_asked(solver.system, model, None)
    if not isinstance(tree, TreeComponent):
        message = f"'{tree.title}' is no tree or diagram, so it has no leaves to group"
        remedy = either(command="leave out --group-by", python="use rank")
        raise ModelError(f"{message}; {remedy}", tree.location)
    logic = lowering.lower(tree.logic(expand=True, idle=True))
    nodes, users = _nodes(lowering, logic.leaves), defaultdict[str, list[str]](list)
    for group, variables in grouped(lowering, tree, logic, by).items():
        for node in lowering.graph.ancestry([node for v in variables for node in nodes[v]]):
            if node in lowering.free:
                users[lowering.free[node][0]].append(group)
    return users


def _title(groups: Sequence[str]) -> str:
    if len(groups) > _MOST_NAMED:
        return f"(more than {_MOST_NAMED} groups)"
    return " + ".join(groups) or NO_GROUP


def rank_groups(subject: Subject, by: str, /, measure: Value | None = None) -> GroupSensitivities:
    """Rank groups of a tree's leaves by the effect of their parameters on a measure Y.

    A group has Σ |(θ/Y)·dY/dθ| over the parameters θ that its leaves use. The sizes are added,
    since a longer life and a shorter repair would cancel with their signs.

    Args:
        subject: A system, a model or a measure.
        by: A column of a parts list, or "model" for the leaves that use one model, or "part" for
            those under each of the top model's own names.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.

    >>> import pandas, hiersens as hs
    >>> sheet = {"Tag": ["F1", "F2", "R1"], "Type": ["Fan", "Fan", "Relay"], "FIT": [30, 30, 40]}
    >>> plant = hs.read_parts(pandas.DataFrame(sheet)).diagram()
    >>> [(row.name, round(row.scaled, 6)) for row in hs.rank_groups(hs.mttf(plant), "Type")]
    [('Fan', 0.6), ('Relay', 0.4)]
    """
    solver = solver_of(subject, measure)
    users, ranking = _users(solver, by), ranked(solver)
    members = defaultdict[str, list[Sensitivity]](list)
    for row in ranking:
        if row.semi is not None:
            members[_title(users.get(row.name, ()))].append(row)
    sizes = np.array([sum(abs(row.semi or 0) for row in rows) for rows in members.values()])
    return GroupSensitivities(
        list(members),
        np.array([sizes / (abs(ranking.value) or np.nan), sizes / (sizes.sum() or np.nan)]),
        falling(sizes),
        ranking.measure,
        ranking.value,
        by,
        {name: tuple(row.name for row in rows) for name, rows in members.items()},
        units=solver.units(),
    )
