"""Readers of the values that keys of many types take: names, expressions and tables of them."""

from collections.abc import Callable, Container, Iterable
from keyword import iskeyword
from typing import Any

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Name
from hiersens.formats.model_file.items import FileItem

Readers = dict[str, Callable[[FileItem], Any]]


def read_keys(item: FileItem, readers: Readers, owner: str) -> dict[str, Any]:
    return {key: readers[key](value) for key, value in item.fields(readers, owner).items()}


def expression_of(name: str, location: Location, item: FileItem) -> Expression:
    if item.value is None:
        raise ModelError(
            f"'{name}' has no value; write '{name}: value', with a decimal point in numbers",
            location,
        )
    return item.expression()


def expressions(item: FileItem) -> dict[str, Expression]:
    return {name: expression_of(name, at, value) for name, at, value in item.entries()}


def read_range(item: FileItem) -> list[Expression]:
    if len(item.items()) != 2:
        raise ModelError("a range has two ends; write [lo, hi]", item.location)
    return [end.expression() for end in item.items()]


def read_names(item: FileItem) -> list[Name]:
    names: dict[str, Name] = {}
    for entry in item.items():
        name = entry.text("a name")
        if name in names:
            raise ModelError(f"'{name}' is listed twice; keep one", entry.location)
        names[name] = Name(name, location=entry.location)
    return list(names.values())


def read_inputs(item: FileItem) -> dict[str, Expression | None]:
    if not isinstance(item.value, dict):
        return dict.fromkeys(entry.name for entry in read_names(item))
    return {
        name: None if value.value is None else value.expression()
        for name, _, value in item.entries()
    }


def one_or_each(item: FileItem) -> Expression | dict[str, Expression]:
    return item.expression() if isinstance(item.value, str) else expressions(item)


def read_texts(item: FileItem) -> list[str]:
    return [name.name for name in read_names(item)]


def read_needed(
    item: FileItem, readers: Readers, owner: str, location: Location, needed: Iterable[str]
) -> dict[str, Any]:
    fields = read_keys(item, readers, owner)
    require(fields, needed, owner, location)
    return fields


def require(given: Container[str], needed: Iterable[str], owner: str, location: Location) -> None:
    for key in needed:
        if key not in given:
            raise ModelError(f"{owner} has no '{key}'; add it", location)


def records(kind: type, noun: str, readers: Readers, *needed: str) -> Callable[[FileItem], Any]:
    """Return the reader of a table of named things, such as crews, whose keys are their fields."""

    def read(item: FileItem) -> dict[str, Any]:
        found = {}
        for name, at, body in item.entries():
            fields = read_needed(body, readers, f"the {noun} '{name}'", at, needed)
            keywords = {key + "_" * iskeyword(key): value for key, value in fields.items()}
            found[name] = kind(**keywords, location=at)
        return found

    return read
