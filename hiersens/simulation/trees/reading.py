"""Reads an expanded tree into the simulator's nodes, whose numbers are plain floats.

The expansion is the one that the exact solver uses. The gates' signals, the shares of a common
cause and the leaves' processes are the simulator's own.
"""

import functools
from collections.abc import Collection, Mapping, Sequence

from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import run
from hiersens.models.base import Model
from hiersens.models.kinds.trees import Crew
from hiersens.models.kinds.trees.gates import check_distinct
from hiersens.simulation.context import SimulatedInstance, SimulationContext
from hiersens.simulation.numbers import GivenEvent, GivenInput, GivenModel, InputScope, ValueRange
from hiersens.simulation.processes.probabilities import ExclusiveStatesRun, ProbabilityEvent
from hiersens.simulation.trees.common_cause import CommonCauseLeaves
from hiersens.simulation.trees.networks import is_cut
from hiersens.simulation.trees.nodes import (
    FailureNode,
    LeafEvent,
    RepairPool,
    SimulatedDynamicGate,
    SimulatedGate,
    SimulatedLeaf,
    SimulatedOutline,
    SpareDormancy,
    StandbyGroup,
    leaf_of_model,
)
from hiersens.structure.expansion import CountedEvents, ResolvedNames, resolve_names
from hiersens.structure.repair_resources import check_members
from hiersens.structure.traversal import Traversal
from hiersens.structure.tree import (
    BasicEvent,
    CommonCauseEvent,
    CommonCauseMember,
    CommonCauseUse,
    CopiedEvents,
    Dependency,
    DynamicGate,
    HouseEvent,
    NetworkGate,
    RepairResource,
    StandbyGate,
    StateGate,
    StaticGate,
    StaticKind,
    Submodel,
    TreeLeaf,
    TreeNode,
)

_MOST_LEAVES = 100_000


class _FloatEnvironment:
    """Evaluates the counts, conditions and inputs that the expansion of a tree needs, as floats."""

    def __init__(self, context: SimulationContext) -> None:
        self._context, self.catalog, self.max_leaves = context, context.catalog, _MOST_LEAVES

    def inputs(self, scope: InputScope) -> Collection[str]:
        return scope.names

    def models_given(self, scope: InputScope) -> Mapping[str, Model]:
        given = ((name, x) for name, x in scope.names.items() if isinstance(x, GivenModel))
        return {name: self.catalog.binding(each.part).model for name, each in given}

    async def scope_of(
        self, use: Expression, scope: InputScope, events: Mapping[str, Expression]
    ) -> InputScope:
        handed = {name: GivenEvent(part, scope) for name, part in events.items()}
        return _instance(self._context, use, scope, handed).scope

    async def count(self, part: Expression, scope: InputScope, subject: str) -> int:
        return int(self._context.numbers.within(ValueRange.COUNT, part, scope, subject))

    async def is_true(self, part: Expression, scope: InputScope) -> bool:
        return self._context.numbers.number(part, scope) != 0


def _instance(
    context: SimulationContext,
    use: Expression,
    scope: InputScope,
    events: Mapping[str, GivenInput] | None = None,
) -> SimulatedInstance:
    if isinstance(given := scope.given(use), GivenModel):
        return context.instance(given.part, given.scope)
    return context.instance(use, scope, events)


class TreeReader:
    """Reads one use of a tree.

    `outline` holds the nodes under the top. More are added when a reward or a condition names them.
    """

    def __init__(self, context: SimulationContext, instance: SimulatedInstance) -> None:
        self._context, self._numbers = context, context.numbers
        self._traversal = Traversal(_FloatEnvironment(context), whole=True)
        run(self._traversal.begin(instance.model, instance.scope))
        self.tree = tree = self._traversal.tree()
        self._nodes, self._dependencies = list[FailureNode](), list[SimulatedDynamicGate]()
        self._of, self._leaves = dict[TreeNode, FailureNode](), dict[TreeLeaf, SimulatedLeaf]()
        self._causes: dict[CommonCauseUse, CommonCauseLeaves] = {}
        self._read(tree.nodes)
        for use, path, part, spare, leaves in tree.dormant:
            subject = f"the dormancy of '{path}'"
            factor = self._numbers.within(ValueRange.RATE, part, tree.scopes[use], subject)
            for leaf in leaves:
                self._leaves[leaf].dormancy.append(SpareDormancy(self._of[spare], factor))
        pools = [self._pool(resource) for resource in tree.resources]
        self.outline = SimulatedOutline(self._nodes, self._of[tree.root], self._dependencies, pools)

    def named(self, path: str) -> FailureNode | None:
        """Return the node of a named gate, if that is one event."""
        return self._of[self.tree.names[path]] if path in self.tree.names else None

    def resolved(self, part: Expression, scope: InputScope, title: str) -> ResolvedNames:
        """Resolve the names of a reward or a condition, and read what the top did not need."""
        before = self.tree
        names = run(resolve_names(self._traversal, part, scope.names))
        self.tree = self._traversal.tree()
        added = self.tree.nodes[len(before.nodes) :]
        is_dynamic = any(isinstance(node, DynamicGate | StandbyGate) for node in added)
        if is_dynamic or len(self.tree.resources) > len(before.resources):
            raise ModelError(
                f"'{part}' names a dynamic part that '{title}' does not use; make that "
                "part the top of a tree",
                part.location,
            )
        self._read(added)
        return names

    def counted(self, events: CountedEvents) -> list[FailureNode]:
        """Return the nodes whose signals add up to the count."""
        nodes = [self._of[node] for node in events.nodes]
        return nodes if events.as_failures else list(map(self._not, nodes))

    def _read(self, nodes: Sequence[TreeNode]) -> None:
        for node in nodes:
            if not isinstance(node, CopiedEvents):
                self._of[node] = self._node(node, [self._of[each] for each in node.inputs])

    def _added(self, node: FailureNode) -> FailureNode:
        self._nodes.append(node)
        return node

    def _at_least(self, count: float, inputs: Sequence[FailureNode]) -> FailureNode:
        combine = functools.partial(self._context.code.at_least, count)
        return self._added(SimulatedGate(tuple(inputs), combine))

    def _not(self, node: FailureNode) -> FailureNode:
        return self._added(SimulatedGate((node,), self._context.code.none_of, negates=True))

    def _xor(self, first: FailureNode, second: FailureNode) -> FailureNode:
        both = self._at_least(2, [first, second])
        return self._at_least(2, [self._at_least(1, [first, second]), self._not(both)])

    def _node(self, node: TreeNode, inputs: list[FailureNode]) -> FailureNode:
        scope = self.tree.scopes[node.use]
        if isinstance(node, TreeLeaf):
            self._leaves[node] = self._leaf(node, scope)
            return self._added(LeafEvent((), self._leaves[node]))
        if isinstance(node, StaticGate):
            if node.kind is StaticKind.XOR:
                return functools.reduce(self._xor, inputs, self._at_least(1, []))
            vote = self._at_least(node.threshold, inputs)
            return self._not(vote) if node.negates else vote
        if isinstance(node, Submodel):
            return inputs[0]
        if isinstance(node, CommonCauseMember):
            return self._at_least(1, inputs)
        if isinstance(node, HouseEvent):
            return self._at_least(0 if node.has_failed else 1, [])
        if isinstance(node, StateGate):
            (event,) = inputs
            assert isinstance(event, LeafEvent)
            asked = [
                self._added(LeafEvent((), event.leaf, (state, scope))) for state in node.states
            ]
            holds = self._at_least(1, asked)
            return holds if node.use.declaration.over_failures else self._not(holds)
        if isinstance(node, NetworkGate):
            cut = functools.partial(is_cut, self._context, node.network)
            return self._added(SimulatedGate(tuple(inputs), cut))
        if isinstance(node, StandbyGate):
            return self._added(self._standby(node, inputs, scope))
        assert isinstance(node, DynamicGate)
        return self._dynamic(node, inputs)

    def _dynamic(self, gate: DynamicGate, inputs: list[FailureNode]) -> FailureNode:
        if isinstance(gate, Dependency) and gate.chance is not None:
            inputs[0] = self._at_least(2, [inputs[0], self._of[gate.chance]])
        check_distinct(gate.call, inputs)
        node = SimulatedDynamicGate(tuple(inputs), gate.kind.value, gate.call.location)
        if isinstance(gate, Dependency):
            self._dependencies.append(node)
            return node
        return self._added(node)

    def _leaf(self, leaf: TreeLeaf, scope: InputScope) -> SimulatedLeaf:
        context, path = self._context, leaf.path
        if isinstance(leaf, CommonCauseEvent):
            if leaf.group not in self._causes:
                self._causes[leaf.group] = CommonCauseLeaves(context, leaf.group, scope)
            return self._causes[leaf.group].leaf(path, len(leaf.members))
        assert isinstance(leaf, BasicEvent)
        if leaf.model is not None:
            return leaf_of_model(context, path, _instance(context, leaf.part, scope))
        if isinstance(part := leaf.part, Call) and part.function == "unspecified":
            raise ModelError(f"the event '{path}' has no probability; give it one", part.location)
        if isinstance(part, Call) and part.function == "exclusive":
            return SimulatedLeaf(
                path, lambda _speed, _: ExclusiveStatesRun(context, path, part, scope)
            )
        event = ProbabilityEvent(context, path, part, scope, leaf.use.declaration.over_failures)
        return SimulatedLeaf(path, event.process, event.follows_clock)

    def _standby(
        self, gate: StandbyGate, members: list[FailureNode], scope: InputScope
    ) -> StandbyGroup:
        group = gate.definition

        def number(part: Expression | None, allowed: ValueRange, key: str) -> float:
            subject = f"the {key} of the standby group '{gate.path}'"
            return 0.0 if part is None else self._numbers.within(allowed, part, scope, subject)

        check_members(gate.path, members, gate.needed, group.location)
        start_repair = number(group.start_repair, ValueRange.TIME, "start_repair")
        return StandbyGroup(
            tuple(members),
            gate.path,
            gate.needed,
            number(group.dormancy, ValueRange.RATE, "dormancy"),
            number(group.failure_to_start, ValueRange.PROBABILITY, "failure_to_start"),
            number(group.switch_over, ValueRange.RATE, "switch_over"),
            None if group.start_repair is None else start_repair,
            group.switch_back,
            group.location,
        )

    def _pool(self, resource: RepairResource) -> RepairPool:
        given, title = resource.definition, resource.title
        within = functools.partial(self._numbers.within, scope=self.tree.scopes[resource.use])
        if isinstance(given, Crew):
            size, lead_time = (
                within(ValueRange.COUNT, given.size, subject=f"the size of {title}"),
                None,
            )
        else:
            size = within(ValueRange.COUNT, given.stock, subject=f"the stock of {title}")
            lead_time = within(
                ValueRange.TIME, given.lead_time, subject=f"the lead time of {title}"
            )
        leaves = [self._leaves[self.tree.leaves[each.leaf]] for each in resource.listed]
        return RepairPool(title, int(size), lead_time, resource.listed, leaves, given.location)
