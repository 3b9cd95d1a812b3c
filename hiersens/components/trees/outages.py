"""A tree's failures over time: their rate, their expected number, and the outages that follow.

For a coherent tree of independent two-state leaves, the failure rate at t is

    w(t) = Σ Birnbaum importance of leaf i at t · w_i(t),

and the expected number of failures is its integral. Where that sum does not hold, a small tree is
solved as one chain (`product_chain.py`).
"""

from abc import abstractmethod
from typing import TYPE_CHECKING

from hiersens.boolean.formula import BooleanFormula
from hiersens.calculus.quadrature import average
from hiersens.components.chains.process import ChainProcess
from hiersens.components.products.abilities import ProductOutages
from hiersens.components.trees.formulas import coherent, is_coherent_in_time
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.probabilities import (
    has_dependency_groups,
    holds,
    leaf_pairs,
    probabilities_of,
)
from hiersens.errors import SolveError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import (
    Availability,
    Component,
    FailureRate,
    Outages,
    Stepping,
    UpDownBehaviour,
    require,
)
from hiersens.hierarchy.rates import failures_for_good

if TYPE_CHECKING:
    from hiersens.components.products.solves import ProductSubject


def _has_drifts(logic: TreeLogic) -> bool:
    if not has_dependency_groups(logic):
        return True
    from hiersens.components.trees.dependency_groups.joint import patterns_of

    return all(patterns.has_drifts for patterns in patterns_of(logic))


class TreeOutages(Availability, FailureRate, ProductOutages):
    @abstractmethod
    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic: ...

    async def _in_continuous_time(self, question: str, instead: str) -> TreeLogic:
        logic = await self.logic(expand=True)
        for path, leaf in zip(logic.paths, logic.leaves, strict=True):
            if isinstance(leaf, Stepping):
                raise self.refusal(question, f"its leaf '{path}' moves in steps; {instead}")
        return logic

    async def _coherent_logic(self, expand: bool) -> TreeLogic | None:
        """Return a form of the tree that is coherent in its leaves, if it has one.

        A negation may be undone within a submodel, so the expanded form is tried too.
        """
        for expanded in dict.fromkeys((expand, True)):
            if await is_coherent_in_time(self.context, logic := await self.logic(expanded)):
                return logic
        return None

    async def _counted(self, question: str, instead: str, expand: bool = True) -> TreeLogic:
        """Return a form of the tree whose failure rate is Σ importance · rate, or refuse."""
        logic = await self._coherent_logic(expand)
        whole = logic or await self.logic(expand=True)
        with_states = holds(whole, StateClass)
        if logic and not with_states:
            return logic if _has_drifts(logic) else await self._as_one_chain() or logic
        # The outcomes of a dependency group can hide that the formula is coherent in its parts.
        parts = (
            (await self.logic(True, idle=True)).formula
            if has_dependency_groups(whole)
            else whole.formula
        )
        if not (with_states or coherent(self.context, parts)):
            problem = "it is not coherent: a repair can bring it down"
            raise self.refusal(question, f"{problem}. {instead}")
        if chain := await self._as_one_chain():
            return chain
        problem = "its leaves are too many to be one chain, or are not all chains"
        raise self.refusal(question, f"{problem}; estimate it with simulate")

    async def _as_one_chain(self) -> TreeLogic | None:
        from hiersens.components.trees.product_chain import product_chain

        if self not in (
            made := self.context.shared(product_chain, dict[Component, TreeLogic | None])
        ):
            chain = await product_chain(self, await self.logic(expand=True))
            made[self] = (
                None
                if chain is None
                else TreeLogic(BooleanFormula(1, (), 2), [self.title], [chain])
            )
        return made[self]

    async def failure_rate(self, time: Node) -> Node:
        instead = "estimate expected_failures with simulate"
        await self._in_continuous_time(FailureRate.question, instead)
        logic = await self._counted(FailureRate.question, instead.capitalize())
        pairs = await leaf_pairs(logic, time)
        rates = {
            leaf: await require(leaf, FailureRate).failure_rate(time)
            for leaf in dict.fromkeys(logic.leaves)
        }
        return probabilities_of(self.context, logic, pairs, time).failing(
            [rates[x] for x in logic.leaves]
        )

    async def fails_at_fixed_times(self) -> bool:
        for leaf in dict.fromkeys((await self.logic(expand=True)).leaves):
            if isinstance(leaf, StateClass):  # Any change of its state may fail the tree.
                if type(leaf.event.process) is not ChainProcess:
                    return True
            elif await require(leaf, FailureRate).fails_at_fixed_times():
                return True
        return False

    async def expected_failures(self, time: Node) -> Node:
        if await self.course() is not UpDownBehaviour.RECOVERS:
            return await failures_for_good(self, time)
        graph, fraction = self.graph, self.context.running_time()
        if isinstance(leaf := (await self.logic(expand=True)).lone_leaf, FailureRate):
            return await leaf.expected_failures(time)
        rate = await self.failure_rate(graph.apply("*", fraction, time))
        if await self.fails_at_fixed_times():
            raise self.refusal(
                "expected_failures",
                "a leaf of it may fail on a fixed date; estimate it with simulate",
            )
        return graph.apply("*", *average(graph, fraction, [rate]), time)

    async def hazard(self, time: Node) -> Node:
        logic = await self._in_continuous_time("the hazard", "ask for its unreliability")
        from hiersens.components.trees.first_failure import tree_hazard

        return await tree_hazard(self, logic, time)

    async def as_product(self) -> "ProductSubject":
        try:
            from hiersens.components.trees.leaf_chains import leaf_chains

            leaves = await leaf_chains(await self.logic(expand=True))
        except SolveError as error:
            raise self.refusal(
                Outages.question, f"{error.message}; estimate it with simulate"
            ) from None
        if not leaves.are_plain:
            raise self.refusal(
                Outages.question, "a leaf of it keeps to dates or steps; estimate it with simulate"
            )
        return leaves.product(self)
