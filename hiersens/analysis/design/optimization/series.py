"""Decomposes an optimisation over independent groups of components in series.

If the system's availability is the product of the groups' availabilities, then H =
-log(availability) is the sum of theirs. If the cost is a sum too, every design on the system's
Pareto front consists of designs on the groups' own fronts. So the work grows with the sum of the
groups' numbers of combinations, and not with their product. Independence is read from the model's
structure, and nothing is assumed of how a parameter acts within its group.
"""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.design.optimization.neighbours import first_valid
from hiersens.analysis.design.optimization.problem import Combination, Goal, OptimizationProblem
from hiersens.analysis.design.optimization.trials import Trial, Trials, undominated
from hiersens.analysis.quantities import numbers
from hiersens.analysis.request import call_of
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelWarning
from hiersens.expr.syntax import Call, Expression, Name, label, walk
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.measures import MINUTES_IN_A_YEAR
from hiersens.models.base import Model, ModelUse
from hiersens.models.catalog import Catalog
from hiersens.models.kinds.trees import (
    BlockDiagram,
    FaultTree,
    StructureDeclaration,
    event_arguments,
)
from hiersens.models.measures import MEASURES, Better

_MOST_SUMS = 2_000_000
# A key of a model that is not known here may make its parts dependent.
_KEYS_UNDERSTOOD = {
    *attrs.fields_dict(Model),
    *("top", "events", "gates", "blocks", "groups", "expose_gates", "rewards"),
    *("common_cause", "dependencies", "dormancy", "crews", "spares", "standby"),
    *("descriptions", "attributes"),
}
# What two parts of a model may have in common: a parameter's name, an event, or a Python object.
_Link = str | tuple[str] | ModelUse


class PredictedDesign(NamedTuple):
    """A design with the cost and the H (`hazard`) that are predicted by adding up its groups'."""

    combination: Combination
    cost: float
    hazard: float


def _parameters(catalog: Catalog, parts: Iterable[Expression]) -> set[str]:
    """Return all names that `parts` may depend on, through parameters, measures and models."""
    stack: list[str | Model | None] = []
    for piece in (piece for part in parts for piece in walk(part)):
        stack += [piece.name if isinstance(piece, Name) else None, catalog.model(piece)]
        if piece in catalog.bindings:
            stack.append(catalog.bindings[piece].model)
        if type(piece) is Call and piece.function in MEASURES and piece.arguments:
            stack.append(catalog.measured(piece.arguments[0]))
    found: set[str | Model] = set()
    while stack:
        if (thing := stack.pop()) is not None and thing not in found:
            found.add(thing)
            stack += catalog.uses.get(thing, ())
    return {thing for thing in found if isinstance(thing, str)}


def _terms(catalog: Catalog, cost: Expression, moving: set[str]) -> Iterator[set[str]]:
    """Yield the moving parameters of each term of a sum."""
    stack, seen = [cost], set()
    while stack:
        if (part := stack.pop()) in seen:
            continue
        seen.add(part)
        if isinstance(part, Name) and part.name not in moving:
            if (parameter := catalog.parameters.get(part.name)) is None:
                stack += [catalog.measures[part.name]] if part.name in catalog.measures else []
                continue
            if parameter.guess is None:
                stack.append(parameter.value)
                continue
        elif type(part) is Call and part.function in ("+", "-", "neg"):
            stack += part.arguments
            continue
        elif type(part) is Call and part.function in ("*", "/"):
            left, right = (bool(_parameters(catalog, [x]) & moving) for x in part.arguments)
            if not right or (not left and part.function == "*"):
                stack.append(part.arguments[right])
                continue
        yield _parameters(catalog, [part]) & moving


def _in_series(tree: StructureDeclaration) -> Iterator[Expression]:
    """Yield the parts whose failure alone fails the top."""
    stack, seen = list(tree.roots), set()
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            if type(part) is Name and part.name in tree.gates:
                stack.append(tree.gates[part.name])
            elif tree.is_gate(part) and part.function in ("series", "or"):
                stack += part.arguments
            else:
                yield part


def _prefixes(path: str) -> set[str]:
    """Return a path and its prefixes, since naming a copy or a part involves what contains it."""
    return {path, *(path[:end] for end, letter in enumerate(path) if letter in ".[")}


def _links(
    catalog: Catalog, tree: StructureDeclaration, parts: Sequence[Expression], moving: set[str]
) -> set[_Link]:
    """Return the events and the moving parameters that these parts of a tree reach."""
    own = {*tree.leaves, *tree.gates, *tree.group_of, *tree.model.inputs}
    found, reached = set[_Link]((x.name,) for x in parts if type(x) is Name), list(parts)
    for part in reached:  # The list grows as it is read.
        for piece in walk(part):
            if type(piece) is ModelUse:
                found.add(piece)
            elif tree.is_gate(piece):  # A model or a number that a gate names may be one event.
                found |= {(x.name,) for x in event_arguments(piece) if isinstance(x, Name)}
            for name in own.intersection(_prefixes(label(piece) or "")):
                if (definition := tree.gates.get(name, tree.leaves.get(name))) is not None:
                    reached += [definition] * (definition not in reached)
                found.add((name,))
    return found | _parameters(catalog, reached) & moving


def _dependency_groups(
    tree: StructureDeclaration, given: Iterable[Expression]
) -> Iterator[Sequence[Expression]]:
    """Yield the sets of parts that depend on each other by other means than a gate."""
    inputs = tree.model.inputs
    yield [*map(Name, inputs), *given, *(x for x in inputs.values() if x is not None)]
    yield from ([part] for part in tree.dependencies.values())
    yield from ([Name(name), factor] for name, factor in tree.dormancy.items())
    for group in tree.groups.values():
        yield [*map(Name, group.members), group.total, *group.factors]

    def dependent(paths: Iterable[str], *numbers: Expression | None) -> list[Expression]:
        names = (Name(name) for path in paths for name in _prefixes(path))
        return [*names, *(number for number in numbers if number is not None)]

    yield from (dependent(crew.repairs, crew.size) for crew in tree.model.crews.values())
    yield from (dependent(x.for_, x.stock, x.lead_time) for x in tree.model.spares.values())
    for name, x in tree.model.standby.items():
        starting = x.failure_to_start, x.switch_over, x.start_repair
        yield dependent([name], x.needed, x.dormancy, *starting)
    # A submodel that no gate names may still couple the events that it takes as inputs.
    yield from ([Name(name)] for name, leaf in tree.leaves.items() if _hands_events(tree, leaf))


def _hands_events(tree: StructureDeclaration, leaf: Expression) -> bool:
    return any(isinstance(part, Name) and tree.is_event(part) for part in walk(leaf))


def _groups(problem: OptimizationProblem, call: Call) -> list[list[int]]:
    """Return the indices of the integer parameters, split into independent groups."""
    present, moving = problem.present, set(problem.axes)
    catalog, whole = present.outcome.catalog, [list(range(len(moving)))]
    model, given = catalog.binding(call.arguments[0])
    clock = [] if catalog.clock is None else [catalog.clock]
    if (
        not isinstance(model, FaultTree | BlockDiagram)
        or any(
            v for k, v in attrs.asdict(model, recurse=False).items() if k not in _KEYS_UNDERSTOOD
        )
        or catalog.structural  # These models were made from the values, as they were read.
        or _parameters(catalog, [*call.arguments[1:], *clock]) & moving
    ):
        return whole
    tree = catalog.declarations[model]
    assert isinstance(tree, StructureDeclaration)
    parts = [*([part] for part in _in_series(tree)), *_dependency_groups(tree, given.values())]
    terms = _terms(present.price.catalog, present.price.measure, moving)
    joined: list[set[_Link]] = [{name} for name in moving]
    for links in (
        *(_links(catalog, tree, each, moving) for each in parts),
        *map(set[_Link], terms),
    ):
        apart = [group for group in joined if group.isdisjoint(links)]
        joined = [*apart, links.union(*(group for group in joined if not group.isdisjoint(links)))]
    places = ([k for k, name in enumerate(problem.axes) if name in group] for group in joined)
    return sorted(filter(None, places))


async def _has_periodic_leaf(lowering: Lowering, use: Expression) -> bool:
    tree = await lowering.component(use, {})
    assert isinstance(tree, TreeComponent)
    return any([await leaf.period() is not None for leaf in await tree.cyclic_leaves()])


class SeriesDecomposition:
    """The independent `groups` of a problem's integer parameters.

    `work` estimates how many solves it takes to find the front from the groups.
    """

    def __init__(self, trials: Trials, call: Call) -> None:
        self._trials, self._call = trials, call
        self._with_failure = 1 if MEASURES[call.function].better is Better.LOWER else -1
        self._axes = list(trials.problem.axes.values())
        self.groups = _groups(trials.problem, call)
        self.work = 2 * sum(math.prod(len(self._axes[k]) for k in group) for group in self.groups)
        self.valid = 0  # How many combinations are valid models.
        times = numbers(trials.problem.system, call.arguments[1:], "the time")
        self._is_long_run = not np.isfinite(times).any()

    def hazard(self, trial: Trial) -> float:
        """Return H = -log(the probability of being up), from a design's measure."""
        function, value = self._call.function, trial.value
        if function in ("downtime", "nines"):
            down = value / MINUTES_IN_A_YEAR if function == "downtime" else 10**-value
            up = 1 - down
        else:
            down, up = (value, trial.complement)[:: self._with_failure]
        return -math.log1p(-down) if down < 0.5 else -math.log(up) if up > 0 else math.inf

    def confirms(self, forecast: PredictedDesign, trial: Trial | None) -> bool:
        return (
            trial is not None
            and math.isclose(self.hazard(trial), forecast.hazard, rel_tol=1e-9)
            and math.isclose(trial.cost, forecast.cost, rel_tol=1e-9)
        )

    def _has_cycles(self, combination: Combination) -> bool:
        """Whether a leaf is periodic. The mean of a product is then no product of means."""
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # Already recorded.
            lowering = self._trials.problem.variant(combination).outcome.lowering
            return lowering.lower(_has_periodic_leaf(lowering, self._call.arguments[0]))

    def _options(self, base: Trial, group: Sequence[int], goal: Goal) -> list[Trial] | None:
        """Solve every design of one group, with the others as in `base`."""
        trials, found = self._trials, []
        choices = [
            axis if k in group else [base.combination[k]] for k, axis in enumerate(self._axes)
        ]
        for combination in itertools.product(*choices):
            if (trial := trials.at(combination, goal)) is None:
                continue
            if trial.local or trial.held:
                return None
            if self._is_long_run and self._has_cycles(combination):
                return None
            found.append(trial)
        return None if trials.unsolved else found

    def front(self, goal: Goal) -> list[PredictedDesign] | None:
        """Return the whole front by rising cost, or None if the groups cannot be taken apart."""
        if (base := first_valid(self._trials, goal)) is None:
            return None
        # Hold the other groups at their least H, so that they hide few digits of this group's H.
        for group in self.groups:
            if (options := self._options(base, group, goal)) is None:
                return None
            base = min(options, key=self.hazard)
        if not math.isfinite(self.hazard(base) + base.cost):
            return None
        sign, self.valid = goal.sign * self._with_failure, 1
        origin, least = np.array(base.combination), np.array([base.cost, self.hazard(base)])
        designs, sums = origin[None], least[None]
        for group in self.groups:
            options = self._options(base, group, goal)
            if options is None or len(options) * len(sums) > _MOST_SUMS:
                return None
            self.valid *= len(options)
            steps = np.array([trial.combination for trial in options]) - origin
            rises = np.array([(trial.cost, self.hazard(trial)) for trial in options]) - least
            sums = (sums[:, None] + rises).reshape(-1, 2)
            kept = np.array(undominated(sums[:, 0].tolist(), (sign * sums[:, 1]).tolist()))
            designs, sums = designs[kept // len(steps)] + steps[kept % len(steps)], sums[kept]
        return [
            PredictedDesign(tuple(c), *x)
            for c, x in zip(designs.tolist(), sums.tolist(), strict=True)
        ]


def series_of(trials: Trials) -> SeriesDecomposition | None:
    """Return a problem's independent groups in series, or None unless it has several."""
    problem = trials.problem
    call = call_of(problem.system, problem.present.outcome.measure)
    if call is None or not MEASURES[call.function].factorises:
        return None
    return series if len((series := SeriesDecomposition(trials, call)).groups) > 1 else None
