"""The Markov chain of each leaf of a tree, for the measures that need their product chain."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from hiersens.components.chains.abilities import FailureChain, Markovian
from hiersens.components.chains.process import ChainProcess
from hiersens.components.products.description import described
from hiersens.components.products.solves import ProductSubject
from hiersens.components.trees.formulas import coherent
from hiersens.components.trees.logic.multistate import event_of
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import SolveError
from hiersens.hierarchy.component import Component, FirstFailure


class LeafChains(NamedTuple):
    """The chain and the event of each variable. The variables of a multistate event share both."""

    logic: TreeLogic
    chains: list[FailureChain]
    events: list[Hashable]

    @property
    def are_plain(self) -> bool:
        """Whether all run in continuous time, with no calendar."""
        return all(type(chain.process) is ChainProcess for chain in self.chains)

    def by_event(self) -> tuple[dict[str, ChainProcess], list[int], list[list[int]]]:
        """Return each event's process by its path, and each variable's event and down states."""
        number, processes = dict[Hashable, int](), {}
        for path, chain, event in zip(self.logic.paths, self.chains, self.events, strict=True):
            if event not in number:
                number[event], processes[path] = len(number), chain.process
        down = [np.flatnonzero(chain.down).tolist() for chain in self.chains]
        return processes, [number[event] for event in self.events], down

    def product(self, whole: Component) -> ProductSubject:
        context, formula = whole.context, self.logic.formula
        limit = context.settings.max_states
        found = described(formula, self.chains, self.events, coherent(context, formula), limit)
        return ProductSubject(found, whole.title, self.logic.paths, whole.location)


async def _chain_of(leaf: Component) -> FailureChain | None:
    """Return None for a leaf that is no Markov chain. Refuse one that has no first failure."""
    chain = await leaf.as_chain() if isinstance(leaf, Markovian) else None
    if chain is None and not isinstance(leaf, FirstFailure):
        raise leaf.refusal(FirstFailure.question, leaf.remedy)
    return chain


async def are_all_chains(logic: TreeLogic) -> bool:
    """Whether every leaf is a Markov chain, which is the precondition of `leaf_chains`."""
    for leaf in dict.fromkeys(logic.leaves):
        if await _chain_of(leaf) is None:
            return False
    return True


async def leaf_chains(logic: TreeLogic) -> LeafChains:
    own: dict[Component, FailureChain] = {}
    for path, leaf in zip(logic.paths, logic.leaves, strict=True):
        if leaf in own:
            continue
        if (chain := await _chain_of(leaf)) is None:
            raise SolveError(
                f"its leaf '{path}' is not a Markov chain "
                "(delay(mean=, cv=) in a ctmc is a stand-in for a general time)"
            )
        own[leaf] = chain
    events = [event_of(leaf, variable) for variable, leaf in enumerate(logic.leaves)]
    return LeafChains(logic, [own[leaf] for leaf in logic.leaves], events)
