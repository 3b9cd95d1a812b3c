"""The mutually exclusive states of one component, encoded as independent Boolean variables.

The conditions that a tree asks cut the states into classes. The class that holds the initial state
comes last. Variable k means "in class k, given in no earlier one":

    P(variable k) = P(class k) / (P(class k) + P(later classes)).

The variables are then independent, and class k is the event that variable k is the first to be
true. A *trace* is a tiny probability that is added to the later classes, to avoid 0/0.
"""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain, Markovian, Multistate
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression, name_in
from hiersens.hierarchy.component import (
    Component,
    Context,
    Cyclic,
    FirstFailure,
    LimitingAvailability,
    Scope,
    UpDownBehaviour,
)
from hiersens.hierarchy.integrals import integrated_mean


class ExclusiveStates(Multistate):
    """Mutually exclusive states with given probabilities. State 0 is none of those named."""

    remedy = "it has only the probabilities of its states; bind the event to a chain"

    def __init__(
        self,
        context: Context,
        title: str,
        location: Location | None,
        probabilities: Mapping[str, Node],
    ) -> None:
        super().__init__(context, title, location)
        graph, self._names = self.graph, list(probabilities)
        for name, node in probabilities.items():
            graph.require(
                node, Domain.PROBABILITY, f"the probability of '{title}={name}'", location
            )
        total = graph.total(list(probabilities.values()))
        graph.require(total, Domain.AT_MOST_ONE, f"the total probability of '{title}'", location)
        self._probabilities = [
            graph.apply("max", graph.apply("-", ONE, total), ZERO),
            *probabilities.values(),
        ]
        self._process = ChainProcess(
            context, len(probabilities) + 1, Edges.listed([]), dict(enumerate(self._probabilities))
        )
        self.is_fixed = not context.follows_clock(self._probabilities)

    async def process(self) -> ChainProcess:
        return self._process

    async def select(self, state: Expression, scope: Scope) -> Array:
        if (name := name_in(state)) not in self._names:
            message = f"'{self.title}' has no state '{name}'; {suggest(name, self._names)}"
            raise ModelError(message, state.location)
        chosen: Array = np.arange(len(self._probabilities)) == 1 + self._names.index(name)
        return chosen

    async def down(self) -> Array:
        return np.arange(len(self._probabilities)) > 0

    async def mass(self, chosen: Array, time: Node | None) -> Node:
        total = self.graph.total([self._probabilities[s] for s in np.flatnonzero(chosen).tolist()])
        return self.context.at_time([total], time)[0]


@attrs.frozen(eq=False)
class MultistateEvent:
    """One physical component. Two events with one source are independent copies of it."""

    source: Multistate
    process: ChainProcess


class EventVariable(Markovian):
    """A leaf that is one of several variables for the same physical `event`."""

    @property
    @abstractmethod
    def event(self) -> Hashable: ...


class StateClass(LimitingAvailability, FirstFailure, EventVariable):
    """One variable of a multistate event: it is in the states `inside`, given those or `later`."""

    remedy = "it is one state of several. Model the tree as a chain"

    def __init__(self, event: MultistateEvent, title: str, inside: Array, later: Array) -> None:
        super().__init__(event.source.context, title, event.source.location)
        self._event, self.inside, self.later = event, inside, later

    @property
    def event(self) -> MultistateEvent:
        return self._event

    def _given(self, inside: Node, later: Node) -> Pair:
        """Return the conditional probability of `inside`.

        Where no later state is possible, a trace of one keeps the derivatives through them.
        """
        apply, later = self.graph.apply, self.graph.apply("lifted", later)
        return Pair(apply("share", inside, later), apply("share", later, inside))

    async def unavailability(self, time: Node | None) -> Pair:
        source = self.event.source
        return self._given(
            await source.mass(self.inside, time), await source.mass(self.later, time)
        )

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def course(self) -> UpDownBehaviour:
        source = self.event.source
        return (
            UpDownBehaviour.FIXED
            if isinstance(source, ExclusiveStates) and source.is_fixed
            else UpDownBehaviour.RECOVERS
        )

    def _process(self) -> ChainProcess:
        if isinstance(source := self.event.source, ExclusiveStates) and not source.is_fixed:
            raise self.refusal(FirstFailure.question, source.remedy)
        return self.event.process

    async def unreliability(self, time: Node) -> Pair:
        return self._process().stopped(self.inside).pair(self.inside, time)

    async def lifetime_moment(self, order: int) -> Node:
        return self._process().passage_moment(self.inside, order)

    async def as_chain(self) -> FailureChain | None:
        process = self._process()
        return FailureChain(process, self.inside) if process.is_markov else None


class CyclicStateClass(StateClass, Cyclic):
    async def period(self) -> Node | None:
        return self.event.process.period()

    async def in_cycle(self, time: Node) -> Pair:
        process = self.event.process
        return self._given(*(process.mass_in_cycle(x, time) for x in (self.inside, self.later)))

    async def frequency_in_cycle(self, time: Node) -> Node:
        raise self.refusal("the failure frequency", self.remedy)


def state_classes(
    event: MultistateEvent, path: str, conditions: Mapping[str, Array]
) -> list[StateClass]:
    """Return a variable for each class but the last."""
    names = list(conditions)
    kind = CyclicStateClass if isinstance(event.source, Cyclic) else StateClass
    patterns, class_of = np.unique(np.array(list(conditions.values())), axis=1, return_inverse=True)
    class_of, later, found = class_of.ravel(), np.ones(event.process.size, bool), []
    for number in range(patterns.shape[1] - 1, -1, -1):
        if number != class_of[next(iter(event.process.initial))]:
            held = [name for name, holds in zip(names, patterns[:, number], strict=True) if holds]
            title = f"{path}={' & '.join(held)}" if held else f"{path}≠{', '.join(names)}"
            later = later & (class_of != number)
            found.append(kind(event, title, class_of == number, later))
    return found


def event_of(leaf: Component, variable: int) -> Hashable:
    """Return a key that is equal for the variables of one physical event."""
    return leaf.event if isinstance(leaf, EventVariable) else variable


def without_traces(context: Context, leaves: Sequence[Component], pair: Pair) -> Pair:
    """Drop from a top's probability the traces that multistate leaves have put in."""
    if not any(isinstance(leaf, StateClass) for leaf in leaves):
        return pair
    return Pair(*(context.graph.apply("flushed", side) for side in pair))
