"""The interface between each kind of model and the measures and parent models that use it.

A component is a model with its inputs bound. An ability is an abstract class for one family of
results, such as `Availability`. A component inherits the abilities that it has, and none has a
default implementation. Each method is a task that adds nodes to the computation graph. A time of
None means the long run.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol, TypeVar, cast

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.graph import Graph, Node, Pair
from hiersens.expr.syntax import Call, Expression, quoted
from hiersens.expr.tasks import Task
from hiersens.hierarchy.monotonicity import MeasureTrend
from hiersens.models.base import Model
from hiersens.models.catalog import Catalog
from hiersens.models.system import Settings

T = TypeVar("T")


@attrs.frozen(eq=False)
class SharedEvent:
    """An input that is an event of the parent model. The names in `part` are read in `scope`."""

    part: Expression
    scope: "Scope"


# The value of each input of a model, by name.
Scope = Mapping[str, "Node | Component | SharedEvent"]


class Context(Protocol):
    """The services of `Lowering` that a component may use while it adds nodes to the graph."""

    graph: Graph
    catalog: Catalog
    settings: Settings
    clock: Node | None  # The mission time, once something has named it.
    location: Location | None  # Of the measure that is being lowered.
    laws: dict[Node, tuple[str, Sequence[Node]]]  # Each call of one of `LAWS`, by its node.
    uses_templates: bool  # False where each submodel is to have answers of its own.
    errors: dict[Node, Node]  # The estimated error of each node that is an approximation.

    def number(self, part: Expression, scope: Scope) -> Task[Node]: ...

    def component(self, use: Expression, scope: Scope) -> "Task[Component]":
        """Return the one component of this model with these inputs."""

    def made(self, instance: "ModelInstance") -> "Component":
        """Return a new component, of a model whose inputs are nodes already."""

    def inputs(self, use: Expression, scope: Scope, shared: Scope) -> Task[Scope]:
        """Bind the inputs of a use, of which `shared` are bound already."""

    def constant(self, node: Node, location: Location | None) -> float:
        """Return a value that shapes the structure. Its parameters then have no derivative."""

    def count(self, node: Node, subject: str, location: Location | None, least: int = 0) -> int:
        """Like `constant`, for a whole number that must be at least `least`."""

    def held(self, node: Node, reason: str) -> float:
        """Return the value of `node`, at which a measure is discontinuous.

        The parameters that change this value have no derivative, and `reason` tells the user why.
        """

    def assume(self, node: Node) -> float:
        """Return the value of `node`, to choose a method by it.

        Parameters keep their derivatives. If the value changes, the model must be lowered again.
        """

    def peek(self, nodes: Sequence[Node]) -> list[float]:
        """Return current values. A result may depend on one only through `assume` or `held`."""

    def known(self, node: Node) -> float | None:
        """Return the current value, or None if it depends on a variable that has no value yet."""

    def check(self, node: Node) -> None:
        """Check the domain of `node` at each evaluation, even if no result needs the node."""

    def running_time(self) -> Node:
        """Return a new variable for an integral over time."""

    def is_running(self, node: Node) -> bool:
        """Whether `node` depends on a variable of integration from `running_time`."""

    def follows_clock(self, nodes: Sequence[Node]) -> bool: ...

    def at_time(self, nodes: Sequence[Node], time: Node | None) -> list[Node]:
        """Return `nodes` with `time`, if there is one, in the place of the clock."""

    def uses(self, ability: type) -> bool:
        """Whether any model of the system has this ability."""

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what `make` gives, which is made once for each key."""

    def note(self, answer: "SubmodelAnswer") -> None:
        """Keep an answer for the ranking of submodels."""


class ModelInstance(NamedTuple):
    """A model with its inputs bound. `title` may be the call, to be formatted only when needed."""

    model: Model
    inputs: Scope
    title: str | Call
    location: Location | None


class Unanswerable(ModelError):
    """A component was asked for what it cannot give."""

    component: "Component | None" = None


class Component(ABC):
    def __init__(self, context: Context, title: str | Call, location: Location | None) -> None:
        self.context, self.graph = context, context.graph
        self._title, self.location = title, location
        self.instance: ModelInstance | None = None  # Set for those that are made from a model.
        self.path = ""  # Where a tree first binds it.
        self.pairs: dict[tuple[str, Node | None], Pair] = {}  # The answers given so far.
        self.numbers: dict[Hashable, Node] = {}

    @property
    def title(self) -> str:
        return self._title if isinstance(self._title, str) else repr(self._title)

    @property
    def as_argument(self) -> str:
        """The title as it is written in a measure, for an example in an error message."""
        return quoted(self._title) if isinstance(self._title, str) else self.title

    @property
    @abstractmethod
    def remedy(self) -> str:
        """The advice in the error that is raised when this component lacks an ability."""

    def refusal(
        self, question: str, remedy: str, kind: type[Unanswerable] = Unanswerable
    ) -> Unanswerable:
        message = f"{question} is not defined for '{self.title}'; {remedy}"
        error = kind(message, self.location or self.context.location)
        error.component = self
        return error


class SubmodelAnswer(NamedTuple):
    """A submodel's result. It has nodes of its own, so that its adjoint can be read off."""

    measure: str
    component: Component
    subject: str
    time: Node | None
    nodes: Node | Pair


class UpDownBehaviour(enum.Enum):
    """Whether a component never changes after time 0, is non-repairable, or is repairable."""

    FIXED = enum.auto()
    FAILS_FOR_GOOD = enum.auto()
    RECOVERS = enum.auto()


class Ability(Component):
    question: ClassVar[str]  # Names the result in the error of a component that lacks it.


class Availability(Ability):
    """A component that is up or down at each time.

    Its probability is a function of the node `time`. That function may jump or bend only through
    the graph's comparisons, `floor`, `min` or `dated`, since that is how an integral finds its
    breakpoints. A subclass is either `LimitingAvailability` or `Cyclic`.
    """

    question = "the probability of being down"

    @abstractmethod
    async def unavailability(self, time: Node | None) -> Pair:
        """Return P(down) and P(up). For a periodic long run, return their means over a period."""

    @abstractmethod
    async def mean_unavailability(self, time: Node) -> Pair:
        """Return the means of P(down) and P(up) over (0, time), for a finite time above 0."""

    @abstractmethod
    async def course(self) -> UpDownBehaviour: ...


class LimitingAvailability(Availability):
    """A component whose availability has a limit, so a parent may combine long-run values."""

    question = "the long run"


class Cyclic(Availability):
    """A component whose availability may stay periodic, as under proof tests.

    It may be synchronised with others, so a parent must combine them at each moment, and average
    afterwards.
    """

    @abstractmethod
    async def period(self) -> Node | None:
        """Return the period, or None if the availability has a limit with these inputs."""

    @abstractmethod
    async def in_cycle(self, time: Node) -> Pair:
        """The limit of the unavailability at `time` plus many periods."""

    @abstractmethod
    async def frequency_in_cycle(self, time: Node) -> Node:
        """That limit of the failure frequency. It is refused if failures occur at breakpoints."""


class Stepping(Cyclic):
    """A component in discrete time. All such components change together, at whole times."""

    @abstractmethod
    async def changes(self, time: Node | None) -> tuple[Pair, Pair]:
        """P(fails, given up) and P(recovers, given down), in the step after `time` of its cycle."""


class Frequency(Ability):
    question = "the failure frequency"

    @abstractmethod
    async def failure_frequency(self) -> Node:
        """Failures per unit of time, in the long run."""


class FailureRate(Ability):
    question = "the rate of failures at a time"

    @abstractmethod
    async def failure_rate(self, time: Node) -> Node:
        """Failures per unit of time, apart from any that fall at scheduled times."""

    @abstractmethod
    async def fails_at_fixed_times(self) -> bool:
        """Whether a single moment may have a probability of failure above 0."""

    @abstractmethod
    async def expected_failures(self, time: Node) -> Node: ...

    @abstractmethod
    async def hazard(self, time: Node) -> Node:
        """The rate of the first failure, given none before."""


class SafetyFunctionAbility(Ability):
    """A component that can be a safety function, or a part of one."""

    question = "a measure of a safety function, which needs a Markov model, a tree or a diagram,"

    @abstractmethod
    async def unannounced_frequency(self, time: Node | None) -> Node:
        """Failures per unit of time after which it is not known to be down."""

    @abstractmethod
    async def spurious_trip_rate(self, time: Node | None) -> Node: ...


class Outages(Ability):
    question = "the length of outages"

    @abstractmethod
    async def downtime_exceeds(self, time: Node, limit: Node) -> Node: ...

    @abstractmethod
    async def outage_exceeds(self, duration: Node) -> Node: ...


class FirstFailure(Ability):
    question = "the first failure"
    prefers_moments = False  # Whether moments cost far less than integrals of R(t).

    @abstractmethod
    async def unreliability(self, time: Node) -> Pair:
        """P(it has failed by `time`), beside its complement."""

    @abstractmethod
    async def lifetime_moment(self, order: int) -> Node:
        """E[T^order], for the time T of its first failure."""


class States(Ability):
    """Measures of a state or a set of states. The names in `state` are read in `scope`."""

    question = "a measure of a state, which needs a Markov model, a tree or a diagram,"

    @abstractmethod
    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node: ...

    @abstractmethod
    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node: ...

    @abstractmethod
    async def reaches(self, state: Expression, scope: Scope) -> Node: ...

    @abstractmethod
    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        """E[T^order] of the first passage time T to the state, given that the state is reached."""


class Monotonic(Ability):
    question = "which way is better"

    @abstractmethod
    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        """Tell whether more of a state, a reward or an outcome means a more dependable system.

        `noun` says which of the three `subject` names, and is the `subject` field of a `Measure`.
        """


class Entries(Ability):
    question = "the frequency of a state, which needs a Markov model, a tree or a diagram,"

    @abstractmethod
    async def entry_frequency(self, state: Expression, scope: Scope) -> Node:
        """Entries per unit of time, in the long run."""


class Rewards(Ability):
    question = "a measure of a reward or a rule, which needs a model that has one,"

    @abstractmethod
    async def reward(self, name: Expression, time: Node | None, accumulated: bool) -> Node: ...

    @abstractmethod
    async def reward_cdf(self, name: Expression, amount: Node) -> Node: ...

    @abstractmethod
    async def throughput(self, rule: Expression, time: Node | None) -> Node: ...


class ShortfallAbility(Ability):
    """Loss-of-load measures. Each is the long-run mean total over one pass of a load's profile."""

    question = "a shortfall, which needs a tree or a diagram with 'loads',"

    @abstractmethod
    async def shortfall_time(self, load: Expression) -> Node: ...

    @abstractmethod
    async def shortfall_amount(self, load: Expression) -> Node: ...

    @abstractmethod
    async def shortfall_count(self, load: Expression) -> Node: ...


class Paths(Ability):
    """Measures of the paths of a Markov model. The names in a state are read in `scope`."""

    question = "a measure of the way to a state, which needs a Markov model,"

    @abstractmethod
    async def until(
        self, stay: Expression, goal: Expression, scope: Scope, time: Node | None
    ) -> Node: ...

    @abstractmethod
    async def until_between(self, call: Call, scope: Scope, last: Node) -> Node: ...

    @abstractmethod
    async def next_in(self, call: Call, scope: Scope) -> Node: ...

    @abstractmethod
    async def reward_until(self, name: Expression, goal: Expression, scope: Scope) -> Node: ...

    @abstractmethod
    async def over_states(
        self, how: str, states: Expression, value: Expression, scope: Scope
    ) -> Node: ...


class LeafImportance(Ability):
    question = "the importance of a leaf, which needs a tree or a diagram,"

    @abstractmethod
    async def birnbaum(self, leaf: Expression, time: Node | None) -> Node: ...

    @abstractmethod
    async def criticality(self, leaf: Expression, time: Node | None) -> Node: ...

    @abstractmethod
    async def structural_importance(self, leaf: Expression) -> Node: ...


class SequenceAbility(Ability):
    question = "a sequence, an end state or the risk, which needs an event tree,"

    @abstractmethod
    async def outcome(self, measure: str, subject: Expression, time: Node | None) -> Node:
        """The frequency of a "sequence" or an "end_state", if the initiating event is at `time`."""

    @abstractmethod
    async def risk(self, time: Node | None) -> Node:
        """The sum over the end states of frequency times consequence."""


class PhaseAbility(Ability):
    question = "the loss by the end of a phase, which needs a phased mission,"

    @abstractmethod
    async def lost_by(self, phase: Expression) -> Pair: ...


class QueueingAbility(Ability):
    """Long-run measures of a queueing network. `subject` is a station, a class, or None for all."""

    question = "a measure of jobs, which needs a queueing network,"

    @abstractmethod
    async def served(self, subject: Expression | None) -> Node:
        """Visits to the station, or else whole jobs or cycles, per unit of time."""

    @abstractmethod
    async def queue_length(self, subject: Expression | None) -> Node: ...

    @abstractmethod
    async def response_time(self, subject: Expression | None) -> Node: ...

    @abstractmethod
    async def utilization(self, subject: Expression) -> Node: ...


Able = TypeVar("Able", bound=Ability)


def require(component: Component, ability: Callable[..., Able]) -> Able:
    """Return `component` as one that has `ability`, or refuse with its remedy."""
    # The type of a class would not admit an abstract one.
    assert isinstance(ability, type) and issubclass(ability, Ability)
    if not isinstance(component, ability):
        raise component.refusal(ability.question, component.remedy)
    return cast(Able, component)


class ComponentFactory(Protocol):
    """A class of components, made from an instance of a model."""

    def __call__(self, context: Context, instance: ModelInstance, /) -> Component: ...
