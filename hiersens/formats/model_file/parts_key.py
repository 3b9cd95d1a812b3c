"""Reads the key `parts` of a diagram or a fault tree, which takes leaves from a parts list."""

from typing import TYPE_CHECKING

from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys.values import require
from hiersens.formats.tables.parts.lists import PartsLists

if TYPE_CHECKING:
    from hiersens.formats.tables.parts.structures import PartsModelBuilder

PARTS_KEYS = ("file", "sheet", "columns")


def rows_named(item: FileItem, lists: PartsLists) -> "PartsModelBuilder":
    is_long = isinstance(item.value, dict)
    fields = item.fields(PARTS_KEYS, "'parts'") if is_long else {"file": item}
    require(fields, ["file"], "'parts'", item.location)
    sheet = fields["sheet"].text("a sheet's name") if "sheet" in fields else None
    given = fields["columns"].entries() if "columns" in fields else ()
    titles = {role: title.text("a heading") for role, _, title in given}
    return lists.in_file(fields["file"].path(), sheet, titles, item.location)


def with_quotes(item: FileItem, rows: "PartsModelBuilder") -> FileItem:
    """Return a gate, or a mapping of gates, with the tags in it quoted."""
    if isinstance(item.value, dict):
        entries = {key: (at, with_quotes(each, rows)) for key, (at, each) in item.value.items()}
        return FileItem(entries, item.location)
    is_text = isinstance(item.value, str)
    return FileItem(rows.with_quotes(item.text()), item.location) if is_text else item
