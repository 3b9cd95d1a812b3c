"""A tree's failures over time: how many, how fast, and for how long."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from hiersens.calculus.quadrature import average
from hiersens.components.products.abilities import ProductOutages
from hiersens.components.trees.formulas import coherent
from hiersens.components.trees.logic.outline import Logic
from hiersens.components.trees.odds import leaf_pairs, odds_of
from hiersens.errors import SolveError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import (
    Availability,
    Course,
    FailureRate,
    Outages,
    Stepping,
    require,
)
from hiersens.hierarchy.rates import derived_hazard, failures_for_good

if TYPE_CHECKING:
    from hiersens.components.products.solves import Subject


class TreeOutages(Availability, FailureRate, ProductOutages):
    @abstractmethod
    async def logic(self, expand: bool = False, idle: bool = False) -> Logic: ...

    async def _in_continuous_time(self, question: str, instead: str) -> Logic:
        logic = await self.logic(expand=True)
        for path, leaf in zip(logic.paths, logic.leaves, strict=True):
            if isinstance(leaf, Stepping):
                raise self.refusal(question, f"its leaf '{path}' moves in steps; {instead}")
        return logic

    async def failure_rate(self, time: Node) -> Node:
        logic = await self._in_continuous_time(
            FailureRate.question, "estimate expected_failures with simulate"
        )
        if not coherent(self.context, logic.formula):
            problem = "it is not coherent: a repair can bring it down"
            raise self.refusal(
                FailureRate.question, f"{problem}; estimate expected_failures with simulate"
            )
        pairs = await leaf_pairs(logic, time)
        rates = {
            leaf: await require(leaf, FailureRate).failure_rate(time)
            for leaf in dict.fromkeys(logic.leaves)
        }
        return odds_of(self.context, logic, pairs, time).failing([rates[x] for x in logic.leaves])

    async def fails_on_dates(self) -> bool:
        leaves = dict.fromkeys((await self.logic(expand=True)).leaves)
        return any([await require(leaf, FailureRate).fails_on_dates() for leaf in leaves])

    async def expected_failures(self, time: Node) -> Node:
        if await self.course() is not Course.RECOVERS:
            return await failures_for_good(self, time)
        graph, fraction = self.graph, self.context.running_time()
        if (leaf := (await self.logic(expand=True)).lone_leaf) is not None:
            return await require(leaf, FailureRate).expected_failures(time)
        rate = await self.failure_rate(graph.apply("*", fraction, time))
        if await self.fails_on_dates():
            raise self.refusal(
                "expected_failures",
                "a leaf of it may fail on a fixed date; estimate it with simulate",
            )
        return graph.apply("*", *average(graph, fraction, [rate]), time)

    async def hazard(self, time: Node) -> Node:
        await self._in_continuous_time("the hazard", "ask for its unreliability")
        return await derived_hazard(self, time)

    async def as_product(self) -> "Subject":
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
