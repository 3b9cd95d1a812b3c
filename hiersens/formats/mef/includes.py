"""Replaces each <include> or XInclude of an MEF file by the local file or fragment it names."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from hiersens.expr.tasks import recursive
from hiersens.formats.mef.xml_tree import Element, parse
from hiersens.formats.text import read_text, tidied

ROOTS = ("opsa-mef", "open-psa")  # The second is XFTA's.
MAX_REPEATED = 20_000_000  # Characters that are included again, in all.
_POINTER = re.compile(r"xpointer\(((?:/(?:[\w-]+|\*))+)\)")


class IncludedFiles:
    """The files read so far.

    A whole document counts once, however often it is included. A fragment, such as a formula, is
    inserted wherever it is included.
    """

    def __init__(self) -> None:
        self.read: dict[str, None] = {}
        self._open: set[str] = set()
        self._taken: set[tuple[str, str]] = (
            set()
        )  # Each included file, with the part that was selected.
        self._repeated = 0

    async def document(self, text: str, path: Path) -> Element | None:
        """Return the root of a file, unless its contents are already in the model."""
        identity, root = os.path.realpath(path), parse(text, str(path))
        if (identity, "") in self._taken:
            return None
        self._taken.add((identity, ""))
        await self._expand(root, identity, text)
        return root

    async def _expand(self, root: Element, identity: str, text: str) -> None:
        self.read[identity] = None
        self._open.add(identity)
        stack = [root] if "include" in text else []
        while stack:
            parent = stack.pop()
            written, parent.body = parent.body, []
            for child in written:
                for part in (
                    await self._included(child, parent) if child.tag == "include" else [child]
                ):
                    parent.add(part)
            stack += (child for child in reversed(written) if child.tag != "include")
        self._open.remove(identity)

    @recursive
    async def _included(self, include: Element, parent: Element) -> list[Element]:
        path, steps = _path(include), _steps(include)
        if not os.path.exists(path):
            for fallback in (child for child in include.body if child.tag == "fallback"):
                return fallback.children
        identity = os.path.realpath(path)
        if identity in self._open:
            raise include.fail(f"a cycle of includes leads back to '{path}'; remove this one")
        if parent.tag in (*ROOTS, "model-data"):
            whole = len(steps) < 2 or steps[1:] == ["*"]
            selection = (identity, "" if whole else "/".join(steps))
            if selection in self._taken or (identity, "") in self._taken:
                return []
            self._taken.add(selection)
        text = tidied(read_text(path, include.location))
        self._repeated += (len(text) + 1000) * (identity in self.read)
        if self._repeated > MAX_REPEATED:
            raise include.fail("files are included again too often; name what they share instead")
        holder = Element(parent.tag, {}, include.location, [parse(text, str(path))])
        await self._expand(holder, identity, text)
        found = [holder]
        for step in steps or ["*"]:
            found = [child for each in found for child in each.children if step in ("*", child.tag)]
        if not found and steps[-1:] not in ([], ["*"]):
            raise include.fail(f"'{path}' has no /{'/'.join(steps)}; correct the xpointer")
        return [part for each in found for part in (each.body if each.tag in ROOTS else [each])]


def _path(include: Element) -> Path:
    """Return the included file's path. XInclude's `href` is a URI, and MEF's `file` a path."""
    if include.attributes.get("parse", "xml").strip() != "xml":
        raise include.fail("only XML can be included; remove the attribute 'parse'")
    is_uri = "href" in include.attributes
    target = include["href" if is_uri else "file"].replace("\\", "/")
    if is_uri:
        target = re.sub(r"^file:(//(localhost)?(?=/))?(/(?=\w:))?", "", target)
    if re.match(r"\w\w+:|//", target):
        raise include.fail(f"'{target}' is a URL, which is never opened; name a local file")
    folder = Path(include.location.file).parent
    if is_uri and not os.path.exists(folder / target):
        target = unquote(target)
        if re.match(r"[/\\]{2}", target) or "\0" in target:
            raise include.fail(f"'{include['href']}' is no local file; name one")
    return folder / target


def _steps(include: Element) -> list[str]:
    """Return the tags on the way to what the xpointer selects, if there is one."""
    if "xpointer" not in include.attributes:
        return []
    if not (match := _POINTER.fullmatch(include["xpointer"])):
        raise include.fail(
            'this xpointer is not supported; write a path of tags, as in "xpointer(/opsa-mef/*)"'
        )
    return match[1].split("/")[1:]
