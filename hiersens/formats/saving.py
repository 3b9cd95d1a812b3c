"""Writes a system as a YAML, Open-PSA, Galileo or PRISM file, by that format's writer."""

from hiersens.analysis.request import Subject, as_system
from hiersens.errors import ModelError, suggest
from hiersens.formats.galileo import writer as galileo
from hiersens.formats.mef import writer as mef
from hiersens.formats.model_file import writer as yaml_writer
from hiersens.formats.prism import writer as prism
from hiersens.output import PathLike, format_of, write_file

_WRITERS = {
    "yaml": yaml_writer.write,
    "mef": mef.write,
    "galileo": galileo.write,
    "prism": prism.write,
}


def dumps(subject: Subject, /, format: str = "yaml") -> str:
    """Return a system, a model or a measure as the text of a file, which `loads` reads back.

    What the format cannot hold is an error if it would change the tree, and otherwise a warning.

    Args:
        subject: A system, a model or a measure.
        format: "yaml" for a model file, "mef" for Open-PSA, "galileo", or "prism" for a chain.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(name="plant", events={"a": 0.1, "b": 0.2}, top="and(a, b)")
    >>> round(hs.solve(hs.loads(hs.dumps(tree))).value, 6)
    0.02
    """
    if format not in _WRITERS:
        raise ModelError(f"unknown format '{format}'; {suggest(format, _WRITERS)}")
    return _WRITERS[format](as_system(subject))


def save(subject: Subject, path: PathLike, /, format: str | None = None) -> None:
    """Write a system, a model or a measure to a file, which `load` reads back.

    The file is written whole or not at all, and never over one that the system was read from.

    Args:
        subject: A system, a model or a measure.
        path: Where to write it.
        format: "yaml", "mef", "galileo" or "prism". By default it is told from the extension.

    >>> import pathlib, tempfile
    >>> import hiersens as hs
    >>> tree = hs.FaultTree(name="plant", events={"a": 0.1, "b": 0.2}, top="and(a, b)")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hs.save(tree, path := pathlib.Path(folder, "plant.xml"))
    ...     round(hs.solve(hs.load(path)).value, 6)
    0.02
    """
    format, system = format or format_of(path, *_WRITERS), as_system(subject)
    write_file(path, dumps(system, format), format, system.sources)
