"""`Drawing`: a diagram in DOT, which Graphviz's program `dot` turns into an image."""

import contextlib
import shutil
import subprocess
from collections.abc import Callable, Sequence

import attrs

from hiersens.errors import HiersensError, ModelError, SolveError
from hiersens.options import option
from hiersens.output import PathLike, format_of, write_file

_SECONDS = 120


@attrs.frozen(repr=False)
class Drawing:
    """A diagram for Graphviz. It shows in a notebook, and can be saved as an image.

    Where Graphviz is not installed, its SVG is that of `draw_sheets`.

    Attributes:
        dot: Its text in Graphviz's DOT language.
    """

    dot: str
    _sources: Sequence[str] = ()
    _own_svg: Callable[[], str] | None = attrs.field(default=None, eq=False)

    def __repr__(self) -> str:
        return self.dot

    def _rendered(self, format: str) -> bytes:
        if not (program := shutil.which("dot")):
            if format == "svg" and self._own_svg is not None:
                return self._own_svg().encode()
            raise ModelError(
                "an image needs Graphviz, which is not installed; install it, or write a .svg file"
            )
        try:
            return subprocess.run(
                [program, f"-T{format}"],
                input=self.dot.encode(),
                capture_output=True,
                check=True,
                timeout=_SECONDS,
            ).stdout
        except subprocess.SubprocessError:
            raise SolveError(
                f"Graphviz could not lay this out within {_SECONDS} s; "
                f"draw a part with {option('model')}"
            ) from None

    def _repr_svg_(self) -> str | None:
        with contextlib.suppress(HiersensError):  # A notebook then shows the text.
            return self._rendered("svg").decode()
        return None

    def save(self, path: PathLike, /) -> None:
        """Write it to `path`: a .dot or .svg file or, with Graphviz, a .png or .pdf.

        >>> import pathlib, tempfile
        >>> import hiersens as hs
        >>> drawing = hs.draw(hs.FaultTree(events={"a": 0.1, "b": 0.2}, top="and(a, b)"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     drawing.save(path := pathlib.Path(folder, "tree.dot"))
        ...     path.read_text("utf-8") == drawing.dot
        True
        """
        format = format_of(path, "dot", "svg", "png", "pdf")
        content = self.dot if format == "dot" else self._rendered(format)
        write_file(path, content, format, self._sources)
