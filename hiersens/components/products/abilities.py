"""Base classes that give a chain or a tree the measures `downtime_exceeds` and `outage_exceeds`.

The component describes itself as a product of chains. The solvers are imported on first use.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING

from hiersens.boolean.formula import BooleanFormula
from hiersens.components.chains.abilities import Markovian
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Outages

if TYPE_CHECKING:
    from hiersens.components.products.outages import OutageSolve
    from hiersens.components.products.solves import ProductSubject


class ProductOutages(Outages):
    @abstractmethod
    async def as_product(self) -> "ProductSubject": ...

    async def _outage_solve(self, kind: "type[OutageSolve]", *arguments: Node) -> Node:
        graph, subject = self.graph, await self.as_product()
        solve = graph.solve(
            self.context.shared((kind, self), lambda: kind(subject)),
            [*subject.described.inputs, *arguments],
        )
        self.context.errors[graph.output(solve, "value")] = graph.output(solve, "error")
        return graph.output(solve, "value")

    async def downtime_exceeds(self, time: Node, limit: Node) -> Node:
        from hiersens.components.products.outages import DowntimeExceeds

        return await self._outage_solve(DowntimeExceeds, time, limit)

    async def outage_exceeds(self, duration: Node) -> Node:
        from hiersens.components.products.outages import OutageExceeds

        return await self._outage_solve(OutageExceeds, duration)


class ChainOutages(ProductOutages, Markovian):
    """The outage measures of a single chain, taken as a product with one member."""

    async def as_product(self) -> "ProductSubject":
        if (chain := await self.as_chain()) is None or type(chain.process) is not ChainProcess:
            problem = "it is no Markov chain in continuous time without a calendar"
            raise self.refusal(Outages.question, f"{problem}; estimate it with simulate")
        from hiersens.components.products.description import described

        found = described(
            BooleanFormula(1, (), 2), [chain], [0], True, self.context.settings.max_states
        )
        from hiersens.components.products.solves import ProductSubject

        return ProductSubject(found, self.title, [self.title], self.location)
