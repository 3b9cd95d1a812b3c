"""A fault tree, a block diagram or a network as a component, which gives the measures of its top.

The tree is encoded as a Boolean formula over the failures of its leaves, and evaluated by a binary
decision diagram (BDD). A submodel stays one leaf where that is exact. It is *expanded* into its own
leaves where the measure needs them: under a dynamic gate, for a first failure or an importance, and
where periodic leaves are synchronised.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from hiersens.components.chains.measures import CyclicProcess
from hiersens.components.trees.conditions import TreeCondition, condition_outline
from hiersens.components.trees.cycles import (
    CommonCycle,
    Moments,
    averaged,
    cycles_of,
    entering,
    failing_in_a_step,
    pairs_at,
)
from hiersens.components.trees.formulas import coherent, course_of
from hiersens.components.trees.logic.encoding import GraphEnvironment, outline_of
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.components.trees.means import MeanOfPeriodic, means_in, warn_of_means
from hiersens.components.trees.outages import TreeOutages
from hiersens.components.trees.probabilities import (
    LeafProbabilities,
    has_dependency_groups,
    leaf_pairs,
    probabilities_of,
    solvable,
)
from hiersens.components.trees.protection import TreeProtection
from hiersens.errors import ModelError, suggest
from hiersens.expr.graph import ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Call, Expression, Name, Number, label, name_in
from hiersens.expr.tasks import recursive
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Component,
    Context,
    Cyclic,
    Entries,
    FirstFailure,
    Frequency,
    LeafImportance,
    LimitingAvailability,
    ModelInstance,
    Monotonic,
    Scope,
    States,
    Stepping,
    Unanswerable,
    UpDownBehaviour,
    require,
)
from hiersens.hierarchy.horizons import is_finite, time_down
from hiersens.hierarchy.integrals import integrated_mean
from hiersens.hierarchy.monotonicity import MeasureTrend
from hiersens.hierarchy.templates import failure_frequencies
from hiersens.structure import expansion
from hiersens.structure.tree import ExpandedTree


class TreeComponent(
    TreeOutages,
    TreeProtection,
    LimitingAvailability,
    Frequency,
    FirstFailure,
    LeafImportance,
    States,
    Entries,
    Monotonic,
):
    """A tree with its inputs bound.

    It is `LimitingAvailability` even if it has periodic leaves, since a parent tree finds those by
    `cyclic_leaves`.
    """

    remedy = (
        "it is a tree or a diagram, so ask for its availability, give it rewards, or name a chain"
    )

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        self.model, self.scope = instance.model, instance.inputs
        self._logics: dict[tuple[bool, bool], TreeLogic] = {}
        self._cyclic: Counter[Cyclic] | None = None
        self.means = Counter[MeanOfPeriodic]()  # `cyclic_leaves` fills it.
        self._made_from = instance

    async def expanded(self, idle: bool = False) -> ExpandedTree[Scope]:
        """Return the tree with every submodel expanded, and with `idle` its unused leaves too."""
        environment = GraphEnvironment(self.context)
        return await expansion.expand(environment, self.model, self.scope, whole=True, idle=idle)

    async def outline(self, expand: bool, idle: bool = False) -> TreeOutline:
        return await outline_of(self.context, self.model, self.scope, expand, idle)

    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic:
        """Return the tree as one static formula, in which each dynamic module is a leaf.

        With `expand`, every leaf at any depth is a variable. With `idle` the leaves are to be
        listed, so dependent parts stay as they are written.
        """
        if (expand, idle) not in self._logics:
            outline = await self.outline(expand, idle)
            logic = outline.logic
            if outline.dynamic_gates:  # A dynamic gate needs the leaves of the submodels under it.
                from hiersens.components.trees.dynamic.modules import condensed

                logic = await (condensed(self.context, outline) if expand else self.logic(True))
            self._logics[expand, idle] = logic if idle else await solvable(self.context, logic)
        return self._logics[expand, idle]

    @contextmanager
    def _naming(self, logic: TreeLogic) -> Iterator[None]:
        """Add the path of a leaf to its refusal, which keeps its class."""
        try:
            yield
        except Unanswerable as error:
            if error.component is None or error.component not in logic.leaves:
                raise
            path = logic.paths[logic.leaves.index(error.component)]
            message = f"at the leaf '{path}' of '{self.title}', {error.message}"
            raise type(error)(message, error.location) from None

    # Periodic leaves.

    @recursive
    async def cyclic_leaves(self) -> Counter[Cyclic]:
        """Count the leaves, at any depth, of the kinds that may be periodic."""
        if self._cyclic is None:
            found = Counter[Cyclic]()
            for leaf in (await self.logic()).leaves if self.context.uses(Cyclic) else ():
                if isinstance(leaf, TreeComponent):
                    found += await leaf.cyclic_leaves()
                    self.means += leaf.means
                elif isinstance(leaf, Cyclic):
                    found[leaf] += 1
                else:
                    await self._count_if_mean(require(leaf, LimitingAvailability))
            self._cyclic = found
            await warn_of_means(self.context, self.means, found)
        return self._cyclic

    async def _count_if_mean(self, leaf: Component) -> None:
        for question in means_in(leaf):
            leaves = [model] if isinstance(model := question.component, Cyclic) else []
            if isinstance(model, TreeComponent):
                leaves = [
                    *await model.cyclic_leaves(),
                    *(x for m in model.means for x in m.leaves),
                ]
            if leaves:
                self.means[MeanOfPeriodic(question.call, tuple(leaves))] += 1
                return

    async def is_synchronised(self, time: Node | None) -> bool:
        """Whether `time` is the long run, and two or more leaves are periodic."""
        cyclic = await self.cyclic_leaves()
        if cyclic.total() < 2 or (time is not None and is_finite(self.context, time)):
            return False
        return sum([count for leaf, count in cyclic.items() if await leaf.period() is not None]) > 1

    async def _mean_of(
        self,
        logic: TreeLogic,
        time: Node | None,
        curves: Callable[[LeafProbabilities], Sequence[Node]],
    ) -> list[Node]:
        """Return `curves` of the leaves' probabilities, averaged over their cycles if need be."""
        cycles = await cycles_of(self.context, logic) if await self.is_synchronised(time) else []

        async def at(moments: Moments) -> Sequence[Node]:
            pairs = await pairs_at(cycles, means, moments)
            return curves(probabilities_of(self.context, logic, pairs, time, moments))

        with self._naming(logic):
            means = await leaf_pairs(logic, time)
            return await averaged(self.context, cycles, at)

    # The abilities.

    async def unavailability(self, time: Node | None) -> Pair:
        logic = await self.logic(expand=await self.is_synchronised(time))
        return Pair(*await self._mean_of(logic, time, lambda probabilities: probabilities.top()))

    async def mean_unavailability(self, time: Node) -> Pair:
        if (leaf := (await self.logic()).lone_leaf) is not None:
            return await answers.mean_unavailability(leaf, time)
        return await integrated_mean(self, time)

    async def course(self) -> UpDownBehaviour:
        course = await course_of(self.context, logic := await self.logic())
        if course is not UpDownBehaviour.RECOVERS or not logic.formula.negates:
            return course
        has_submodels = any(isinstance(leaf, TreeComponent) for leaf in logic.leaves)
        return await course_of(self.context, await self.logic(True)) if has_submodels else course

    async def failure_frequency(self) -> Node:
        cyclic = await self.cyclic_leaves()
        steps = sum(count for leaf, count in cyclic.items() if isinstance(leaf, Stepping))
        synchronised = await self.is_synchronised(None)
        logic = await self._counted(
            "the failure frequency, with the equivalent MTTF and MTTR,",
            "Ask for its unavailability, or model it as a chain",
            expand=synchronised or steps > 1,
        )
        for leaf in cyclic if steps else ():
            if not isinstance(leaf, Stepping) and await leaf.period() is not None:
                problem = (
                    "it has both a dtmc and a leaf with fixed dates; estimate it with simulate"
                )
                raise self.refusal("the failure frequency", problem)
        if synchronised and await _can_fail_on_schedule(logic):
            logic = await self._as_one_chain() or logic
        cycles = await cycles_of(self.context, logic) if synchronised else []
        with self._naming(logic):
            means = await leaf_pairs(logic, None)
            rates = await failure_frequencies(logic.leaves)

            async def at(moments: Moments) -> list[Node]:
                pairs = await pairs_at(cycles, means, moments)
                probabilities = probabilities_of(self.context, logic, pairs, None, moments)
                return [await self._frequency(probabilities, cycles, list(rates), moments)]

            return (await averaged(self.context, cycles, at))[0]

    async def _frequency(
        self,
        probabilities: LeafProbabilities,
        cycles: Sequence[CommonCycle],
        rates: list[Node],
        moments: Moments,
    ) -> Node:
        """Return Σ Birnbaum importance · failure rate, over the leaves.

        That sum assumes that one leaf fails at a time. Discrete-time leaves can fail in the same
        step, so two or more of them add P(the top is up before a step, and down after it).
        """
        logic = probabilities.logic
        stepping = {v: leaf for v, leaf in enumerate(logic.leaves) if isinstance(leaf, Stepping)}
        if len(stepping) < 2:
            for variable, leaf in (entry for cycle in cycles for entry in cycle.leaves.items()):
                rates[variable] = await leaf.frequency_in_cycle(moments[variable])
            return probabilities.failing(rates)
        changes: list[Pair] = []
        for variable, leaf in stepping.items():
            changes += await leaf.changes(moments.get(variable))
            rates[variable] = ZERO
        formula = failing_in_a_step(logic.formula, list(stepping))
        return self.graph.apply(
            "+", probabilities.of(formula, changes).true, probabilities.failing(rates)
        )

    async def unreliability(self, time: Node) -> Pair:
        with self._naming(logic := await self.logic(expand=True)):
            from hiersens.components.trees.first_failure import tree_unreliability

            return await tree_unreliability(self, logic, time)

    async def lifetime_moment(self, order: int) -> Node:
        with self._naming(logic := await self.logic(expand=True)):
            from hiersens.components.trees.first_failure import tree_lifetime_moment

            return await tree_lifetime_moment(self, logic, order)

    def _while(self, state: Expression, scope: Scope) -> "TreeComponent":
        """Return the tree that is down while `state` holds."""
        return self.context.shared(
            (self, repr(state), *scope.items()),
            lambda: _ConditionTree(self.context, self._made_from, TreeCondition(state, scope)),
        )

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        return self.graph.pair(*await self._while(state, scope).unavailability(time)).true

    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node:
        return await time_down(self._while(state, scope), time, state)

    async def entry_frequency(self, state: Expression, scope: Scope) -> Node:
        """In the long run a state is left as often as it is entered."""
        tree = self._while(state, scope)
        if coherent(self.context, (await tree.logic()).formula):
            return await tree.failure_frequency()
        if coherent(self.context, (await (rest := self._while(~state, scope)).logic()).formula):
            return await rest.failure_frequency()
        logic = await tree.logic(expand=True)
        if has_dependency_groups(logic) or (await tree.cyclic_leaves()).total() > 1:
            raise self.refusal(
                f"the frequency of '{state}'",
                "both failures and repairs lead there, and some of its leaves are tied or keep "
                "time. Ask for a state that only failures lead to, or estimate it with simulate",
            )
        with self._naming(logic):
            pairs, rates = await leaf_pairs(logic, None), await failure_frequencies(logic.leaves)
        return entering(self.context, logic.formula, pairs, rates)

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        ever = await self._while(state, scope).unreliability(self.graph.constant(math.inf))
        return self.graph.pair(*ever).true

    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        moment = await self._while(state, scope).lifetime_moment(order)
        subject, remedy = f"the time to '{state}'", "it may never hold, so ask for reaches"
        return self.graph.require(moment, Domain.FINITE, subject, state.location, remedy)

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        from hiersens.components.trees.monotonicity import tree_trend

        part = Name(name_in(subject)) if noun == "reward" else Call("!=", (subject, Number(0.0)))
        return await tree_trend(self.context, self.model, self.scope, part, scope)

    async def _located(self, leaf: Expression) -> tuple[TreeLogic, int]:
        logic, name = await self.logic(expand=True, idle=True), str(label(leaf) or leaf)
        if name not in logic.paths or isinstance(logic.leaves[logic.paths.index(name)], StateClass):
            message = f"'{self.title}' has no two-state leaf '{name}'; {suggest(name, logic.paths)}"
            raise ModelError(message, leaf.location)
        return logic, logic.paths.index(name)

    async def birnbaum(self, leaf: Expression, time: Node | None) -> Node:
        logic, variable = await self._located(leaf)
        logic = await solvable(self.context, logic, keep_parts=True)
        return (
            await self._mean_of(
                logic, time, lambda probabilities: [probabilities.birnbaum(variable)]
            )
        )[0]

    async def criticality(self, leaf: Expression, time: Node | None) -> Node:
        logic, variable = await self._located(leaf)
        logic = await solvable(self.context, logic, keep_parts=True)

        def curves(probabilities: LeafProbabilities) -> list[Node]:
            effect = self.graph.apply(
                "*", probabilities.birnbaum(variable), probabilities.pairs[variable].true
            )
            return [effect, probabilities.top().true]

        return self.graph.apply("/", *await self._mean_of(logic, time, curves))

    async def structural_importance(self, leaf: Expression) -> Node:
        logic, variable = await self._located(leaf)
        half = self.graph.chance(self.graph.constant(0.5))
        return LeafProbabilities(self.context, logic, [half] * len(logic.leaves)).birnbaum(variable)


async def _can_fail_on_schedule(logic: TreeLogic) -> bool:
    for leaf in dict.fromkeys(logic.leaves):
        if isinstance(leaf, CyclicProcess):
            process, down = await leaf.failing()
            if process.enters_on_schedule(down):
                return True
    return False


class _ConditionTree(TreeComponent):
    """A tree that is down while a condition on the events of its model holds."""

    def __init__(self, context: Context, instance: ModelInstance, condition: TreeCondition) -> None:
        super().__init__(context, instance)
        self._condition = condition

    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic:
        if (expand, idle) not in self._logics:
            outline = await condition_outline(
                self._condition, self.context, self.model, self.scope, expand
            )
            from hiersens.components.trees.logic.branches import branch_logic

            self._logics[expand, idle] = await (
                self.logic(expand=True)
                if outline.dynamic_gates and not expand
                else branch_logic(self.context, outline, outline.logic.formula.top)
            )
        return self._logics[expand, idle]


class GateSubtree(TreeComponent):
    """The subtree under one gate of an outline.

    The caller must give an expanded outline if leaves are synchronised, or lie under dynamic gates.
    """

    def __init__(
        self, context: Context, instance: ModelInstance, outline: TreeOutline, gate: int
    ) -> None:
        super().__init__(context, instance)
        self._outline, self._gate = outline, gate

    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic:
        if not self._logics:
            from hiersens.components.trees.logic.branches import branch_logic

            self._logics[True, False] = await branch_logic(self.context, self._outline, self._gate)
        return self._logics[True, False]
