"""A tree, a diagram or a network that has rewards or loads.

It looks each up by name, and hands the measure to `outputs.py` or to `shortfalls.py`.
"""

from collections.abc import Mapping, Sequence

from hiersens.components.trees.output.outputs import TreeOutput
from hiersens.components.trees.output.shortfalls import Supply
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError, suggest
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Expression, Name, name_in
from hiersens.hierarchy.component import Context, ModelInstance, Rewards, Scope, ShortfallAbility
from hiersens.models.kinds.trees import StructureDeclaration, names_in

_FEW_PARTS = 24


class TreeWithOutput(TreeComponent, Rewards, ShortfallAbility):
    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, StructureDeclaration)
        self.declaration = declaration

    def _known(self, what: str, known: Mapping[str, object], name: Expression) -> str:
        if (key := name_in(name)) not in known:
            remedy = suggest(key, known) if known else f"add it under '{what}s'"
            raise ModelError(f"'{self.title}' has no {what} '{key}'; {remedy}", name.location)
        return key

    def _output(self, name: Expression) -> TreeOutput:
        key = self._known("reward", self.declaration.rewards, name)
        part = Name(key, location=self.declaration.rewards[key].location)
        return self.context.shared(
            (TreeOutput, self, key), lambda: TreeOutput(self.context, self._made_from, part)
        )

    async def reward(self, name: Expression, time: Node | None, accumulated: bool) -> Node:
        if accumulated and time is not None:
            return await self._output(name).accumulated(time)
        return await self._output(name).mean(time)

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        """Return the probability of a condition.

        One on a reward of many parts is read from a distribution, which is far smaller than its
        formula.
        """
        if any(name.name in self.declaration.rewards for name in names_in(state, {})):
            output = self.context.shared(
                (TreeOutput, self, repr(state), *scope.items()),
                lambda: TreeOutput(self.context, self._made_from, state, scope),
            )
            if await output.parts_named() > _FEW_PARTS:
                return self.graph.pair(*await output.probability_nonzero(time)).true
        return await super().probability(state, scope, time)

    async def masses(
        self, name: Expression, time: Node | None
    ) -> tuple[Sequence[float], list[Node]]:
        return await self._output(name).masses(time)

    async def reward_cdf(self, name: Expression, amount: Node) -> Node:
        raise self.refusal(
            "reward_cdf",
            "it is never absorbed, as a chain may be. For the chance of a low output, ask for "
            f"probability({self.title}, {name} <= x)",
        )

    async def throughput(self, rule: Expression, time: Node | None) -> Node:
        raise self.refusal("throughput", "it has no rules; ask for its failure_frequency")

    def _supply(self, name: Expression) -> Supply:
        key = self._known("load", self.declaration.loads, name)
        return self.context.shared(
            (Supply, self, key),
            lambda: Supply(self.context, self._made_from, key, self.declaration.loads[key]),
        )

    async def shortfall_time(self, load: Expression) -> Node:
        return await self._supply(load).time()

    async def shortfall_amount(self, load: Expression) -> Node:
        return await self._supply(load).amount()

    async def shortfall_count(self, load: Expression) -> Node:
        return await self._supply(load).count()
