"""Chooses how to solve a dynamic part: the cheapest method whose precondition holds.

| method | precondition | cost, in states of a Markov chain |
| --- | --- | --- |
| one chain | every event is a Markov chain | the states of the whole part |
| core by core | each core is a chain, or suits `lifetimes.py` | the states of the largest core |
| conditioning | no repair, and a hub (`conditioning.py`) | a multiple of those of a core with it |

The product of the events' sizes shows that a part is small. For a larger part it is far too high,
since the reductions merge most states, and only generating the chain gives its size. So each method
is listed with budgets of states, which bound its cost, and is given up if it overruns one.
"""

import math
from collections.abc import Awaitable, Callable, Hashable
from functools import cache, partial
from typing import NamedTuple

from hiersens.components.trees.dynamic.chains import PartChain, chain_of
from hiersens.components.trees.dynamic.conditioning import HubCut, best_cut, conditioned
from hiersens.components.trees.dynamic.fatal import without_fatal_links
from hiersens.components.trees.dynamic.layers import CoreLayers, layers_of
from hiersens.components.trees.dynamic.lifetimes import Staging, staged, staging_of
from hiersens.components.trees.dynamic.part import DynamicPart
from hiersens.components.trees.dynamic.solutions import OfChain, OfEvent, OfLayers, PartSolution
from hiersens.components.trees.dynamic.symmetry import with_common_values
from hiersens.errors import LimitError, ModelError
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Context

# A part with at most so many combinations of its events' states is one chain, and has closed forms.
SMALL = 256
MIDDLING, LARGE = 20_000, 100_000  # Budgets for the states of a chain.
_CONDITIONING_BUDGETS = (60, 1000)  # For the states of a core that depends on the hub.
_CONDITIONING_WEIGHT = 500  # The cost of one such state, in states of a plain chain.


class _NoChain(ModelError):
    """Events with general distributions depend on each other in a way that needs a chain."""


def no_chain(part: DynamicPart) -> ModelError:
    if part.recovers:
        why = "a part with repair takes only chains in continuous time"
    else:
        why = "other lifetimes need a gate whose inputs share nothing"
    problem = (
        f"is not a chain, and {why}; estimate it with simulate, or use exponential, erlang or a "
        "ctmc"
    )
    return _NoChain(part.refusal(part.general[0], problem).message, part.location)


class _PartMethod(NamedTuple):
    """A method with one budget. `applies` is its precondition, which is tested only in its turn."""

    cost: float
    applies: Callable[[], bool]
    solve: Callable[[], Awaitable[PartSolution]]


def _combinations(part: DynamicPart) -> float:
    """Return the product of the numbers of states of the events, or infinity if one is no chain."""
    return math.prod(e.chain.process.size if e.chain else math.inf for e in part.events.values())


class PartSolver:
    """Solves the parts of one dynamic module. It caches each chain, and each overrun budget."""

    def __init__(self, context: Context) -> None:
        self._context, self._max_states = context, context.settings.max_states
        self._chains: dict[Hashable, PartChain] = {}
        self._overruns: dict[tuple[Hashable, int], LimitError] = {}
        self._stagings: dict[DynamicPart, Staging | None] = {}

    async def _generated(
        self, part: DynamicPart, budget: int, by_value: bool = False
    ) -> PartChain | LimitError:
        """Return the chain of a part whose events are chains, or the error if it is over budget.

        With `by_value`, copies are also lumped where their parameters only happen to be equal.
        """
        key = (*part.events, *part.gates.items(), part.outputs)
        if key in self._chains:
            return self._chains[key]
        lumped = with_common_values(self._context, part) if by_value else None
        budget = min(budget, self._max_states)
        if (attempt := ((key, lumped is None), budget)) not in self._overruns:
            try:
                self._chains[key] = await chain_of(self._context, lumped or part, budget)
                return self._chains[key]
            except LimitError as error:  # Only generating the states tells how many there are.
                self._overruns[attempt] = error
        return self._overruns[attempt]

    async def _moderate_chain(self, part: DynamicPart) -> PartChain | None:
        """Return the chain, if the part has one of at most `MIDDLING` states."""
        chain = None if part.general else await self._generated(part, MIDDLING)
        return chain if isinstance(chain, PartChain) else None

    async def _lumped_chain(self, part: DynamicPart, budget: int) -> PartChain:
        if part.general:
            raise no_chain(part)
        if isinstance(chain := await self._generated(part, budget, by_value=True), LimitError):
            raise chain
        return chain

    async def chain(self, part: DynamicPart) -> PartChain:
        """Return the whole part as one chain, or refuse."""
        return await self._moderate_chain(part) or await self._lumped_chain(part, self._max_states)

    async def _staging(self, core: DynamicPart) -> Staging | None:
        if core not in self._stagings:
            self._stagings[core] = await staging_of(self._context.graph, core)
        return self._stagings[core]

    async def _unsolvable(self, layers: CoreLayers) -> DynamicPart | None:
        """Return the first core for which `_core` has no method at any budget."""
        for core in layers.cores:
            if core.gates and core.general and not await self._staging(core):
                return core
        return None

    async def _core(self, core: DynamicPart, budget: int) -> PartSolution:
        """In rising cost: a lone event, a moderate chain, integrals, and a large chain."""
        if not core.gates:
            return OfEvent(core.events[core.outputs[0]].component)
        if chain := await self._moderate_chain(core):
            return OfChain(chain)
        if staging := await self._staging(core):
            return await staged(self._context, staging, self.solution, self._any_core)
        return OfChain(await self._lumped_chain(core, budget))

    async def _any_core(self, core: DynamicPart) -> PartSolution:
        return await self._core(core, self._max_states)

    async def _by_cores(self, layers: CoreLayers, budget: int) -> PartSolution:
        cores = [await self._core(core, budget) for core in layers.cores]
        if not layers.triggers and [core.outputs for core in layers.cores] == [(layers.top,)]:
            return cores[0]
        return OfLayers(self._context, layers.formula([core.patterns for core in cores]), cores)

    async def _by_conditioning(self, cut: HubCut | None, budget: int) -> PartSolution:
        assert cut is not None
        budget = min(budget, self._max_states)
        return await conditioned(self._context, cut, self.solution, self._any_core, budget)

    async def _as_one_chain(self, part: DynamicPart) -> PartSolution:
        return OfChain(await self.chain(part))

    @recursive
    async def solution(self, part: DynamicPart) -> PartSolution:
        """Solve a part with one output. If no method can, refuse for the core that is at fault."""
        is_small = part.gates and _combinations(part) <= min(SMALL, self._max_states)
        if is_small and (chain := await self._moderate_chain(part)):
            return OfChain(chain)
        part = without_fatal_links(self._context, part)
        unsolvable = await self._unsolvable(layers := layers_of(part))
        cut = cache(partial(best_cut, self._context, part))

        def by_cores(cost: float, budget: int) -> _PartMethod:
            solve = partial(self._by_cores, layers, budget)
            return _PartMethod(cost, lambda: unsolvable is None, solve)

        def by_conditioning(budget: int) -> _PartMethod:
            return _PartMethod(
                _CONDITIONING_WEIGHT * budget,
                lambda: cut() is not None,
                lambda: self._by_conditioning(cut(), budget),
            )

        methods = [
            *(by_cores(budget, budget) for budget in (MIDDLING, LARGE)),
            *map(by_conditioning, _CONDITIONING_BUDGETS),
            # The last two have no budget but the user's limit.
            any_cores := by_cores(math.inf, self._max_states),
            # The whole stops at the failure of the top, and so may be smaller than a core.
            _PartMethod(math.inf, lambda: not part.general, partial(self._as_one_chain, part)),
        ]
        failures: dict[_PartMethod, LimitError | _NoChain] = {}
        for method in sorted(methods, key=lambda method: method.cost):
            if method.applies():
                try:
                    return await method.solve()
                except (LimitError, _NoChain) as error:
                    # The budget ran out, or a subtree that is solved on the way has no method.
                    failures[method] = error
        raise failures[any_cores] if unsolvable is None else no_chain(unsolvable)
