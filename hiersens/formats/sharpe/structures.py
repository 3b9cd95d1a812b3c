"""Builds SHARPE's combinatorial models.

These are reliability block diagrams (block), fault trees (ftree), multistate trees (mstree) and
reliability graphs (relgraph). Each mention of a `comp` or `basic` is a new copy, while a `repeat`
is one event. A gate that is mentioned twice and holds only copies becomes a submodel, so that it is
solved once.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from hiersens.errors import LimitError, Location, ModelError, listed, suggest, warn
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import recursive, run
from hiersens.formats.sharpe.distributions import SharpeDistribution
from hiersens.formats.sharpe.environment import NoValue, Symbol
from hiersens.formats.sharpe.statements import SharpeDefinition
from hiersens.formats.sharpe.syntax import Cursor, split
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call, placed
from hiersens.models.base import Model
from hiersens.models.kinds.networks import Network
from hiersens.models.kinds.trees import BlockDiagram, FaultTree

Rows = Iterable[tuple[Cursor, CallFrame]]
Reader = Callable[[Cursor, CallFrame, str], SharpeDistribution]
MAX_COPIES = 200_000
_WORDS = {
    "block": ("comp", "series", "parallel", "kofn"),
    "ftree": ("basic", "repeat", "transfer", "and", "or", "kofn", "not", "nand", "nor", "nkofn"),
    "mstree": ("basic", "transfer", "and", "or", "kofn"),
}


class SharpeStructure(NamedTuple):
    """`paths` gives the leaf that an event's name stands for: of several copies, the first."""

    model: Model
    paths: dict[str, str]
    constant: bool


class _StructureLine(NamedTuple):
    word: str
    location: Location
    inputs: tuple[str, ...] = ()
    distribution: SharpeDistribution | None = None
    counts: Sequence[Expression] = ()  # k, and n where one input stands for n.
    shared: bool = False  # Whether there is a shared event under it, and whether there is a copy.
    copied: bool = False


def _works(distribution: SharpeDistribution) -> Expression:
    return (
        placed(1 - distribution.part, distribution.part.location)
        if distribution.constant
        else distribution.part
    )


def _read_lines(
    definition: SharpeDefinition, rows: Rows, translate: SharpeTranslator, read: Reader
) -> dict[str, _StructureLine]:
    lines, aliases, words = dict[str, _StructureLine](), dict[str, str](), _WORDS[definition.kind]
    for row, frame in rows:
        where, word = row.location, row.take(r"\w*").lower()
        if word not in words:
            remedy = f"{suggest(word, words)}, or close the model with 'end' first"
            raise ModelError(
                f"cannot read '{row.text:.60}' in a {definition.kind}; {remedy}", where
            )
        name = translate.word(row.word(), frame)
        if word == "transfer":
            other = translate.word(row.word(), frame)
            old, name = (name, other) if aliases.get(name, name) in lines else (other, name)
            row = row.inner(old)
        if name in lines or name in aliases:
            raise ModelError(f"'{name}' is defined twice in '{definition.name}'; rename one", where)
        if word in ("comp", "basic", "repeat"):
            distribution = read(row, frame, name)
            shared = word == "repeat" or definition.kind == "mstree"
            if definition.kind == "mstree" and not (distribution.constant and ":" in name):
                raise ModelError(
                    "an event of an mstree is written: basic component:state prob(p)", where
                )
            lines[name] = _StructureLine(
                word, where, distribution=distribution, shared=shared, copied=not shared
            )
            continue
        row, counts = row.inner(row.rest.replace("\\", " ")), []
        if word.endswith("kofn"):
            row.take(",")
            if len(fields := split(row.rest, ",")) < 3:
                row.fail("k, n, and the inputs")
            counts = [translate(row.inner(text).whole(), frame) for text in fields[:2]]
            row = row.inner(" ".join(fields[2:]))
        inputs = []
        while row.take(",") or row.rest:
            given = translate.word(row.word(), frame)
            if (given := aliases.get(given, given)) not in lines:
                remedy = f"define it on an earlier line, or {suggest(given, lines)}"
                raise ModelError(f"unknown input '{given}' of '{name}'; {remedy}", where)
            inputs.append(given)
        if not inputs:
            raise ModelError(
                f"the gate '{name}' has no inputs; list them after its name, or remove the line",
                where,
            )
        if word == "transfer":
            aliases[name] = inputs[0]
            if lines[inputs[0]].distribution:
                lines[inputs[0]] = lines[inputs[0]]._replace(shared=True, copied=False)
            continue
        if (
            counts
            and len(inputs) > 1
            and translate.environment.shaping(counts.pop()) != len(inputs)
        ):
            raise ModelError(
                f"the n of '{name}' differs from its {len(inputs)} inputs; make them agree", where
            )
        lines[name] = _StructureLine(word, where, tuple(inputs), counts=tuple(counts))
    for name, line in lines.items():
        if line.inputs:
            below = [lines[i] for i in line.inputs]
            lines[name] = line._replace(
                shared=any(b.shared for b in below), copied=any(b.copied for b in below)
            )
    return lines


class _SharpeTreeBuilder:
    def __init__(
        self,
        definition: SharpeDefinition,
        lines: dict[str, _StructureLine],
        inputs: list[str],
        translate: SharpeTranslator,
    ) -> None:
        self.definition, self.lines = definition, lines
        self.inputs, self.translate = inputs, translate
        self.block = definition.kind == "block"
        self.submodels: dict[str, SharpeStructure] = {}
        self.copies = 0

    async def build(self, top: str, title: str) -> SharpeStructure:
        lines, mentions = self.lines, Counter({top: 1})
        for name in reversed(lines):
            for below in lines[name].inputs if mentions[name] else ():
                mentions[below] += len(lines[name].counts) or 1
        events, gates, paths = dict[str, Expression](), dict[str, Expression](), dict[str, str]()
        made, states = Counter[str](), defaultdict[str, dict[str, Expression]](dict)

        async def leaf(name: str, own: str) -> Expression:
            line = lines[name]
            if line.distribution:
                paths.setdefault(name, own)
                return _works(line.distribution) if self.block else line.distribution.part
            if name not in self.submodels:
                self.submodels[name] = await self.build(name, f"{self.definition.name}.{name}")
            for event, path in self.submodels[name].paths.items():
                paths.setdefault(event, f"{own}.{path}")
            return placed(
                self.submodels[name].model(**{i: Symbol(i) for i in self.inputs}), line.location
            )

        @recursive
        async def mention(name: str, count: Expression | None = None) -> Expression:
            line = lines[name]
            if self.definition.kind == "mstree" and line.distribution:
                component, _, state = name.rpartition(":")
                states[component][state] = line.distribution.part
                return call("state", Name(component), Name(state), at=line.location)
            if made[name] and not line.copied:
                return Name(name, location=line.location)
            made[name] += 1
            own, self.copies = name if made[name] == 1 else f"{name}#{made[name]}", self.copies + 1
            if self.copies > MAX_COPIES + len(lines):
                raise LimitError(
                    f"'{title}' has more than {MAX_COPIES:,} copies of events; "
                    "write like copies as a kofn with one input",
                    line.location,
                )
            if count is not None:
                events[own] = call("copies", count, await leaf(name, f"{own}[1]"), at=line.location)
            elif line.distribution or (name != top and mentions[name] > 1 and not line.shared):
                events[own] = await leaf(name, own)
            else:
                gates[own] = await gate(line)
            return Name(own, location=line.location)

        @recursive
        async def gate(line: _StructureLine) -> Expression:
            names, inputs = line.inputs, []
            if len(line.counts) > 1 and not lines[line.inputs[0]].shared:
                names, inputs = (), [await mention(line.inputs[0], line.counts[-1])]
            elif len(line.counts) > 1:
                count = self.translate.environment.shaping(line.counts[-1])
                if not (1 <= count <= MAX_COPIES and count.is_integer()):
                    raise ModelError(
                        f"the n of this kofn is {count:g}; "
                        f"make it a whole number from 1 to {MAX_COPIES:,}",
                        line.location,
                    )
                names *= int(count)
            for name in names:
                inputs.append(await mention(name))
            function = "atleast" if line.counts and not self.block else line.word
            part = call(function, *line.counts[:1], *inputs, at=line.location)
            return call("not", part, at=line.location) if line.word == "nkofn" else part

        root = await mention(top)
        for component, probabilities in states.items():
            events[component] = Call(
                "exclusive", (), probabilities, location=self.definition.location
            )
        if not {*events, *gates}.isdisjoint(self.inputs):
            raise NoValue
        common: dict[str, Any] = {
            "name": title,
            "inputs": self.inputs,
            "top": root,
            "location": self.definition.location,
        }
        model: Model = (
            BlockDiagram(blocks=events, groups=gates, **common)
            if self.block
            else FaultTree(events=events, gates=gates, **common)
        )
        distributions = (
            line.distribution
            for name, line in lines.items()
            if mentions[name] and line.distribution
        )
        return SharpeStructure(model, paths, all(each.constant for each in distributions))


def tree(
    definition: SharpeDefinition,
    rows: Rows,
    inputs: list[str],
    translate: SharpeTranslator,
    read: Reader,
    top: Name | None,
) -> SharpeStructure:
    lines = _read_lines(definition, rows, translate, read)
    if not lines:
        raise ModelError(
            f"'{definition.name}' is empty; give it events and a gate", definition.location
        )
    if top is not None and top.name not in lines:
        raise ModelError(
            f"'{definition.name}' has no gate '{top.name}'; {suggest(top.name, lines)}",
            top.location,
        )
    last = next(reversed(lines))
    name = last if top is None else top.name
    title = definition.name if name == last else f"{definition.name}.{name}"
    return run(_SharpeTreeBuilder(definition, lines, inputs, translate).build(name, title))


def graph(
    definition: SharpeDefinition,
    rows: Rows,
    inputs: list[str],
    translate: SharpeTranslator,
    read: Reader,
) -> SharpeStructure:
    """Build a reliability graph. Its source has no incoming edge, and its sink no outgoing one."""
    blocks, links = dict[str, Expression](), defaultdict[str, list[Expression]](list)
    nodes, entered, left, paths = dict[str, None](), set(), set(), dict[str, str]()
    both_ways, constant = False, True
    for row, frame in rows:
        if row.text.lower() == "bidirect":
            both_ways = True
            continue
        a, b = (translate.word(row.word("two nodes"), frame) for _ in range(2))
        link = f'"{a}" {"--" if both_ways else "->"} "{b}"'
        name = f"{a}-{b}" if f"{a}-{b}" not in blocks else f"{a}-{b}#{len(blocks)}"
        distribution = read(row, frame, name)
        blocks[name], constant = _works(distribution), constant and distribution.constant
        links[link].append(Name(name, location=row.location))
        paths.setdefault(f"{a}-{b}", name)
        nodes.update({a: None, b: None})
        left |= {a, b} if both_ways else {a}
        entered |= {a, b} if both_ways else {b}
    terminals = []
    for role, others, guess in (("source", entered, 0), ("sink", left, -1)):
        found = [node for node in nodes if node not in others]
        if not found and nodes and both_ways:
            found = [list(nodes)[guess]]
            warn(
                f"two-way edges hide the {role} of '{definition.name}', "
                f"which is taken to be '{found[0]}'; list the edges of the {role} above 'bidirect'",
                definition.location,
            )
        if len(found) != 1:
            message = (
                f"'{definition.name}' needs exactly one {role}, and has: "
                f"{listed(found) or 'none'}; leave just one node with no edge "
                f"{'into' if role == 'source' else 'out of'} it"
            )
            raise ModelError(message, definition.location)
        terminals += found
    bound = {
        link: call("parallel", *parts, at=parts[0].location) if parts[1:] else parts[0]
        for link, parts in links.items()
    }
    model = Network(
        name=definition.name,
        inputs=inputs,
        blocks=blocks,
        links=bound,
        terminals=terminals,
        location=definition.location,
    )
    return SharpeStructure(model, paths, constant)
