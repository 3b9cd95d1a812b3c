"""Writes a system as a model file in YAML.

Models that were given as Python objects get unique names. What YAML cannot hold, such as a leaf
that is Python code, raises an error or a warning.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from hiersens.errors import ModelError, warn
from hiersens.expr.syntax import Call, ComputedNumber, Expression, Name, Unset, source, walk
from hiersens.formats.contents import Library
from hiersens.formats.exporting import UniqueNames
from hiersens.formats.model_file.reader import WORDS
from hiersens.models.base import (
    Model,
    ModelUse,
    Parameter,
    expressions_in,
    is_at_its_mean,
    title_of,
)
from hiersens.models.catalog import LEAVES
from hiersens.models.kinds.chains import ListedDeclaration
from hiersens.models.kinds.own_leaves import OwnLeaf
from hiersens.models.parts import same_function
from hiersens.models.system import TITLE_BLOCK, System, catalog_of

_PLAIN = re.compile(r"(?:[\w(]|-[\w(])(?:(?!: | #)[^\n\t\\])*(?<![:\s])")
_BARE_STATE = re.compile(r"[\w.]+")


def _scalar(text: str) -> str:
    if _PLAIN.fullmatch(text) and text.isprintable() and text != "null":
        return text
    return f"'{text}'" if "'" not in text and text.isprintable() else json.dumps(text)


def _lines(mapping: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in mapping.items():
        head = f"{indent}{_scalar(key)}:"
        if isinstance(value, dict):
            yield head if value else f"{head} {{}}"
            yield from _lines(value, indent + "  ")
        elif isinstance(value, list):
            yield head if value else f"{head} []"
            yield from _items(value, indent + "  ")
        else:
            yield head if value is None else f"{head} {_scalar(value)}"


def _items(items: list[Any], indent: str) -> Iterator[str]:
    for item in items:
        lines = list(_lines(item, indent + "  ")) if isinstance(item, dict) else [_scalar(item)]
        first, *rest = lines or ["{}"]
        yield from (f"{indent}- {first.lstrip()}", *rest)


class _ModelFileWriter:
    """Converts the models and parameters of a system to texts, lists and mappings.

    A library part that builds its model from counts is written by its name, so that the counts can
    still be changed. Any other part is written as the models that it built.
    """

    def __init__(self, system: System) -> None:
        self.catalog, names = catalog_of(system), UniqueNames(str)
        self.titles: dict[Model, str] = {
            leaf: names.of(name) for name, leaf in LEAVES.items() if name not in system.models
        }
        makers = {m for m, each in self.catalog.declarations.items() if each.makes_models}
        self.parts = {m: p for m in makers for p in Library().values() if same_function(m, p)}
        unwritten = makers - self.parts.keys()
        listed = {m: names.of(name, m) for name, m in system.models.items() if m not in unwritten}
        for part in self.parts.keys() & self.parts.values():
            if part.name not in system.models:
                self.titles[part] = names.of(part.name, part)
        self.titles |= listed
        if self.parts:
            made = [(self._is_by_name(use), b.model) for use, b in self.catalog.bindings.items()]
            unwritten |= {m for named, m in made if named} - {m for named, m in made if not named}
        used = (m for m in self.catalog.all_models() if m not in self.titles and m not in unwritten)
        self.models = listed | {model: names.of(title_of(model), model) for model in used}
        self.titles |= self.models

    def _is_by_name(self, use: Expression) -> bool:
        return self.catalog.measured(use) in self.parts

    def respelled(self, part: Expression) -> Expression:
        """Replace a model that is an object, or that a part built, by its name in the file."""
        if self.catalog.is_made(part) and not self._is_by_name(part):
            model, given = self.catalog.binding(part)
        elif isinstance(part, ModelUse):
            model, given = part.model, part.keywords
        else:
            return part
        title = self.titles.get(model) or title_of(model)
        return Call(title, (), given) if given else Name(title)

    def plain(self, value: Any) -> Any:
        if isinstance(value, Expression):
            if any(isinstance(piece, ComputedNumber) for piece in walk(value)):
                warn(
                    "YAML holds the result of a sensitivity function only as a number; "
                    "leave it out of the script, and use 'hiersens rank' on the YAML",
                    value.location,
                )
            return source(value, self.respelled)
        if isinstance(value, Mapping):
            return {_key(key): self.plain(item) for key, item in value.items()}
        if isinstance(value, tuple | list):
            return list(map(self.plain, value))
        if attrs.has(type(value)):
            return self.fields(value)
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return "true" if value is True else value

    def fields(self, thing: Any) -> dict[str, Any]:
        given = attrs.asdict(thing, recurse=False)
        return {
            key.removesuffix("_"): self.plain(value)
            for key, value in given.items()
            if key not in ("name", "location", "limits")
            and (isinstance(value, Expression) or value)
        }

    def parameter(self, parameter: Parameter) -> Any:
        if isinstance(parameter.value, Unset):
            raise parameter.value.refusal()
        if parameter.name in WORDS:
            raise ModelError(
                f"YAML cannot hold a parameter named '{parameter.name}', which is a word of its "
                "expressions; rename it",
                parameter.location,
            )
        fields = self.fields(parameter)
        if is_at_its_mean(parameter):
            del fields["value"]
        return fields["value"] if list(fields) == ["value"] else fields

    def model(self, model: Model) -> dict[str, Any]:
        if isinstance(model, OwnLeaf):
            raise ModelError(
                f"YAML cannot hold the leaf '{model.name}', which is Python code; write the file "
                "by hand, and give the leaf to load under 'components'"
            )
        if part := self.parts.get(model):
            own = {key: x for key, x in model.inputs.items() if x is not part.inputs[key]}
            doc = {"doc": model.doc} if model.doc != part.doc else {}
            return {"type": part.name, **doc, "inputs": self.plain(own)}
        declaration = self.catalog.declarations[model]
        local = {*model.inputs, *declaration.variables}
        for piece in (x for part in expressions_in(model) for x in walk(part)) if local else ():
            if isinstance(piece, Parameter) and piece.name in local:
                message = (
                    f"YAML cannot tell the parameter '{piece.name}' from that name in "
                    f"'{title_of(model)}'; rename one"
                )
                raise ModelError(message, model.location)
        fields = {"type": model.kind, **self.fields(model)}
        if isinstance(declaration, ListedDeclaration):
            for key, marked in (("up", declaration.model.up), ("down", declaration.model.down)):
                if marked is not None:
                    fields[key] = list(declaration.marked)
        for key in ("standby", "crews", "spares", "top", "loads"):
            if key in fields:
                fields[key] = fields.pop(key)
        return fields


def _key(key: str | tuple[str, ...]) -> str:
    if isinstance(key, str):
        return key
    return " -> ".join(s if _BARE_STATE.fullmatch(s) else repr(Name(s)) for s in key)


def _measure(writer: _ModelFileWriter, system: System, name: str) -> object:
    value = writer.plain(system.measures[name])
    more = {"better": system.better.get(name), "doc": system.measure_docs.get(name)}
    given = {key: text for key, text in more.items() if text}
    return {"value": value, **given} if given else value


def write(system: System) -> str:
    writer = _ModelFileWriter(system)
    for name, reason in system.script.left_out.items() if system.script else ():
        warn(
            f"YAML holds '{name}' only as the script's results use it: {reason}; "
            "ask with expr for each result of it that you need"
        )
    used = writer.catalog.used()
    parameters = {n: p for n, p in writer.catalog.parameters.items() if n in used or not p.clock}
    sections = {
        **{key: getattr(system, key) for key in ("name", "doc", *TITLE_BLOCK)},
        "time_unit": system.time_unit if system.time_unit != "h" else "",
        "parameters": {name: writer.parameter(p) for name, p in parameters.items()},
        "correlations": [
            {"between": list(c.between), "rank": repr(c.rank)} for c in system.correlations
        ],
        "copula": system.copula if system.correlations else "",
        "models": {title: writer.model(model) for model, title in writer.models.items()},
        "measures": {name: _measure(writer, system, name) for name in system.measures},
    }
    return "\n".join(_lines({key: value for key, value in sections.items() if value})) + "\n"
