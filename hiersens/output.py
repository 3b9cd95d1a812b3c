"""Files are written whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from hiersens.errors import ModelError

PathLike = str | os.PathLike[str]


_read: ContextVar[list[PathLike] | None] = ContextVar("read", default=None)


@contextmanager
def protecting() -> Iterator[None]:
    """Within this, no file that is read can be written."""
    token = _read.set([])
    try:
        yield
    finally:
        _read.reset(token)


def note_input(path: PathLike) -> None:
    if (read := _read.get()) is not None:
        read.append(path)


def write_file(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if target.exists():
            if any(
                os.path.exists(source) and target.samefile(source)
                for source in (*inputs, *(_read.get() or ()))
            ):
                raise ModelError(f"'{path}' is one of the inputs; write to another file")
            if not target.is_file():  # A device or a pipe must not be replaced.
                Path(path).write_bytes(data)
                return
        try:
            draft.write_bytes(data)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write '{path}': {error.strerror}; check the path") from None
