"""The subject of a report: a measure, its model, and the time at which parts are examined.

`Study` works these out once, with the other facts that several chapters need.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterator

import attrs

from hiersens import tables
from hiersens.analysis.direction import good_direction
from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import ask
from hiersens.analysis.request import (
    call_of,
    component_asked,
    model_asked,
    model_of,
    time_of,
)
from hiersens.analysis.sensitivity.ranking import Ranking, ranked
from hiersens.analysis.solvers.choice import solver_for, solver_of
from hiersens.analysis.units import in_unit_of
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, ModelWarning
from hiersens.expr.syntax import Call, Expression, Name, Number, expression
from hiersens.expr.tasks import run
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, Cyclic, UpDownBehaviour
from hiersens.models.base import Model, Quantity, Value
from hiersens.models.kinds.chains import MarkovModel
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.leaves import proof_tested
from hiersens.models.kinds.lifetimes import Job
from hiersens.models.kinds.missions import PhasedMission
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.models.measures import ANNOUNCED, MEASURES, Better, Topic
from hiersens.models.system import System, catalog_of

_MOST_STATES = 5000  # For what nobody asked for.


@contextlib.contextmanager
def unasked() -> Iterator[None]:
    """Silence the errors and warnings of an optional analysis, which the report can omit."""
    quiet = warnings.catch_warnings(action="ignore", category=ModelWarning)
    with quiet, contextlib.suppress(HiersensError):
        yield


def value_of(system: System, measure: Expression) -> float:
    """Solve a measure that only the report asks for."""
    return solver_for(ask(system, [measure], timed=False)).outputs()[0]


def _usual_measure(system: System, time: Quantity | None) -> Expression:
    """Return the top model's default measure, or its MTTF if its long-run availability is 0."""
    catalog, at = catalog_of(system), () if time is None else (expression(time),)
    if not (tops := catalog.tops()):
        return ask(system).measure
    top = next((each for each in tops if isinstance(each, EventTree)), tops[0])
    function, *subject = catalog.declarations[top].usual_measures()[0]
    arguments = tuple(map(Name, (catalog.title(top), *subject)))
    if function == "unavailability" and not at:
        up = Call("availability", arguments)
        if value_of(system, up) == 0:
            function = "mttf"
    return Call(function, arguments + at * MEASURES[function].takes_time)


class Study:
    """The arguments are those of `report`. What several chapters need is worked out once."""

    def __init__(
        self,
        system: System,
        measure: Value | None,
        model: Value | None,
        time: Quantity | None,
        maximize: bool | None,
    ) -> None:
        if measure is None and not system.measures:
            measure = _usual_measure(system, time)
        self.solver = solver = solver_of(system, measure)
        self.system, self.name, self.measure = solver.system, solver.question.name, measure
        self.units, self.catalog = solver.units(), solver.catalog
        (self.value,) = solver.outputs()
        self.call = call_of(self.system, solver.measure)
        self.function = "" if self.call is None else self.call.function
        self.topic = Topic.OTHER if self.call is None else MEASURES[self.function].topic
        self._model, self._time, self._maximize = model, time, maximize

    @functools.cached_property
    def measured(self) -> "Study":
        """The study of the measure's own model, for what is said of the measure itself."""
        if self._model is None:
            return self
        return Study(self.system, self.measure, None, self._time, self._maximize)

    def within(self, states: int) -> System:
        """Return the system, made to refuse a larger chain at once."""
        settings = self.system.settings
        settings = attrs.evolve(settings, max_states=min(settings.max_states, states))
        return attrs.evolve(self.system, settings=settings, time=None)

    @functools.cached_property
    def frugal(self) -> System:
        return self.within(_MOST_STATES)

    @property
    def is_of_output(self) -> bool:
        """Whether the measure is of a tree's reward or load, for which the top may mean little."""
        subject = MEASURES[self.function].subject if self.function else None
        is_tree = isinstance(self.component, TreeComponent)
        return is_tree and subject in ("reward", "load") and self._model is None

    @property
    def is_product(self) -> bool:
        """Whether its first failure needs the chain of all its parts together."""
        return isinstance(self.component, TreeComponent) and self.course is UpDownBehaviour.RECOVERS

    @property
    def is_laborious(self) -> bool:
        """Whether one solve takes an integral over time, an inversion or a large chain."""
        needs_product = self.topic in (Topic.FIRST_FAILURE, Topic.OUTAGES)
        return self.solver.is_laborious or (self.measured.is_product and needs_product)

    @functools.cached_property
    def is_safety_function(self) -> bool:
        """Whether the model is made of parts whose failures wait for a proof test."""
        if self.model is None or isinstance(self.model, EventTree):
            return False
        models = [
            x for x in (self.model, *self.catalog.below([self.model])) if isinstance(x, Model)
        ]
        return self.topic is Topic.PROTECTION or any(
            ANNOUNCED in each.rewards if isinstance(each, MarkovModel) else each is proof_tested
            for each in models
        )

    @functools.cached_property
    def downtime(self) -> float | None:
        """The downtime in minutes a year, if the measure is a long-run form of it; else None."""
        call, own = self.call, self.measured
        if call is None or self.topic is not Topic.DOWNTIME:
            return None
        if time_of(call) is not None or self.name in self.units.times:
            return None
        is_probability = own.is_safety_function or own.course is not UpDownBehaviour.RECOVERS
        if is_probability and call.function != "downtime":
            return None
        return value_of(self.system, attrs.evolve(call, function="downtime"))

    @functools.cached_property
    def maximize(self) -> bool | None:
        """Whether more of the measure is better. It is None where that is not known."""
        if self.downtime is not None:  # The report speaks of the downtime, which is to fall.
            return MEASURES[self.function].better is Better.HIGHER
        if self._maximize is not None:
            return self._maximize
        direction = good_direction(self.solver)
        return None if direction is None else direction > 0

    @functools.cached_property
    def ranking(self) -> Ranking | None:
        """The ranking of the parameters, or None if there is none to rank."""
        if len(self.solver.names) == (self.solver.clock_row is not None):
            return None
        return ranked(
            self.solver, "scaled" if self.maximize is None else "gain", None, self.maximize
        )

    @functools.cached_property
    def use(self) -> Expression | None:
        """The model that is drawn and taken apart, with its inputs."""
        if self._model is not None:
            return model_asked(self.system, self._model)
        if self.call is not None:
            return model_of(self.call)
        with contextlib.suppress(HiersensError):
            return model_asked(self.system, None)
        return None

    @functools.cached_property
    def component(self) -> Component | None:
        if self._model is not None:
            return component_asked(self.system, self.use, None)[1]
        with unasked():
            return None if self.use is None else component_asked(self.system, self.use, None)[1]
        return None

    @property
    def model(self) -> Model | None:
        instance = None if self.component is None else self.component.instance
        return None if instance is None else instance.model

    @property
    def title(self) -> str:
        """What the text calls the model."""
        if repr(self.use) == "top":
            return self.catalog.title(self.model) if self.model else "top"
        return repr(self.use)

    @functools.cached_property
    def course(self) -> UpDownBehaviour | None:
        """Whether the model recovers or fails for good; None if it is not simply up or down."""
        with unasked():
            if self.component is not None and not isinstance(self.model, EventTree):
                return run(answers.course(self.component))
        return None

    @functools.cached_property
    def is_cyclic(self) -> bool:
        """Whether the model or any of its leaves is periodic, as under proof tests."""
        with unasked():
            if isinstance(own := self.component, TreeComponent):
                leaves = list(run(own.cyclic_leaves()))
            else:
                leaves = [own] if isinstance(own, Cyclic) else []
            return any(run(leaf.period()) is not None for leaf in leaves)
        return False

    @functools.cached_property
    def time(self) -> Expression | None:
        """The time at which the parts' probabilities are taken.

        Without repair the long run tells nothing, so the default is then the time of another
        measure, or else the MTTF.
        """
        if self._time is not None:
            return expression(self._time)
        if (own := time_of(self.call)) is not None or self.catalog.clock is not None:
            return own
        ends_itself = isinstance(self.model, PhasedMission | TaskGraph | Job)
        if (
            self.course is UpDownBehaviour.FAILS_FOR_GOOD
            and self.use is not None
            and not ends_itself
        ):
            calls = (call_of(self.system, each) for each in self.system.measures.values())
            if times := [time for time in map(time_of, calls) if time is not None]:
                return times[0]
            with unasked():
                life = Call("mttf", (self.use,))
                if 0 < (mean := value_of(self.frugal, life)) < math.inf:
                    return Number(float(f"{mean:.2g}"), self.system.time_unit)
        return None

    @functools.cached_property
    def moment(self) -> tables.Amount | None:
        """The value of `time`, or else of the mission time. It is None for the long run."""
        clock, unit = self.catalog.clock, self.system.time_unit
        if (typed := self.time) is None:
            if clock is None:
                return None
            typed = clock.value
        (value,) = numbers(self.system, [typed], "the time").tolist()
        if value == math.inf:
            return None
        amount = in_unit_of(typed, value, unit)
        return tables.Amount(value, value, unit) if amount is None else amount

    @property
    def when(self) -> str:
        """The phrase that says when a probability is taken, such as " in the long run"."""
        if self.moment is not None:
            return f" at the time {tables.shown(self.moment)}"
        return " in the long run" * (
            self.course is UpDownBehaviour.RECOVERS or self.time is not None
        )

    @functools.cached_property
    def models(self) -> list[Model]:
        """The models on which the report's results depend."""
        catalog, own = self.catalog, [] if self.model is None else [self.model]
        used = {*own, *catalog.below([None, *self.system.measures, *own])}
        return [
            model
            for model in catalog.all_models()
            if model in used and not catalog.declarations[model].makes_models
        ]
