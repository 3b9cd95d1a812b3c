"""The symbol table of one or more MEF files: it records definitions and resolves references.

A public name is visible everywhere. A private name is visible in its fault tree or component, and
elsewhere by its dotted path.
"""

from pathlib import Path

import attrs

from hiersens.errors import ModelError, suggest
from hiersens.expr.tasks import recursive
from hiersens.formats.mef.includes import ROOTS, IncludedFiles
from hiersens.formats.mef.xml_tree import Element

_DEFINED = ("gate", "basic-event", "house-event", "parameter")
_OF_EVENT_TREES = ("initiating-event", "event-tree", "rule", "consequence", "consequence-group")
# The kinds that share their names with others.
_NAMESPACES = {
    **dict.fromkeys(("fault-tree", "component"), "container"),
    **dict.fromkeys(("gate", "basic-event", "house-event"), "event"),
}
_UNSUPPORTED = {
    "define-initiating-event-group": "groups of initiating events",
    "define-extern-library": "extern functions",
    "define-extern-function": "extern functions",
    "extern-function": "extern functions",
}


@attrs.frozen(eq=False)
class MefDefinition:
    """A named MEF element. `name` is unique in its namespace: if private, it is the full path."""

    kind: str
    name: str
    container: str
    element: Element
    group: "MefDefinition | None" = None


def unknown(element: Element, noun: str, known: list[str]) -> ModelError:
    if element.tag in _UNSUPPORTED:
        is_definition = element.tag.startswith("define-")
        remedy = (
            "remove it to solve the trees alone" if is_definition else "write its value instead"
        )
        return element.fail(
            f"{_UNSUPPORTED[element.tag]} (<{element.tag}>) are not supported, and skipping them "
            f"would change the answers; {remedy}"
        )
    if element.tag in ("set-gate", "set-basic-event", "set-parameter"):
        return element.fail(
            f"<{element.tag}> is not supported, and skipping it would change the answers; choose "
            "between the two cases with a house event, and use <set-house-event>"
        )
    return element.fail(f"unknown {noun} <{element.tag}>; {suggest(element.tag, known)}")


class Registry:
    def __init__(self) -> None:
        self.title = self.doc = ""
        self.definitions: list[MefDefinition] = []
        self.members: dict[MefDefinition, list[str]] = {}  # Of each common-cause group.
        self.files = IncludedFiles()
        self.names_its_unit = False  # Whether a comment gives its numbers a unit of time.
        self._known: dict[tuple[str, str], MefDefinition] = {}

    async def document(self, text: str, path: Path) -> None:
        if (root := await self.files.document(text, path)) is None:
            return
        if root.tag not in ROOTS:
            raise root.fail(f"the root is <{root.tag}>; an Open-PSA file starts with <opsa-mef>")
        self.title = self.title or root.attributes.get("name", "").strip()
        self.doc = self.doc or root.label
        await self._contents(root, "", False)

    @recursive
    async def _contents(self, parent: Element, container: str, private: bool) -> None:
        allowed = [f"define-{kind}" for kind in (*_DEFINED, "CCF-group", "substitution")]
        allowed += ["define-component"] if container else ["define-fault-tree", "model-data"]
        if parent.tag in ROOTS:
            allowed += [f"define-{kind}" for kind in (*_OF_EVENT_TREES, "alignment")]
        for element in parent.body:
            kind = element.tag.removeprefix("define-")
            if element.tag not in allowed:
                raise unknown(element, f"element of <{parent.tag}>:", allowed)
            if kind == "model-data":
                await self._contents(element, "", False)
                continue
            role = element.attributes.get("role", "private" if private else "public").strip()
            if role not in ("public", "private"):
                raise element.fail(f"unknown role '{role}'; choose from public, private")
            hidden = role == "private"
            if hidden and not container:
                raise element.fail(
                    f"'{element['name']}' is private outside any fault tree; make it public"
                )
            nested = kind in ("fault-tree", "component")
            added = self._add(kind, element, container, hidden or nested)
            if nested:
                await self._contents(element, added.name, hidden)
            elif kind == "event-tree":
                for sequence in (e for e in element.body if e.tag == "define-sequence"):
                    self._add("sequence", sequence, "", False)
            elif kind == "CCF-group":
                members = (m for part in element.body if part.tag == "members" for m in part.body)
                self.members[added] = [
                    self._add("basic-event", each, container, hidden, added).name
                    for each in members
                ]

    def _add(
        self,
        kind: str,
        element: Element,
        container: str,
        private: bool,
        group: MefDefinition | None = None,
    ) -> MefDefinition:
        name = element["name"]
        if "." in name:
            raise element.fail(f"the name '{name}' has a '.', which separates paths; rename it")
        path = f"{container}.{name}" if container else name
        definition = MefDefinition(kind, path if private else name, container, element, group)
        for key in dict.fromkeys((path, definition.name)):
            first = self._known.setdefault((_NAMESPACES.get(kind, kind), key), definition)
            if first is not definition:
                both = kind if first.kind == kind else f"{first.kind} and {kind}"
                raise element.fail(
                    f"the {both.replace('-', ' ')} '{name}' is defined twice (first at "
                    f"{first.element.location}); keep one, or rename one"
                )
        self.definitions.append(definition)
        return definition

    def of_kind(self, kind: str) -> list[MefDefinition]:
        return [definition for definition in self.definitions if definition.kind == kind]

    def find(self, kind: str, name: str, element: Element) -> MefDefinition:
        """Resolve a name that an attribute of `element` gives."""
        return self.resolve(Element(kind, {"name": name}, element.location), "")

    def resolve(self, reference: Element, container: str) -> MefDefinition:
        """Look in the container, and then among public names and full paths."""
        name, tag = reference["name"], reference.tag
        space, kind = _NAMESPACES.get(tag, tag), reference.attributes.get("type", tag).strip()
        near = self._known.get((space, f"{container}.{name}"))
        if near and kind in ("event", near.kind):
            return near
        far = self._known.get((space, name))
        if far and kind in ("event", far.kind):
            return far
        noun = kind.replace("-", " ")
        if found := near or far:
            actual = found.kind.replace("-", " ")
            raise reference.fail(
                f"undefined {noun} '{name}': that is a {actual}; use <{found.kind}>"
            )
        names = [d.name for d in self.definitions if _NAMESPACES.get(d.kind, d.kind) == space]
        raise reference.fail(f"undefined {noun} '{name}'; define it, or {suggest(name, names)}")
