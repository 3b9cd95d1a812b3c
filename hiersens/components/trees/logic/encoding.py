"""Encodes an expanded tree as a Boolean formula over failures, with a component for each variable.

A two-state leaf is one variable. A leaf whose states are asked for is several, a network becomes
gates, and the dynamic gates stay in the formula until their modules are cut out of it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from hiersens.boolean.formula import FALSE, TRUE, FormulaBuilder, negated
from hiersens.components.chains.abilities import Multistate
from hiersens.components.leaves.probabilities import Unspecified, from_probability
from hiersens.components.trees.logic.common_cause import subset_leaves
from hiersens.components.trees.logic.multistate import (
    ExclusiveStates,
    MultistateEvent,
    state_classes,
)
from hiersens.components.trees.logic.networks import disconnected
from hiersens.components.trees.logic.outline import (
    DYNAMIC_PLACEHOLDER,
    LeafDormancy,
    TreeLogic,
    TreeOutline,
    WrittenDynamicGate,
)
from hiersens.components.values import count_of, number_of
from hiersens.errors import ModelError
from hiersens.expr.graph import Domain
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import gather
from hiersens.hierarchy.component import Component, Context, Scope, SharedEvent, require
from hiersens.models.base import Model, is_local
from hiersens.models.kinds.trees.gates import check_distinct
from hiersens.structure.expansion import ResolvedNames, expand
from hiersens.structure.tree import (
    BasicEvent,
    CommonCauseEvent,
    CommonCauseMember,
    CommonCauseUse,
    CopiedEvents,
    Dependency,
    DynamicGate,
    ExpandedTree,
    HouseEvent,
    NetworkGate,
    StandbyGate,
    StateGate,
    StaticGate,
    StaticKind,
    Submodel,
    TreeNode,
    TreeUse,
)

if TYPE_CHECKING:
    from hiersens.components.trees.dependency_groups.gathering import GroupCollector

MAX_LEAVES = 1_000_000


class GraphEnvironment:
    """What the expansion of a tree needs from the exact solver, whose numbers are graph nodes."""

    def __init__(self, context: Context) -> None:
        self._context, self.catalog, self.max_leaves = context, context.catalog, MAX_LEAVES

    def inputs(self, scope: Scope) -> Collection[str]:
        return scope

    def models_given(self, scope: Scope) -> Mapping[str, Model]:
        given = ((name, x.instance) for name, x in scope.items() if isinstance(x, Component))
        return {name: instance.model for name, instance in given if instance}

    async def scope_of(
        self, use: Expression, scope: Scope, events: Mapping[str, Expression]
    ) -> Scope:
        if events:
            shared = {name: SharedEvent(part, scope) for name, part in events.items()}
            return await self._context.inputs(use, scope, shared)
        instance = (await _component(self._context, use, scope)).instance
        assert instance is not None
        return instance.inputs

    async def count(self, part: Expression, scope: Scope, subject: str) -> int:
        return await count_of(self._context, part, scope, subject)

    async def is_true(self, part: Expression, scope: Scope) -> bool:
        return self._context.constant(await self._context.number(part, scope), part.location) != 0


async def _component(context: Context, use: Expression, scope: Scope) -> Component:
    given = scope.get(use.name) if is_local(use) else None
    return given if isinstance(given, Component) else await context.component(use, scope)


async def outline_of(
    context: Context, model: Model, scope: Scope, whole: bool, idle: bool = False
) -> TreeOutline:
    """Expand and encode a tree. See the function `expand` for `whole` and `idle`."""
    tree = await expand(GraphEnvironment(context), model, scope, whole=whole, idle=idle)
    return (await TreeEncoding(context, tree).encode()).outline()


class TreeEncoding:
    """The formula of a tree, while more gates can still be added to its `builder`.

    `literals` holds the literal of each node. `names` resolves the names in a condition on the
    tree.
    """

    def __init__(
        self, context: Context, tree: ExpandedTree[Scope], names: ResolvedNames | None = None
    ) -> None:
        self.context, self.tree, self.builder = context, tree, FormulaBuilder()
        self.names = names or ResolvedNames({}, {})
        self.literals: dict[TreeNode, int] = {}
        self._leaves: list[Component] = []
        self._paths: dict[str, int] = {}  # With the literal of each.
        self._variables: dict[TreeNode, int] = {}  # Of the leaves that are one variable.
        self._state_literals: dict[TreeNode, dict[str, int]] = {}
        self._state_variables: dict[TreeNode, list[int]] = {}
        self._subsets: dict[CommonCauseUse, dict[int, Component]] = {}
        self._dynamic_gates: dict[int, WrittenDynamicGate] = {}  # By literal.
        self._dormancy = defaultdict[int, list[LeafDormancy]](list)
        self._gathering: GroupCollector | None = None

    async def encode(
        self, stand_ins: Mapping[TreeNode, tuple[Component, str]] = {}
    ) -> "TreeEncoding":
        """Encode every node. One among `stand_ins` becomes a variable, with that leaf and path."""
        literals, builder = self.literals, self.builder
        counted = {node for events in self.names.events.values() for node in events.nodes}
        for node in self.tree.nodes:
            if type(node) is StaticGate:
                inputs = [literals[each] for each in node.inputs]
                if node.kind is StaticKind.XOR:
                    literals[node] = builder.parity(inputs)
                else:
                    literals[node] = builder.at_least(node.threshold, inputs) ^ node.negates
            elif type(node) is BasicEvent:
                if node.states is None:
                    self._variable(node, await self._basic_event(node), node.path)
                else:
                    await self._multistate_event(node, node.states, node in counted)
            elif node in stand_ins:
                self._variable(node, *stand_ins[node])
            elif type(node) is not CopiedEvents:
                literals[node] = await self._literal(node)
        await self._add_dormancy()
        for resource in self.tree.resources:
            parts = [self.tree.leaves[each.leaf] for each in resource.listed]
            variables, paths = [self._variables.get(x) for x in parts], [x.path for x in parts]
            scope = self.tree.scopes[resource.use]
            await self._dependent().share(resource, variables, paths, scope)
        return self

    def outline(self, top: int | None = None) -> TreeOutline:
        """Return the finished formula, for the literal `top`, or else for the tree's own top."""
        own_top = self.literals[self.tree.root]
        formula, new = self.builder.renumbered(own_top if top is None else top)
        outline = TreeOutline(
            TreeLogic(formula, list(self._paths), self._leaves),
            {name: new[self.literals[node]] for name, node in self.tree.names.items()},
            {new[literal] >> 1: gate for literal, gate in self._dynamic_gates.items()},
            {
                new[literal] >> 1: [LeafDormancy(new[spare] >> 1, factor) for spare, factor in own]
                for literal, own in self._dormancy.items()
            },
        )
        return self._gathering.with_groups(outline, own_top, new) if self._gathering else outline

    def counted(self, name: Name, use: TreeUse) -> list[int] | None:
        """Return the literals that a name in a condition counts, or None if it is no event."""
        if (events := self.names.events.get((use, name.name))) is None:
            return None
        return [self.literals[node] ^ (not events.as_failures) for node in events.nodes]

    def leaf_of(self, node: TreeNode) -> Component | None:
        """Return the component of a node that is one variable."""
        return self._leaves[self._variables[node]] if node in self._variables else None

    def _dependent(self) -> "GroupCollector":
        from hiersens.components.trees.dependency_groups.gathering import GroupCollector

        if self._gathering is None:
            self._gathering = GroupCollector(self.context, self._leaves)
        return self._gathering

    def _variable(self, node: TreeNode, leaf: Component, path: str) -> int:
        self._variables[node] = len(self._leaves)
        self.literals[node] = literal = self._new_variable(leaf, path)
        return literal

    def _new_variable(self, leaf: Component, path: str) -> int:
        if path in self._paths:  # Two leaves are two things, even if their paths are spelled alike.
            path = f"{path} (leaf {len(self._leaves) + 1})"
        leaf.path = leaf.path or path
        self._leaves.append(leaf)
        self._paths[path] = literal = self.builder.variable()
        return literal

    async def _literal(self, node: TreeNode) -> int:
        """Encode a node of one of the less common kinds."""
        builder, scope = self.builder, self.tree.scopes[node.use]
        if isinstance(node, StateGate):
            known = self._state_literals[node.inputs[0]]
            holds = builder.any_of([known[repr(state)] for state in node.states])
            return holds if node.use.declaration.over_failures else negated(holds)
        if isinstance(node, HouseEvent):
            return TRUE if node.has_failed else FALSE
        if isinstance(node, CommonCauseEvent):
            if node.group not in self._subsets:
                self._subsets[node.group] = await subset_leaves(self.context, node.group, scope)
            return self._variable(node, self._subsets[node.group][len(node.members)], node.path)
        if isinstance(node, NetworkGate):
            return disconnected(node, builder, self.literals)
        inputs = [self.literals[each] for each in node.inputs]
        if isinstance(node, Submodel | CommonCauseMember):
            return builder.any_of(inputs)
        if isinstance(node, StandbyGate):
            leaf = await self._dependent().standby(node, inputs, scope)
            return self._variable(node, leaf, node.path)
        assert isinstance(node, DynamicGate)
        if isinstance(node, Dependency) and node.chance is not None:
            inputs[0] = builder.all_of([inputs[0], self.literals[node.chance]])
        check_distinct(node.call, inputs)
        literal = builder.gate(DYNAMIC_PLACEHOLDER, inputs)
        self._dynamic_gates[literal] = WrittenDynamicGate(node.kind, node.call.location)
        return literal

    async def _basic_event(self, event: BasicEvent) -> Component:
        context, part, path = self.context, event.part, event.path
        if event.like is not None and context.uses_templates:  # Copies then share one component.
            return self._leaves[self._variables[event.like]]
        scope, where = self.tree.scopes[event.use], part.location
        if event.model is not None:
            return await _component(context, part, scope)
        if isinstance(part, Call) and part.function == "unspecified":
            return Unspecified(context, path, where)
        if isinstance(part, Call) and part.function == "exclusive":
            raise ModelError(f"no gate asks for a state of '{path}'; use state(event, ...)", where)
        node = await context.number(part, scope)
        title = repr(part) if path.rpartition(".")[2].startswith("#") else path
        context.graph.require(node, Domain.PROBABILITY, f"the probability of '{title}'", where)
        probability = context.graph.chance(node)
        failed = probability if event.use.declaration.over_failures else probability.swapped()
        return from_probability(context, title, where, failed, failed.true)

    async def _multistate_event(
        self, event: BasicEvent, asked: Mapping[str, Expression], is_counted: bool
    ) -> None:
        """Find the literal of each state that is asked for, and that of the event's failure."""
        context, builder, part, path = self.context, self.builder, event.part, event.path
        scope = self.tree.scopes[event.use]
        source: Multistate
        if isinstance(part, Call) and event.model is None:
            probabilities = await gather(context.number(p, scope) for p in part.keywords.values())
            named = dict(zip(part.keywords, probabilities, strict=True))
            source = ExclusiveStates(context, path, part.location, named)
        else:
            source = require(await context.component(part, scope), Multistate)
        masks = {
            text: await (source.select(state, scope) if text else source.down())
            for text, state in ({**asked, "": Name(path)} if is_counted else asked).items()
        }
        titles = {text.strip('"') or "(down)": mask for text, mask in masks.items()}
        physical = MultistateEvent(source, await source.process())
        classes, earlier = list[tuple[int, int]](), list[int]()
        own = self._state_variables[event] = []
        for leaf in state_classes(physical, path, titles):
            own.append(variable := self._new_variable(leaf, leaf.title))
            classes.append((int(np.argmax(leaf.inside)), builder.all_of([*earlier, variable])))
            earlier = [builder.all_of([*earlier, negated(variable)])]
        classes.append((next(iter(physical.process.initial)), builder.all_of(earlier)))
        known = self._state_literals[event] = {
            text: builder.any_of([literal for state, literal in classes if mask[state]])
            for text, mask in masks.items()
        }
        if "" in known:
            self.literals[event] = known[""]

    async def _add_dormancy(self) -> None:
        for use, path, part, spare, leaves in self.tree.dormant:
            scope, subject = self.tree.scopes[use], f"the dormancy of '{path}'"
            factor = await number_of(self.context, part, scope, Domain.RATE, subject)
            for leaf in leaves:
                is_plain = leaf in self._variables
                for literal in [self.literals[leaf]] if is_plain else self._state_variables[leaf]:
                    self._dormancy[literal].append(LeafDormancy(self.literals[spare], factor))
