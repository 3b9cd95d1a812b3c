"""A dynamic module as a leaf of the static tree above it.

A *module* is a subtree that shares no event with the rest of the tree. This leaf gives its measures
from a Markov chain where it has one, and else from its probability of failure over time.
"""

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.measures import FailingProcess
from hiersens.components.leaves.probabilities import CurveLeaf
from hiersens.components.trees.dynamic.methods import PartSolver, no_chain
from hiersens.components.trees.dynamic.part import DynamicPart
from hiersens.components.trees.dynamic.solutions import OfChain, PartSolution, failure
from hiersens.components.trees.mission_time import default_time
from hiersens.expr.graph import ZERO, Node, Pair
from hiersens.hierarchy.component import Component, Context, LimitingAvailability, UpDownBehaviour
from hiersens.hierarchy.integrals import integrated_mean, integrated_moment
from hiersens.hierarchy.rates import derived_hazard, first_failure_density


class DynamicModule(FailingProcess, LimitingAvailability):
    """A module that is solved when first asked, and as one chain only where that is best or needed.

    If one of its events is a function of the mission time, the module is taken at that time by
    default.
    """

    remedy = "it is a part of a tree with dynamic gates; write it as a chain with rules"

    def __init__(self, context: Context, part: DynamicPart) -> None:
        super().__init__(context, part.title, part.location)
        self._part, self._methods = part, PartSolver(context)
        self._default_time = default_time(event.component for event in part.events.values())
        self._solution: PartSolution | None = None

    @property
    def events(self) -> list[tuple[Component, str]]:
        """The leaves in the module, each with its path."""
        return [(event.component, event.path) for event in self._part.events.values()]

    async def _solved(self) -> PartSolution:
        self._solution = self._solution or await self._methods.solution(self._part)
        return self._solution

    async def _is_one_chain(self) -> bool:
        return isinstance(await self._solved(), OfChain)

    async def failing(self) -> FailureChain:
        solved = self._solution
        chain = (
            solved.chain if isinstance(solved, OfChain) else await self._methods.chain(self._part)
        )
        return FailureChain(chain.process, chain.down)

    async def as_chain(self) -> FailureChain | None:
        return None if self._part.general else await self.failing()

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS if self._part.recovers else UpDownBehaviour.FAILS_FOR_GOOD

    async def unavailability(self, time: Node | None) -> Pair:
        if self._part.recovers and self._part.general:
            # A periodic leaf would have to be averaged with the rest, at each moment.
            raise no_chain(self._part)
        time = self._default_time if time is None else time
        return await failure(self.graph, await self._solved(), time)

    async def mean_unavailability(self, time: Node) -> Pair:
        if await self._is_one_chain():
            return await super().mean_unavailability(time)
        return await integrated_mean(self, time)

    async def failure_frequency(self) -> Node:
        if self._default_time is not None:
            raise self.refusal("the failure frequency", CurveLeaf.remedy)
        return await super().failure_frequency() if self._part.recovers else ZERO

    async def unreliability(self, time: Node) -> Pair:
        if self._part.recovers:
            return await super().unreliability(time)
        return await self.unavailability(time)

    async def failure_rate(self, time: Node) -> Node:
        if self._part.recovers or await self._is_one_chain():
            return await super().failure_rate(time)
        return await first_failure_density(self, time)

    async def hazard(self, time: Node) -> Node:
        if self._part.recovers or await self._is_one_chain():
            return await super().hazard(time)
        return await derived_hazard(self, time)

    async def lifetime_moment(self, order: int) -> Node:
        if self._part.recovers or await self._is_one_chain():
            return await super().lifetime_moment(order)
        return await integrated_moment(self, order)
