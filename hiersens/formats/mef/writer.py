"""Writes fault trees and event trees in the Open-PSA Model Exchange Format (MEF).

The file keeps to what SCRAM reads: each gate has one connective, with distinct arguments. Submodels
are expanded, and parameters, house events and common-cause groups are kept where MEF can hold them.
Dynamic gates, and leaves that MEF has no expression for, are refused.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs

from hiersens.boolean.formula import PARITY
from hiersens.components.kinds import lowering_of
from hiersens.components.leaves.closed_forms import ExponentialLife, Repairable, is_life
from hiersens.components.leaves.probabilities import ConstantLeaf, CurveLeaf, Unspecified
from hiersens.components.trees.logic.common_cause import factors_of
from hiersens.components.trees.logic.multistate import ExclusiveStates, StateClass
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.errors import listed, warn
from hiersens.expr.folding import is_constant
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import gather, recursive, run
from hiersens.expr.units import convert
from hiersens.formats.exporting import StandIns, UniqueNames, outlines, refusal, warn_of_loss
from hiersens.formats.mef import vocabulary
from hiersens.formats.mef.event_tree_writer import EventTreeWriter, collected
from hiersens.formats.mef.markup import element, label, ncname
from hiersens.formats.time_units import comment_on
from hiersens.hierarchy.component import Component, Context, Scope
from hiersens.models.base import is_at_its_mean
from hiersens.models.kinds.event_trees import EventTreeDeclaration
from hiersens.models.kinds.trees import CAUSE_MODELS, StructureDeclaration
from hiersens.models.lifetimes.weibull import Weibull
from hiersens.models.system import System, catalog_of
from hiersens.options import either
from hiersens.structure.tree import (
    CommonCauseMember,
    CommonCauseUse,
    ExpandedTree,
    HouseEvent,
    TreeNode,
)

_TAGS = {
    **{
        ours: tag
        for words in (vocabulary.FUNCTIONS, vocabulary.LAWS)
        for tag, ours in words.items()
    },
    "weigh": "mul",
}
_TIME = "<system-mission-time/>"


@attrs.frozen(eq=False)
class _KeptCauseGroup:
    name: str
    model: str
    members: list[str]
    total: Node
    factors: list[Node]


class _KeptLeaf(Component):
    """A placeholder leaf for a house event's state, or for each member of a common-cause group."""

    remedy = "it is only written out"

    def __init__(self, context: Context, thing: bool | _KeptCauseGroup) -> None:
        super().__init__(context, "", None)
        self.thing = thing


async def _kept(context: Context, tree: ExpandedTree[Scope]) -> StandIns:
    """Keep the house events, and the common-cause groups that MEF can hold."""
    found: dict[TreeNode, tuple[Component, str]] = {}
    groups: dict[CommonCauseUse, Component | None] = {}
    for node in tree.nodes:
        if isinstance(node, HouseEvent):
            path = f"#{str(node.has_failed).lower()}.{len(found)}"
            found[node] = _KeptLeaf(context, node.has_failed), path
        elif isinstance(node, CommonCauseMember):
            if node.group not in groups:
                groups[node.group] = await _kept_group(context, node, tree.scopes[node.use])
            if (leaf := groups[node.group]) is not None:
                found[node] = leaf, node.path
    return found


async def _kept_group(
    context: Context, member: CommonCauseMember, scope: Scope
) -> Component | None:
    name, group, prefix = member.group.name, member.group.definition, member.use.prefix
    if member.inputs:
        message = f"MEF cannot share out a rate, so '{name}' is written as its subsets"
        warn_of_loss(message, group.location)
        return None
    paths = [prefix + each for each in group.members]
    total = await context.number(group.total, scope)
    factors = await factors_of(context, name, group, scope)
    return _KeptLeaf(context, _KeptCauseGroup(prefix + name, group.model, paths, total, factors))


def _with_free_means(system: System) -> System:
    """Replace by a number each parameter's value that is the derived mean of its distribution.

    A parameter with the distribution normal(m, s) has the value m, and would else be written as
    just m.
    """
    parameters = dict(catalog_of(system).parameters)
    derived = [p for p in parameters.values() if is_at_its_mean(p) and not is_constant(p.value)]
    if not derived:
        return system
    lowering = lowering_of(system)
    for parameter in derived:
        node = lowering.lower(lowering.number(Name(parameter.name), {}))
        parameters[parameter.name] = attrs.evolve(parameter, value=lowering.constant(node, None))
    return attrs.evolve(system, parameters=parameters)


class _MefWriter:
    def __init__(self, system: System) -> None:
        self.given = catalog_of(system).parameters
        self.lowering = lowering_of(system := _with_free_means(system))
        kept = functools.partial(_kept, self.lowering)
        self.outlines = outlines(system, self.lowering, "MEF", event_trees=True, kept=kept)
        self.events, self.parameters = UniqueNames(ncname), UniqueNames(ncname)
        self.named = self.lowering.names()
        catalog = self.lowering.catalog
        self.docs = {catalog.title(top): top.doc for top in catalog.tops()}
        self.declarations = {catalog.title(m): catalog.declarations[m] for m in catalog.tops()}
        self.descriptions: Mapping[str, str] = {}  # Of the top model that is being written.
        self.event_trees = EventTreeWriter()
        self.trees: dict[str, str] = {}
        self.data: dict[tuple[str, str], str] = {}
        self.plain: dict[str, Node] = {}  # Events that are just the parameter of their own name.
        self.unheld: list[str] = []
        self.timed: list[str] = []

    @recursive
    async def number(self, node: Node, by_name: bool = True) -> str:
        lowering, graph = self.lowering, self.lowering.graph
        if node == lowering.clock:
            return _TIME
        if by_name and node not in graph.constants and (name := self.named.get(node)):
            if ("parameter", own := self.parameters.of(name)) not in self.data:
                self.data["parameter", own] = ""
                body = await self.defined(node)
                self.data["parameter", own] = element("define-parameter", body, name=own)
            return element("parameter", name=own)
        if node in graph.constants or node in lowering.free:
            value = graph.constants[node] if node in graph.constants else lowering.free[node][1]
            self.unheld += [] if math.isfinite(value) else ["an infinite number"]
            return element("float", value=repr(value))
        kind, operands = lowering.laws.get(node, (graph.kinds[node], graph.operands[node]))
        if kind in ("paired", "lifted") or (kind == "+" and operands[1] == ZERO):
            return await self.number(operands[0])
        if kind not in (*_TAGS, "share", "expm1"):
            self.unheld.append("a number that is a measure of another model")
            return ""
        x = await gather(map(self.number, operands))
        if kind == "share":
            return element("div", x[0], element("add", *x))
        if kind == "expm1":
            return element("sub", element("exp", *x), await self.number(ONE))
        return element(_TAGS[str(kind)], *x)

    async def defined(self, node: Node) -> str:
        """Return the label and the expression of the parameter that `node` is."""
        parameter = self.given.get(self.named[node])
        if parameter is None:
            return await self.number(node, by_name=False)
        spread: Call | None = parameter.distribution
        if spread is not None:
            tag = f"{spread.function}-deviate"
            if tag in vocabulary.DEVIATES and is_at_its_mean(parameter):
                nodes = await gather(self.lowering.number(a, {}) for a in spread.arguments)
                level = [self.lowering.graph.constant(0.95)] * (spread.function == "lognormal")
                arguments = await gather(map(self.number, nodes + level))
                return label(parameter.doc) + element(tag, *arguments)
            warn_of_loss(
                f"MEF cannot hold the distribution of '{parameter.name}', and has its value",
                spread.location,
            )
        return label(parameter.doc) + await self.number(node, by_name=False)

    def over_time(self, tag: str, path: str, *nodes: Node) -> str:
        self.timed.append(path)
        return element(tag, *run(gather(map(self.number, nodes))), _TIME)

    def group(self, group: _KeptCauseGroup) -> None:
        lowest = len(group.members) if group.model == "beta" else CAUSE_MODELS[group.model]
        factors = (
            element("factor", run(self.number(node)), level=level)
            for level, node in enumerate(group.factors, lowest)
        )
        members = (
            element("basic-event", name=self.events.of(m, group.total)) for m in group.members
        )
        name = self.events.of(group.name, (group.total, *group.members))
        self.trees[name] = element(
            "define-CCF-group",
            element("members", *members),
            element("distribution", run(self.number(group.total))),
            element("factors", *factors),
            name=name,
            model=next(tag for tag, ours in vocabulary.CAUSE_MODELS.items() if ours == group.model),
        )

    def house(self, name: str, state: bool) -> str:
        name, body = self.events.of(name, state), element("constant", value=str(state).lower())
        self.data["event", name] = element("define-house-event", body, name=name)
        return element("house-event", name=name)

    def event(self, path: str, leaf: Component) -> str:
        body, graph = "", self.lowering.graph
        if isinstance(leaf, _KeptLeaf) and isinstance(leaf.thing, _KeptCauseGroup):
            self.group(leaf.thing)
            return element("basic-event", name=self.events.of(path, leaf.thing.total))
        if isinstance(leaf, ConstantLeaf) and self.named.get(leaf.failed.true) == path:
            self.plain[name := self.events.of(path, leaf.failed.true)] = leaf.failed.true
            return element("basic-event", name=name)
        if isinstance(leaf, ConstantLeaf | CurveLeaf):
            body = run(self.number(leaf.failed.true))
        elif isinstance(leaf, StateClass) and isinstance(leaf.event.source, ExclusiveStates):
            body = run(self.number(self.lowering.lower(leaf.unavailability(None)).true))
            warn_of_loss(
                "MEF holds each exclusive state as an event, given none of the earlier ones"
            )
        elif isinstance(leaf, ExponentialLife):
            body = self.over_time("exponential", path, *leaf.inputs)
        elif is_life(leaf, Weibull):
            body = self.over_time("Weibull", path, *leaf.inputs[::-1], ZERO)
        elif isinstance(leaf, Repairable):
            body = self.over_time(
                "GLM", path, ZERO, *(graph.apply("/", ONE, x) for x in leaf.inputs)
            )
        elif not isinstance(leaf, Unspecified):
            self.unheld.append(f"the leaf '{path}' ({leaf.title})")
        name = self.events.of(path, body)
        self.data["event", name] = element(
            "define-basic-event", label(self.descriptions.get(path, "")), body, name=name
        )
        return element("basic-event", name=name)

    def gate(self, wish: str, body: str, twin: int = 0, doc: str = "") -> str:
        name = self.events.of(wish, (body, twin))
        self.trees[name] = element("define-gate", label(doc), body, name=name)
        return element("gate", name=name)

    def connective(self, threshold: int, inputs: Sequence[str]) -> str:
        if threshold in (1, len(inputs)):
            inputs, tag = list(dict.fromkeys(inputs)), "or" if threshold == 1 else "and"
            return element(tag, *inputs) if len(inputs) > 1 else inputs[0]
        distinct: dict[str, None] = {}
        for place, reference in enumerate(inputs):
            distinct[
                self.gate("#again", reference, place) if reference in distinct else reference
            ] = None
        if threshold != PARITY:
            if len(set(inputs)) < len(inputs):
                warn(
                    "an atleast gate repeats an input, which is valid, but SCRAM miscounts it; "
                    "write that gate with 'and' and 'or'"
                )
            return element("atleast", *distinct, min=threshold)
        first, *middle, last = distinct
        for reference in middle:
            first = self.gate("#parity", element("xor", first, reference))
        return element("xor", first, last)

    def tree(self, title: str, outline: TreeOutline) -> None:
        top, names = outline.logic.formula.top, dict(outline.names)
        if names.get(title) != top:
            names[title + "_top" if title in (*names, *outline.logic.paths) else title] = top
        self.gates(outline._replace(names=names), [top], self.docs[title])

    def event_tree(
        self, title: str, outline: TreeOutline, declaration: EventTreeDeclaration
    ) -> None:
        lowering, tree = self.lowering, declaration.model
        roots = {name: outline.names[name] for name in collected(declaration)}
        names = {name: literal for name, literal in outline.names.items() if name[0] != "#"}
        references = self.gates(outline._replace(names=names), list(roots.values()), "")
        scope = lowering.lower(lowering.inputs(tree(), {}, {}))

        def number(part: Expression) -> str:
            return run(self.number(lowering.lower(lowering.number(part, scope))))

        frequency = "" if tree.frequency is None else number(tree.frequency)
        if frequency and not frequency.startswith("<parameter "):
            own = self.parameters.of(f"#{title}_frequency")
            self.data["parameter", own] = element("define-parameter", frequency, name=own)
            frequency = element("parameter", name=own)
        named = dict(zip(roots, references, strict=True))
        self.event_trees.add(title, declaration, named, number, frequency)

    def gates(self, outline: TreeOutline, roots: list[int], doc: str) -> list[str]:
        """Define the leaves and the gates under `roots`, and return a reference to each root."""
        formula, paths, leaves = outline.logic
        names, references = defaultdict(list), dict[int, str]()
        for name, literal in outline.names.items():
            names[literal].append(name)

        def define(literal: int, body: str, unnamed: str = "") -> None:
            """Define a gate for each name of a literal. They are chained, so none is a top."""
            for name in names[literal] or filter(None, [unnamed]):
                is_top = literal == formula.top and [name] == names[literal][-1:]
                body = self.gate(
                    name, body, doc=(is_top and doc) or self.descriptions.get(name, "")
                )
            references[literal] = body

        def reference(literal: int) -> str:
            if literal <= 1:
                define(literal, self.house(("#false", "#true")[literal], literal == 1))
            elif literal not in references:
                define(literal, element("not", references[literal ^ 1]), "#not")
            return references[literal]

        for node, (path, leaf) in enumerate(zip(paths, leaves, strict=True), 1):
            if isinstance(leaf, _KeptLeaf) and isinstance(state := leaf.thing, bool):
                own = names[2 * node]
                alone = len(own) == 1 and formula.top == 2 * node
                define(
                    2 * node,
                    self.house(own.pop(0) if own and not alone else path.partition(".")[0], state),
                )
            else:
                define(2 * node, self.event(path, leaf))
        for node in formula.gates_under(roots):
            threshold, inputs = formula.gate(node)
            define(2 * node, self.connective(threshold, list(map(reference, inputs))), "#gate")
        return list(map(reference, roots))


def write(system: System) -> str:
    writer = _MefWriter(system)
    for title, outline in writer.outlines.items():
        writer.unheld += [f"a {gate.kind.value} gate" for gate in outline.dynamic_gates.values()]
        if outline.dynamic_gates:
            continue
        declaration = writer.declarations[title]
        assert isinstance(declaration, StructureDeclaration)
        writer.descriptions = declaration.model.descriptions
        if isinstance(declaration, EventTreeDeclaration):
            writer.event_tree(title, outline, declaration)
        else:
            writer.tree(title, outline)
    for name, node in writer.plain.items():
        shared = ("parameter", writer.parameters.of(writer.named[node])) in writer.data
        body = run(writer.number(node) if shared else writer.defined(node))
        writer.data["event", name] = element("define-basic-event", body, name=name)
    if writer.unheld:
        raise refusal("MEF", writer.unheld)
    if writer.timed:
        warn_of_loss(
            f"MEF takes {listed(writer.timed, 4)} at the mission time, and not in the long run"
        )
    clock, usual = writer.lowering.clock, convert(vocabulary.MISSION_TIME, "h", system.time_unit)
    if clock is not None and (time := writer.lowering.constant(clock, None)) != usual:
        given = either(
            command=f"--time {time:g}", python=f"with_values({{'mission_time': {time:g}}})"
        )
        warn(f"MEF cannot hold the mission time; give {given} when you solve the file")
    writer.events.report("MEF")
    writer.parameters.report("MEF")
    writer.event_trees.names.report("MEF")
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            *[f"<!-- {comment_on(system.time_unit)} -->"] * (system.time_unit != "h"),
            f"<opsa-mef>{label(system.doc)}",
            *(f"  {line}" for line in writer.event_trees.lines()),
            f'  <define-fault-tree name="{ncname(next(iter(writer.outlines)))}">',
            *(f"    {line}" for line in reversed(writer.trees.values())),
            "  </define-fault-tree>",
            "  <model-data>",
            *(f"    {line}" for line in writer.data.values()),
            "  </model-data>",
            "</opsa-mef>\n",
        ]
    )
