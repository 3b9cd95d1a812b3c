"""Describes the hierarchy of a system: which model uses which, and how much each use matters.

The *influence* of a model on a measure M is the scaled sensitivity Σ |x · ∂M/∂x| / |M|, over the
results x that the model hands to its users. It is the per cent by which M changes for 1% of them.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.programs import new_program
from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import ask
from hiersens.analysis.request import model_asked
from hiersens.analysis.sensitivity.submodels import SubmodelResult, submodel_results
from hiersens.arrays import Array
from hiersens.errors import Location, ModelError, SolveError, warn
from hiersens.expr.syntax import Call, expression
from hiersens.models.base import Model, Quantity, Value
from hiersens.models.catalog import Catalog
from hiersens.models.system import System, catalog_of


class HierarchyEntry(NamedTuple):
    """A model, as it is listed under its `user`.

    `influence` counts what reaches the measure through that user alone, and `overall` through all
    its users. Either is None if the model has no result of its own.
    """

    depth: int
    title: str
    model: Model
    user: Model | None
    influence: float | None
    overall: float | None


def _submodels(catalog: Catalog, model: Model) -> list[Model]:
    """Return the models that `model` uses, directly or through parameters."""
    found, seen, stack = [], set(), list(catalog.uses.get(model, ()))[::-1]
    while stack:
        if (thing := stack.pop()) not in seen:
            seen.add(thing)
            if isinstance(thing, Model):
                found.append(thing)
            else:
                stack += reversed(catalog.uses.get(thing, ()))
    return found


class Influence:
    """The scaled sensitivity of a measure to a model's results, summed over the model's uses.

    A model may have results of several kinds, such as an unavailability and a frequency, of which
    one may come from another. They are not added: the kind that matters most is taken.
    """

    def __init__(self, system: System, measure: Value | None) -> None:
        program = new_program(system, [ask(system, [measure]).measure], notes=True)
        self._evaluation, self._title = program.evaluate(), program.lowering.catalog.title
        self._adjoints = self._evaluation.reverse(np.ones((1, 1)))[:, 0]
        self._results = defaultdict[str, dict[str, list[SubmodelResult]]](dict)
        for result in submodel_results(program, self._evaluation):
            if (instance := result.answer.component.instance) is not None:
                by_kind = self._results[self._title(instance.model)]
                by_kind.setdefault(result.answer.measure, []).append(result)

    def _of(self, model: Model, adjoints: Array) -> float | None:
        whole = abs(float(self._evaluation.outputs[0, 0]))
        sums = [
            sum(abs(r.value * r.slope(adjoints)) for r in results if np.isfinite(r.value))
            for results in self._results.get(self._title(model), {}).values()
        ]
        return float(max(sums) / whole) if sums and 0 < whole < np.inf else None

    def overall(self, model: Model) -> float | None:
        return self._of(model, self._adjoints)

    def through(self, user: Model, model: Model) -> float | None:
        """Count only what reaches the measure through the results of `user`."""
        found = []
        for results in self._results.get(self._title(user), {}).values():
            rows = np.array([row for result in results for row, _ in result.sides])
            adjoints = self._evaluation.reverse(self._adjoints[rows, None], rows)[:, 0]
            found.append(self._of(model, adjoints))
        return max((each for each in found if each is not None), default=None)


def uses_under(
    catalog: Catalog, tops: Sequence[Model], influence: Influence | None
) -> list[HierarchyEntry]:
    """Return each model, followed by those that it uses. These are listed only the first time."""
    places, opened = list[tuple[int, Model, Model | None]](), set[Model]()
    stack: list[tuple[int, Model, Model | None]] = [(0, top, None) for top in reversed(tops)]
    while stack:
        places.append(place := stack.pop())
        if (model := place[1]) not in opened:
            opened.add(model)
            stack += ((place[0] + 1, x, model) for x in reversed(_submodels(catalog, model)))
    users = Counter(catalog.title(model) for _, model, _ in places)
    overall = {model: influence.overall(model) if influence else None for model in opened}
    return [
        HierarchyEntry(
            depth,
            title := catalog.title(model),
            model,
            user,
            influence.through(user, model)
            if influence and user and users[title] > 1
            else overall[model],
            overall[model],
        )
        for depth, model, user in places
    ]


def hierarchy_of(
    system: System, model: Value | None, time: Quantity | None
) -> list[HierarchyEntry]:
    """Return the models under `model`, or the tops, with their influence on the first measure."""
    use = None if model is None else model_asked(system, model)
    if time is not None:
        system = attrs.evolve(system, time=expression(time, Location(f"the time '{time}'")))
        numbers(system, [time], "the time")  # Refuse a bad time here, where it is not caught.
    asked = [] if use is None else [Call("unavailability", (use,), location=use.location)]
    catalog, influence = catalog_of(system, asked), None
    try:
        influence = Influence(system, None if system.measures or not asked else asked[0])
    except ModelError:  # A model without down states has no such measure.
        pass
    except SolveError as error:
        warn(f"the drawing is not shaded: {error.message}", error.location)
    tops = catalog.tops() if use is None else [catalog.binding(use).model]
    return uses_under(catalog, tops, influence)
