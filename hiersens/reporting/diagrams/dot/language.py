"""Writes a graph in DOT, the language of Graphviz.

Nodes get generated identifiers. Users' names stand only in quoted, escaped labels, so that they are
never read as DOT.
"""

from collections.abc import Sequence

from hiersens import tables
from hiersens.reporting.diagrams.limits import check_size


def _quoted(value: object) -> str:
    lines = value if isinstance(value, list) else [value]
    escapes = {ord("\\"): "\\\\", ord('"'): '\\"', ord("&"): "&amp;"}
    return (
        '"' + "\\n".join(tables.shown(str(line))[:200].translate(escapes) for line in lines) + '"'
    )


class DotGraph:
    """A graph under construction. `node` returns the identifier that `edge` takes."""

    def __init__(self, caption: Sequence[str], direction: str, **settings: object) -> None:
        self._lines = ["digraph {"]
        self._add(
            "graph",
            label=list(caption),
            labelloc="t",
            rankdir=direction,
            fontname="Helvetica",
            fontsize=12,
            **settings,
        )
        self._add(
            "node",
            shape="box",
            style="filled",
            fillcolor="white",
            fontname="Helvetica",
            fontsize=11,
        )
        self._add("edge", fontname="Helvetica", fontsize=10)

    def _add(self, head: str, **settings: object) -> None:
        check_size(len(self._lines))
        self._lines.append(
            f"  {head} [{', '.join(f'{key}={_quoted(value)}' for key, value in settings.items())}];"
        )

    def node(self, *label: str, **settings: object) -> str:
        self._add(
            name := f"n{len(self._lines)}", label=[line for line in label if line], **settings
        )
        return name

    def edge(self, source: str, target: str, **settings: object) -> None:
        self._add(f"{source} -> {target}", **settings)

    def text(self) -> str:
        return "\n".join([*self._lines, "}\n"])
