"""Finds the dependency groups of a tree, while the tree is being encoded as a formula.

Each crew, shelf and standby group *links* some leaves. Links that have a leaf in common belong to
one dependency group. A crew with a repairer for every part links nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from hiersens.boolean.formula import FormulaBuilder
from hiersens.boolean.partition import Partition
from hiersens.components.chains.abilities import RepairableChain
from hiersens.components.leaves.base import NonRepairable
from hiersens.components.trees.dependency_groups.dependency_group import (
    BoundCrew,
    BoundShelf,
    BoundStandby,
    DependencyGroup,
    GroupArrangement,
    NeedsSimulation,
    StandbyMember,
)
from hiersens.components.trees.dependency_groups.leaves import DependentPart
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.logic.outline import SharedResource, TreeOutline
from hiersens.components.values import count_of, number_of
from hiersens.errors import Location, listed, warn
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, Context, Scope, UpDownBehaviour
from hiersens.models.kinds.trees import Crew
from hiersens.structure.repair_resources import (
    ResourceAssignments,
    ServedLeaf,
    check_members,
    repairable_leaves,
    unnamed_repairs,
)
from hiersens.structure.tree import RepairResource, StandbyGate


class _GroupLink(NamedTuple):
    """A crew, a shelf or a standby group, with the variables that it makes dependent.

    Until the groups are made, `bound` numbers its parts as the tree does.
    """

    title: str
    location: Location | None
    variables: Sequence[int]
    bound: BoundCrew | BoundShelf | BoundStandby


class _StandbyEvent(Component):
    """The placeholder of a standby group among the leaves, until the groups are made."""

    remedy = "it is a standby group"

    def __init__(self, context: Context, link: _GroupLink, group: BoundStandby) -> None:
        super().__init__(context, link.title, link.location)
        self.link, self.group = link, group


class GroupCollector:
    """Collects the links of a tree, and then makes its dependency groups.

    `leaves` are the components of the formula's variables, and grow as the tree is encoded.
    """

    def __init__(self, context: Context, leaves: Sequence[Component]) -> None:
        self._context, self._leaves = context, leaves
        self._links, self._pools = list[_GroupLink](), list[SharedResource]()
        self._crews, self._shelves = ResourceAssignments("crew"), ResourceAssignments("shelf")

    async def _number(self, part: Expression, scope: Scope, domain: Domain, subject: str) -> Node:
        self._context.check(node := await number_of(self._context, part, scope, domain, subject))
        return node

    async def _repairable_parts(
        self, resource: RepairResource, variables: Sequence[int | None], paths: Sequence[str]
    ) -> tuple[int, ...]:
        title, at = resource.title, resource.definition.location
        claims = self._crews if isinstance(resource.definition, Crew) else self._shelves
        parts, is_repairable = list[ServedLeaf](), list[bool]()
        for each, variable, path in zip(resource.listed, variables, paths, strict=True):
            if variable is None:
                message = f"{title} lists '{each.name}', whose states a gate asks for"
                raise NeedsSimulation(f"{message}; estimate it with simulate", at)
            leaf = self._leaves[variable]
            parts.append(each._replace(leaf=variable))
            is_repairable.append(isinstance(leaf, RepairableChain) and leaf.names_repairs)
            if is_repairable[-1]:
                claims.claim(variable, path, title, at)
            elif await answers.course(leaf) is UpDownBehaviour.RECOVERS:
                raise unnamed_repairs(path, title, at)
        return tuple(repairable_leaves(parts, is_repairable, title, at))

    async def share(
        self,
        resource: RepairResource,
        variables: Sequence[int | None],
        paths: Sequence[str],
        scope: Scope,
    ) -> None:
        """Record a crew or a shelf, given the variable and the path of each part that it lists.

        A part with several states has no variable.
        """
        given, title = resource.definition, resource.title
        bound: BoundCrew | BoundShelf
        if isinstance(given, Crew):
            size = await count_of(self._context, given.size, scope, f"the size of {title}")
            bound = BoundCrew(size, await self._repairable_parts(resource, variables, paths))
            self._pools.append(SharedResource("crew", resource.path, bound.parts))
            if size >= len(bound.parts):  # No part ever waits.
                return
        else:
            stock = await count_of(self._context, given.stock, scope, f"the stock of {title}")
            subject = f"the lead time of {title}"
            lead_time = await self._number(given.lead_time, scope, Domain.POSITIVE, subject)
            bound = BoundShelf(
                stock, lead_time, await self._repairable_parts(resource, variables, paths)
            )
            if not bound.parts:
                return
            self._pools.append(SharedResource("shelf", resource.path, bound.parts))
        self._links.append(_GroupLink(title, given.location, bound.parts, bound))

    async def standby(self, gate: StandbyGate, members: Sequence[int], scope: Scope) -> Component:
        """Return the leaf of a group, whose `members` are literals of the builder."""
        context, group, title = self._context, gate.definition, f"the standby group '{gate.path}'"

        async def number(part: Expression | None, domain: Domain, key: str) -> Node:
            subject = f"the {key} of {title}"
            return ZERO if part is None else await self._number(part, scope, domain, subject)

        check_members(gate.path, members, gate.needed, group.location)
        switch_over = await number(group.switch_over, Domain.RATE, "switch_over")
        if not (takes_time := context.assume(context.graph.apply(">", switch_over, ZERO))):
            context.held(switch_over, "with any time at all, a switch-over has states of its own")
        start_repair = await number(group.start_repair, Domain.POSITIVE, "start_repair")
        bound = BoundStandby(
            tuple(StandbyMember(literal, frozenset()) for literal in members),
            gate.needed,
            await number(group.dormancy, Domain.RATE, "dormancy"),
            await number(group.failure_to_start, Domain.PROBABILITY, "failure_to_start"),
            switch_over if takes_time else None,
            None if group.start_repair is None else start_repair,
            group.switch_back,
        )
        return _StandbyEvent(context, _GroupLink(title, group.location, (), bound), bound)

    def with_groups(self, outline: TreeOutline, top: int, new: Sequence[int]) -> TreeOutline:
        """Return the outline in which each leaf of a dependency group is a `DependentPart`.

        `top` is the model's own literal in the builder, and `new` maps the builder's literals to
        the outline's.
        """
        groups = {v: leaf for v, leaf in enumerate(self._leaves) if isinstance(leaf, _StandbyEvent)}
        members = {v + 1: [new[m.literal] for m in x.group.members] for v, x in groups.items()}
        wiring = _StandbyWiring(outline, members)
        links = [*self._links, *(wiring.linked(v, x.link, new[top]) for v, x in groups.items())]
        leaves = list(outline.logic.leaves)
        for own in _connected(links):
            variables = {variable for link in own for variable in link.variables}
            signals = sorted(variables, key=lambda v: (v in groups, v))
            group = DependencyGroup(
                wiring.arranged(own, signals),
                tuple(outline.logic.paths[variable] for variable in signals),
                listed([link.title for link in own]),
                own[0].location,
            )
            for signal, variable in enumerate(signals):
                leaves[variable] = DependentPart(self._context, group, signal)
        logic = outline.logic._replace(leaves=leaves)
        return outline._replace(logic=logic, pools=tuple(self._pools), members=members)


def _connected(links: Sequence[_GroupLink]) -> Iterable[list[_GroupLink]]:
    linked = Partition(range(len(links)))
    first: dict[int, int] = {}
    for number, link in enumerate(links):
        for variable in link.variables:
            linked.join(number, first.setdefault(variable, number))
    found = defaultdict[int, list[_GroupLink]](list)
    for number, link in enumerate(links):
        found[linked.leader(number)].append(link)
    return found.values()


class _StandbyWiring:
    """The formula of an outline, in which the node of a standby group leads on to its `members`."""

    def __init__(self, outline: TreeOutline, members: dict[int, list[int]]) -> None:
        self._outline, self._formula, self._members = outline, outline.logic.formula, members
        self._dynamic = set(self._formula.nodes_under(2 * node for node in outline.dynamic_gates))

    def _under(self, literals: Iterable[int], closed: Collection[int] = ()) -> set[int]:
        formula, found, stack = self._formula, set[int](), list(literals)
        while stack:
            if (node := stack.pop() >> 1) and node not in found and node not in closed:
                found.add(node)
                is_gate = node > formula.variables
                stack += formula.gate(node).inputs if is_gate else self._members.get(node, ())
        return found

    def linked(self, variable: int, link: _GroupLink, top: int) -> _GroupLink:
        """Complete a standby group's link. A member owns the leaves that nothing else reads."""
        assert isinstance(link.bound, BoundStandby)
        formula, literals = self._formula, self._members[variable + 1]
        under = [self._under([literal]) for literal in literals]
        readers = Counter(node for nodes in under for node in nodes)
        leaves = self._outline.logic.leaves
        variables = [node - 1 for node in readers if node <= formula.variables]
        if readers.keys() & self._dynamic or any(
            isinstance(leaves[v], StateClass) for v in variables
        ):
            raise NeedsSimulation(
                f"a member of {link.title} has a dynamic gate, a dependency or an event with "
                "several states; estimate it with simulate",
                link.location,
            )
        readers.update(self._under([top], closed=[variable + 1]))
        members = tuple(
            StandbyMember(literal, frozenset(node - 1 for node in nodes if readers[node] == 1))
            for literal, nodes in zip(literals, under, strict=True)
        )
        bound = link.bound._replace(members=members)
        resting = enumerate(members, 1) if bound.dormancy != ONE else ()
        for place, member in resting:
            # A duty member rests only after a repair, and then only if it is not switched back.
            lasts = all(
                isinstance(leaves[node - 1], NonRepairable)
                for node in under[place - 1]
                if node <= formula.variables
            )
            if not member.own and not (place <= bound.needed and (bound.switch_back or lasts)):
                warn(
                    f"member {place} of {link.title} never lies dormant, since other gates or "
                    "members read all its parts; let only the group read it, or give 'dormancy: 1'",
                    link.location,
                )
        return link._replace(variables=[*variables, variable], bound=bound)

    def arranged(self, links: Sequence[_GroupLink], signals: Sequence[int]) -> GroupArrangement:
        """Return the arrangement of these links, numbered by the group's own signals."""
        formula, builder = self._formula, FormulaBuilder()
        signal_of = {variable: signal for signal, variable in enumerate(signals)}
        new = {0: 0} | {variable + 1: builder.variable() for variable in signals}
        groups = [link.bound for link in links if isinstance(link.bound, BoundStandby)]
        for node in formula.gates_under(m.literal for group in groups for m in group.members):
            threshold, inputs = formula.gate(node)
            new[node] = builder.gate(threshold, [new[i >> 1] ^ (i & 1) for i in inputs])

        def local(variables: Iterable[int]) -> tuple[int, ...]:
            return tuple(signal_of[variable] for variable in variables if variable in signal_of)

        def member(literal: int, own: frozenset[int]) -> StandbyMember:
            return StandbyMember(new[literal >> 1] ^ (literal & 1), frozenset(local(own)))

        bound = [link.bound for link in links]
        leaves = self._outline.logic.leaves
        return GroupArrangement(
            tuple(leaves[variable] for variable in signals[: len(signals) - len(groups)]),
            tuple(x._replace(parts=local(x.parts)) for x in bound if isinstance(x, BoundCrew)),
            tuple(x._replace(parts=local(x.parts)) for x in bound if isinstance(x, BoundShelf)),
            tuple(x._replace(members=tuple(member(*m) for m in x.members)) for x in groups),
            builder.formula(0),
        )
