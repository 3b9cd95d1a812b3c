"""Writes results to files and to standard output.

A file is written to a temporary name and then renamed, so it is whole or absent. Neither an input
nor an existing file of another format is ever overwritten.
"""

import errno
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

from hiersens.errors import ModelError

PathLike = str | os.PathLike[str]


class _FileFormat(NamedTuple):
    """A file format. The pattern `mark` recognises it by its first bytes, under any extension."""

    title: str
    extensions: tuple[str, ...]
    mark: bytes | None = None


_FORMATS = {
    "yaml": _FileFormat(
        "YAML",
        (".yaml", ".yml"),
        rb"\A(name|author|date|revision|time_unit|parameters|models|measures):",
    ),
    "mef": _FileFormat("Open-PSA MEF", (".xml", ".mef", ".opsa"), rb"^<opsa-mef"),
    "galileo": _FileFormat("Galileo", (".dft",), rb"^toplevel\s"),
    "prism": _FileFormat("PRISM", (".prism", ".sm", ".pm"), rb"^endmodule"),
    "html": _FileFormat("HTML", (".html", ".htm"), rb"\A\s*<!doctype html"),
    "csv": _FileFormat("CSV", (".csv",)),
    "xlsx": _FileFormat("XLSX", (".xlsx",)),
    "dot": _FileFormat("DOT", (".dot", ".gv")),
    "svg": _FileFormat("SVG", (".svg",)),
    "png": _FileFormat("PNG", (".png",)),
    "pdf": _FileFormat("PDF", (".pdf",)),
}
_MARK_WITHIN = 1 << 16  # Bytes.


class _Protection(NamedTuple):
    inputs: list[PathLike]
    before_writing: Callable[[], None]


_protection: ContextVar[_Protection | None] = ContextVar("protection", default=None)


@contextmanager
def protecting(before_writing: Callable[[], None]) -> Iterator[list[PathLike]]:
    """Within this, no file that is read can be written, and `before_writing` may refuse any.

    It yields the list to which those files are added.
    """
    token = _protection.set(protection := _Protection([], before_writing))
    try:
        yield protection.inputs
    finally:
        _protection.reset(token)


def note_input(path: PathLike) -> None:
    if protection := _protection.get():
        protection.inputs.append(path)


def is_standard_output(path: PathLike) -> bool:
    """A `Path` drops the dot of "./-", so only the text "-" stands for standard output."""
    return path == "-" or os.fspath(path) in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def _is_stream(path: PathLike) -> bool:
    """Whether it is a device, a pipe or an open descriptor, which must not be replaced."""
    if is_standard_output(path) or os.fspath(path).startswith(("/dev/fd/", "/dev/stderr")):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _extension(path: PathLike) -> str:
    return os.path.splitext(path)[1].lower()


def format_of(path: PathLike, *formats: str) -> str:
    """Return that of `formats` which the extension names. A stream without one takes the first."""
    for format in formats:
        if names_format(path, format):
            return format
    if _is_stream(path):
        return formats[0]
    *others, last = (_FORMATS[format].extensions[0] for format in formats)
    choices = " or ".join(filter(None, (", ".join(others), last)))
    raise ModelError(f"cannot tell a format from '{path}'; end it in {choices}")


def names_format(path: PathLike, format: str) -> bool:
    return _extension(path) in _FORMATS[format].extensions


def write_standard_output(text: str) -> None:
    if not text:
        return
    if sys.stdout is None:
        raise ModelError("cannot write to standard output, which is closed; send it to a file")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        is_broken_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
        if isinstance(error, BrokenPipeError) or is_broken_on_windows:
            return  # The reader, such as `head`, has had enough.
        raise ModelError(
            f"cannot write to standard output: {error.strerror}; send it somewhere else"
        ) from None


def write_file(
    path: PathLike, content: str | bytes, format: str, inputs: Iterable[PathLike] = ()
) -> None:
    if protection := _protection.get():
        protection.before_writing()
        inputs = (*inputs, *protection.inputs)
    if is_standard_output(path):  # It has no extension, and a writer's first format is text.
        write_standard_output(content if isinstance(content, str) else content.decode())
        return
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if _is_stream(path):
            with open(path, "ab") as stream:
                stream.write(data)
            return
        if os.path.isfile(path):
            _check_replaceable(path, _FORMATS[format], inputs)
        _replace(os.path.realpath(path), data)
    except PermissionError as error:  # Windows replaces no file that a program has open.
        raise ModelError(
            f"cannot write '{path}': {error.strerror}; close it in any program that has it open, "
            "or write to another file"
        ) from None
    except OSError as error:
        raise ModelError(f"cannot write '{path}': {error.strerror}; check the path") from None


def _check_replaceable(path: PathLike, format: _FileFormat, inputs: Iterable[PathLike]) -> None:
    if any(os.path.exists(source) and os.path.samefile(path, source) for source in inputs):
        raise ModelError(f"'{path}' is one of the inputs; write to another file")
    if _extension(os.path.realpath(path)) in format.extensions:  # A link may hide a model.
        return
    with open(path, "rb") as file:
        start = file.read(_MARK_WITHIN)
    if start and not (format.mark and re.search(format.mark, start, re.IGNORECASE | re.MULTILINE)):
        raise ModelError(
            f"'{path}' exists and is not {format.title}, so it is kept; write to a file that ends "
            f"in {format.extensions[0]}, or remove it first"
        )


def _replace(target: str, data: bytes) -> None:
    draft = os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "wb") as file:
            file.write(data)
        with suppress(OSError):  # The target is new, or its drive keeps no permissions.
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    finally:
        if os.path.exists(draft):
            with suppress(OSError):  # Windows removes no file that is read-only.
                os.chmod(draft, stat.S_IWRITE)
            os.unlink(draft)
