"""Picks the way to solve a dynamic part. One chain over all its events is the last resort."""

import contextlib
import math
from collections.abc import Hashable

from hiersens.components.trees.dynamic.chains import PartChain, chain_of
from hiersens.components.trees.dynamic.conditioning import conditioned
from hiersens.components.trees.dynamic.fatal import without_fatal_ties
from hiersens.components.trees.dynamic.layers import layers_of
from hiersens.components.trees.dynamic.lifetimes import staged
from hiersens.components.trees.dynamic.part import Part
from hiersens.components.trees.dynamic.solutions import OfChain, OfEvent, OfLayers, Solution
from hiersens.components.trees.dynamic.symmetry import with_common_values
from hiersens.errors import LimitError, ModelError
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Context

# A part whose events have no more states than this together is one chain, and has closed forms.
SMALL = 256
MIDDLING, LARGE = 20_000, 100_000  # States. Other ways are tried before a larger chain.
_QUICK_TO_CONDITION, _FIT_TO_CONDITION = 60, 1000  # States of a core.


class _NoChain(ModelError):
    """General lifetimes are tied together in a way that only a chain could follow."""


def no_chain(part: Part) -> ModelError:
    if part.recovers:
        why = "a part with repair takes only chains in continuous time"
    else:
        why = "other lifetimes need a gate whose inputs share nothing"
    problem = (
        f"is not a chain, and {why}; estimate it with simulate, or use exponential, erlang or a "
        "ctmc"
    )
    return _NoChain(part.refusal(part.general[0], problem).message, part.location)


class Methods:
    """It remembers the chains that it has built, and those that were too large."""

    def __init__(self, context: Context) -> None:
        self._context, self._most = context, context.settings.max_states
        self._chains: dict[Hashable, PartChain] = {}
        self._refusals: dict[tuple[Hashable, int], LimitError] = {}

    async def _chain(self, part: Part, limit: int, by_value: bool = False) -> PartChain:
        """With `by_value`, copies are also counted where their parameters only happen to agree."""
        if part.general:
            raise no_chain(part)
        key = (*part.events, *part.gates.items(), part.outputs)
        if key in self._chains:
            return self._chains[key]
        counted = with_common_values(self._context, part) if by_value else None
        if (attempt := ((key, counted is None), min(limit, self._most))) not in self._refusals:
            try:
                self._chains[key] = await chain_of(self._context, counted or part, attempt[1])
                return self._chains[key]
            except LimitError as error:
                self._refusals[attempt] = error
        raise self._refusals[attempt]

    async def chain(self, part: Part) -> PartChain:
        with contextlib.suppress(LimitError):
            return await self._chain(part, MIDDLING)
        return await self._chain(part, self._most, by_value=True)

    async def _core(self, core: Part, limit: int) -> Solution:
        if not core.gates:
            return OfEvent(core.events[core.outputs[0]].component)
        with contextlib.suppress(LimitError, _NoChain):
            return OfChain(await self._chain(core, MIDDLING))
        if found := await staged(self._context, core, self.solution, self._any_core):
            return found
        return OfChain(await self._chain(core, limit, by_value=True))

    async def _any_core(self, core: Part) -> Solution:
        return await self._core(core, self._most)

    async def _layered(self, part: Part, limit: int) -> Solution:
        layers = layers_of(part)
        cores = [await self._core(core, limit) for core in layers.cores]
        if not layers.triggers and [core.outputs for core in layers.cores] == [(layers.top,)]:
            return cores[0]
        return OfLayers(self._context, layers.formula([core.patterns for core in cores]), cores)

    async def _conditioned(self, part: Part, limit: int) -> Solution | None:
        with contextlib.suppress(LimitError, _NoChain):
            limit = min(limit, self._most)
            return await conditioned(self._context, part, self.solution, self._any_core, limit)
        return None

    @recursive
    async def solution(self, part: Part) -> Solution:
        sizes = (e.chain.process.size if e.chain else math.inf for e in part.events.values())
        if part.gates and math.prod(sizes) <= min(SMALL, self._most):
            with contextlib.suppress(LimitError):
                return OfChain(await self._chain(part, MIDDLING))
        part = without_fatal_ties(self._context, part)
        for chains, struck_cores in ((MIDDLING, _QUICK_TO_CONDITION), (LARGE, _FIT_TO_CONDITION)):
            with contextlib.suppress(LimitError, _NoChain):
                return await self._layered(part, chains)
            if found := await self._conditioned(part, struck_cores):
                return found
        try:
            return await self._layered(part, self._most)
        except (LimitError, _NoChain) as error:
            # The whole stops at the failure of the top, and so may be smaller than a core.
            with contextlib.suppress(LimitError, _NoChain):
                return OfChain(await self.chain(part))
            raise error from None
