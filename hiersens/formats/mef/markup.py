"""Writes XML elements as text, and turns names into ones that MEF allows."""

import re
import unicodedata
from xml.sax.saxutils import escape

from hiersens.formats.mef.xml_tree import is_name


def ncname(name: str) -> str:
    """Return a name that MEF allows: one of XML's, with no dot, and hyphens only between words."""
    if not name.isascii():  # Such as m², which becomes m2.
        name = unicodedata.normalize("NFKC", name)
        name = "".join(c if c.isascii() or is_name(f"_{c}") else "_" for c in name)
    name = re.sub(r"[^\w-]+|--+", "_", name.strip("[]")).rstrip("-")
    return name if is_name(name[:1]) else "_" + name


def element(tag: str, *children: str, **attributes: object) -> str:
    head = " ".join([tag, *(f'{key}="{value}"' for key, value in attributes.items())])
    return f"<{head}>{''.join(children)}</{tag}>" if any(children) else f"<{head}/>"


def label(text: str) -> str:
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return element("label", escape(text)) if text.strip() else ""
