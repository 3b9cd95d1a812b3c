"""Parses XML into elements with line numbers. No entity is expanded, and nothing is fetched."""

import functools
import re
from xml.parsers import expat

import attrs

from hiersens.errors import Location, ModelError

_NOTES = ("label", "attributes")


@attrs.define(eq=False)
class Element:
    """An XML element. `notes` holds its <label> and <attributes>, and `body` its other children."""

    tag: str
    attributes: dict[str, str]
    location: Location
    body: list["Element"] = attrs.field(factory=list)
    notes: tuple["Element", ...] = ()
    text: str = ""

    def fail(self, message: str) -> ModelError:
        return ModelError(message, self.location)

    def __getitem__(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.fail(f"<{self.tag}> has no '{attribute}'; add {attribute}=\"...\"")
        return value

    def add(self, child: "Element") -> None:
        if child.tag in _NOTES:
            self.notes += (child,)
        else:
            self.body.append(child)

    @property
    def children(self) -> list["Element"]:
        return [*self.notes, *self.body]

    @property
    def label(self) -> str:
        return " ".join(" ".join([x.text for x in self.notes]).split()) if self.notes else ""


@functools.cache
def is_name(text: str) -> bool:
    """Whether XML allows `text` as a name. Its letters and digits are fewer than Unicode's."""
    try:
        expat.ParserCreate().Parse(f"<{text}/>", True)
    except expat.ExpatError:
        return False
    return True


def parse(text: str, file: str) -> Element:
    # The declaration must come first, and its encoding is already dealt with.
    text = re.sub(r"\A(\s*)<\?xml\s[^>\n]*\?>", r"\1", text)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, Location(file, 1))]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(
            tag.rpartition(":")[2], attributes, Location(file, parser.CurrentLineNumber)
        )
        stack[-1].add(element)
        stack.append(element)

    def characters(data: str) -> None:
        if stack[-1].tag == "label":
            stack[-1].text += data
        elif not data.isspace():
            raise stack[-1].fail(
                f"<{stack[-1].tag}> holds the text '{data.strip():.40}'; values go in attributes"
            )

    def entity(name: str, *_: object) -> None:
        message = (
            f"the entity '{name}' is not expanded; write its text in its place, "
            "and remove its declaration"
        )
        raise ModelError(message, Location(file, parser.CurrentLineNumber))

    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        inside = f" (in <{stack[-1].tag}> of line {stack[-1].location.line})" if stack[1:] else ""
        raise ModelError(
            f"the XML is not well formed: {expat.ErrorString(error.code)}{inside}; "
            "check its tags and quotes",
            Location(file, error.lineno),
        ) from None
    return stack[0].children[0]
