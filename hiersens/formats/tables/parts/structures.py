"""Builds a block diagram or a fault tree from a parts list.

A part has an exponential life, and is repairable if it has an MTTR. A row of n parts, of which k
are needed, is a k-out-of-n gate. Each figure becomes a parameter, such as "P-101.rate".
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, Number, expression, quoted, walk
from hiersens.formats.tables.parts.headers import heading
from hiersens.formats.tables.parts.rows import PartRow, PartsSheet
from hiersens.models.base import Model, ModelUse, Parameter, is_local, transformed
from hiersens.models.copies import without_index
from hiersens.models.kinds.leaves import repairable
from hiersens.models.kinds.trees import DESCRIBING_COLUMNS, BlockDiagram, FaultTree, Standby
from hiersens.models.kinds.trees.event_texts import event
from hiersens.models.lifetimes.exponential import exponential

Kind = TypeVar("Kind", BlockDiagram, FaultTree)
# To be listed under these keys makes a row no part of the structure.
_NO_LOGIC = ("name", "doc", "attributes", "descriptions", "crews", "spares")
_PLAIN_GATES = ("series", "parallel", "and", "or")
_TRIGGERS = {"fdep": 0, "pdep": 1}  # Which argument it is.
_FIGURES = {"rate": "failure rate", "mttf": "mean time to failure", "mttr": "mean time to repair"}
# A text in quotes, or else what stands between the signs of a call.
_ARGUMENT = re.compile(r""""[^"]*"|'[^']*'|[^\s(),="'](?:[^(),="]*[^\s(),="])?""")
_WORDS = re.compile(r"(?!not )(?!.* (and|or) )[^\W\d]\w*([- ]\w+)+")
_NUMBER = re.compile(r"[\d.]+([eE][-+]?\d+)?")


class PartsModelBuilder:
    """Builds models from one list. A `declared` parameter overrides a row's `.qty` or `.needed`."""

    def __init__(self, sheet: PartsSheet, declared: Collection[str] = ()) -> None:
        self._sheet, self._declared = sheet, declared
        self._parts = {part.tag: part for part in sheet.parts}
        self._subsystems = defaultdict[str, list[PartRow]](list)
        for part in sheet.parts:
            if part.subsystem:
                self._subsystems[part.subsystem].append(part)
        for name in self._subsystems.keys() & self._parts.keys():
            if [part.tag for part in self._subsystems.pop(name)] != [name]:
                message = f"'{name}' names a subsystem too; rename one"
                raise self._fault(self._parts[name], "tag", message)
        titles = {heading(title).words: title for title in sheet.others}
        self._description = next((titles[key] for key in DESCRIBING_COLUMNS if key in titles), "")
        self.parameters: list[Parameter] = []
        self._units = {part.tag: self._unit(part) for part in sheet.parts}

    def with_quotes(self, text: str) -> str:
        """Quote each tag or subsystem that is a whole argument, as in parallel(P-101, Feed A)."""

        def spelled(match: re.Match[str]) -> str:
            name = (whole := without_index(match[0])) or match[0]
            is_known = name in self._parts or name in self._subsystems
            # A misspelt tag is then an unknown event, and no fault of syntax.
            is_tag = is_known or (_WORDS.fullmatch(name) and _is_an_input(text, match.start()))
            if not is_tag or _NUMBER.fullmatch(name):
                return match[0]
            return quoted(name) + match[0][len(name) :] * bool(whole)

        is_whole = text in self._parts or text in self._subsystems
        return quoted(text) if is_whole else _ARGUMENT.sub(spelled, text)

    def _parameter(self, part: PartRow, figure: str, value: Number) -> Parameter:
        doc = f"{part.others.get(self._description, part.tag)}: {_FIGURES[figure]}"
        self.parameters.append(
            Parameter(f"{part.tag}.{figure}", value, doc=doc, location=part.location)
        )
        return self.parameters[-1]

    def _count(self, part: PartRow, key: str, written: int | None) -> Expression | None:
        if (name := f"{part.tag}.{key}") in self._declared:
            return Name(name, location=part.location)
        return None if written is None else Number(float(written), location=part.location)

    def _copies(self, part: PartRow) -> Expression | None:
        return self._count(part, "qty", part.qty if part.qty > 1 else None)

    def _unit(self, part: PartRow) -> Expression:
        """Return the model of a single part of the row."""
        where, given = part.location, self._parameter(part, part.kind, part.failure)
        inverse = Call("/", (Number(1.0), given), location=where)
        model: Model
        if part.mttr is None:
            model, inputs = exponential, {"rate": given if part.kind == "rate" else inverse}
        else:
            model, inputs = repairable, {"mttf": given if part.kind == "mttf" else inverse}
            inputs["mttr"] = self._parameter(part, "mttr", part.mttr)
        return ModelUse(model.name, (), inputs, model=model, location=where)

    def _leaf(self, part: PartRow) -> Expression:
        copies, unit = self._copies(part), self._units[part.tag]
        return unit if copies is None else Call("copies", (copies, unit), location=part.location)

    def _row(self, part: PartRow, is_tree: bool, where: Location | None) -> Expression:
        """Return the row as a k-out-of-n gate over its copies, or as a name if it is one part."""
        name, needed = Name(part.tag, location=where), self._count(part, "needed", part.needed)
        if (copies := self._copies(part)) is None and not isinstance(needed, Name):
            return name
        if needed is None:
            return _all_needed([name], is_tree, where)
        if not is_tree:
            return Call("kofn", (needed, name), location=where)
        if isinstance(copies, Number) and isinstance(needed, Number):
            fatal: Expression = Number(copies.value - needed.value + 1)
        else:
            fatal = (Number(1.0) if copies is None else copies) - needed + 1
        return Call("atleast", (fatal, name), location=where)

    def _attributes(self) -> dict[str, dict[str, str]]:
        found = defaultdict[str, dict[str, str]](dict)
        for part in self._parts.values():
            if part.subsystem:
                found[self._sheet.columns["subsystem"].title][part.tag] = part.subsystem
            for title, text in part.others.items():
                found[title][part.tag] = text
        return dict(found)

    def _fault(self, part: PartRow, role: str, message: str) -> ModelError:
        return ModelError(f"{self._sheet.place(part, role)}: {message}", part.location)

    def _check_own_names(self, own: Iterable[str]) -> None:
        for name in own:
            if part := self._parts.get(name) or next(iter(self._subsystems.get(name, ())), None):
                role = "tag" if name in self._parts else "subsystem"
                raise self._fault(part, role, f"the model defines '{name}' too; rename one")

    def _check_strays(self, named: Collection[str]) -> None:
        """Refuse a row that is in no subsystem and under no gate, as the result would omit it."""
        for part in self._parts.values() if self._subsystems else ():
            if not part.subsystem and part.tag not in named:
                message = (
                    f"'{part.tag}' is in no subsystem, and the model does not name it; fill in the "
                    "cell, or put the tag under a gate"
                )
                raise self._fault(part, "subsystem", message)

    def _check_standby(self, name: str, group: Standby) -> None:
        """Refuse a standby group that contradicts a row of several parts, or is ambiguous."""
        for part in (self._parts[tag] for tag in group.members if tag in self._parts):
            if part.qty == 1:
                continue
            if len(group.members) > 1:
                message = (
                    f"'{part.tag}' is {part.qty} parts, which could be one member of '{name}' or "
                    f"several; list them as {part.tag}[1] and so on, or put the row under a gate "
                    "and list that"
                )
                raise self._fault(part, "qty", message)
            if isinstance(group.needed, Number) and part.needed not in (None, group.needed.value):
                message = (
                    f"'{part.tag}' needs {part.needed}, and the standby group '{name}' needs "
                    f"{group.needed}; give the group needed: {part.needed}, or mend the cell"
                )
                raise self._fault(part, "needed", message)

    def model(self, kind: type[Kind], given: Mapping[str, Any]) -> Kind:
        """Return the model with these keys and the rows. In a gate, a tag is its whole row."""
        is_tree = kind is FaultTree
        leaves, gates = ("events", "gates") if is_tree else ("blocks", "groups")

        def as_row(piece: Expression) -> Expression:
            part = self._parts.get(piece.name) if is_local(piece) else None
            return piece if part is None else self._row(part, is_tree, piece.location)

        def spelled(value: Any) -> Any:
            return self.with_quotes(value) if isinstance(value, str) else value

        def leaf(value: Any) -> Expression:
            return transformed(expression(spelled(value)), as_row)

        def gate(value: Any) -> Expression:
            return transformed(event(spelled(value)), as_row)

        def dependency(value: Any) -> Expression:
            """The trigger is a whole row, and what it fails is each part of a row."""
            call = expression(spelled(value))
            if not isinstance(call, Call) or call.function not in _TRIGGERS:
                return call
            at = _TRIGGERS[call.function]
            own = (transformed(x, as_row) if i == at else x for i, x in enumerate(call.arguments))
            return attrs.evolve(call, arguments=tuple(own))

        keys = {key: value for key, value in given.items() if value is not None}
        keys[leaves] = {name: leaf(x) for name, x in keys.get(leaves, {}).items()}
        keys[gates] = {name: gate(x) for name, x in keys.get(gates, {}).items()}
        if "dependencies" in keys:
            keys["dependencies"] = {name: dependency(x) for name, x in keys["dependencies"].items()}
        if has_top := "top" in keys:
            keys["top"] = gate(keys["top"])
        named = _names_in(keys)
        for key in (leaves, gates, "standby"):
            self._check_own_names(keys.get(key, ()))
        for name, group in keys.get("standby", {}).items():
            self._check_standby(name, group)
        if has_top:
            self._check_strays(named)
        else:
            own = {p.subsystem or p.tag: p for p in self._parts.values()}
            inputs = [as_row(Name(name, location=part.location)) for name, part in own.items()]
            keys["top"] = _all_needed(inputs, is_tree, keys.get("location"))
            named |= own.keys()
        tended = _names_in({"lists": [keys.get("crews"), keys.get("spares")]})
        for name, parts in self._subsystems.items():
            # Where a model names the rows themselves, their subsystem would only go unused.
            if name in named or name in tended or not named.issuperset(part.tag for part in parts):
                rows = [self._row(part, is_tree, part.location) for part in parts]
                keys[gates][name] = _all_needed(rows, is_tree, parts[0].location)
        keys[leaves] |= {tag: self._leaf(part) for tag, part in self._parts.items()}
        keys["attributes"] = attributes = self._attributes()
        for title, texts in given.get("attributes", {}).items():
            attributes[title] = {**attributes.get(title, {}), **texts}
        return kind(**keys)


def _is_an_input(text: str, start: int) -> bool:
    """Whether an argument that starts there is an event of a gate, unlike n-1 in kofn(n-1, x)."""
    depth, is_first = 0, True
    for place in reversed(range(start)):
        depth += (text[place] == ")") - (text[place] == "(")
        is_first &= bool(depth) or text[place] != ","
        if depth < 0:
            gate = re.split(r"\W", text[:place].rstrip()[-12:])[-1]
            return gate in _PLAIN_GATES or (gate in ("kofn", "atleast") and not is_first)
    return False


def _all_needed(inputs: Iterable[Expression], is_tree: bool, where: Location | None) -> Expression:
    return Call("or" if is_tree else "series", tuple(inputs), location=where)


def _names_in(keys: Mapping[str, Any]) -> set[str]:
    """Return the names in a model's expressions and lists, each without the index of a copy."""
    found = set[str]()
    stack = [value for key, value in keys.items() if key not in _NO_LOGIC]
    while stack:
        if isinstance(thing := stack.pop(), str):
            found.add(without_index(thing) or thing)
        elif isinstance(thing, Expression):
            stack += (piece.name for piece in walk(thing) if isinstance(piece, Name))
        elif isinstance(thing, Mapping):
            stack += thing.values()
        elif type(thing) in (list, tuple):
            stack += thing
        elif attrs.has(type(thing)):
            stack += attrs.astuple(thing, recurse=False)
    return found
