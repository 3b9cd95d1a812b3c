"""Detects changes to a model's files, so that the live page can reload them."""

import itertools
import os
import stat
from collections.abc import Callable
from pathlib import Path

from hiersens import output
from hiersens.errors import Location, ModelError
from hiersens.formats.text import read_text, tidied
from hiersens.models.system import System

_Stamp = tuple[int, int, int] | None
_LINES_AROUND, _LONGEST_LINE = 2, 300


def _stamp(path: str) -> _Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    is_file = stat.S_ISREG(status.st_mode)
    return (status.st_mtime_ns, status.st_size, status.st_ino) if is_file else None


class Follower:
    """Follows every file that `load` reads, or tries to read.

    It polls, since that works alike for every editor, and on network drives too.
    """

    def __init__(self, load: Callable[[], System]) -> None:
        self._load = load
        self._read: dict[str, _Stamp] = {}
        self._seen: dict[str, _Stamp] = {}

    @property
    def files(self) -> list[str]:
        return list(self._read)

    def _stamps(self) -> dict[str, _Stamp]:
        return {path: _stamp(path) for path in self._read}

    def load(self) -> System:
        # The stamps are taken first, so that a save during the reading counts as a change.
        before = self._read = self._stamps()
        with output.protecting(before_writing=lambda: None) as inputs:
            try:
                system = self._load()
                self._read = {}
            finally:
                paths = map(str, inputs)
                self._read |= {path: before.get(path, _stamp(path)) for path in paths}
        return system

    def was_saved(self) -> bool:
        """Whether a file has changed since it was read, and not since the last call.

        An editor may empty or remove a file before it writes the new text.
        """
        seen, self._seen = self._seen, self._stamps()
        return self._seen == seen != self._read

    def lines_around(self, location: Location | None) -> list[tuple[int, str]]:
        """Return some numbered lines of one of the files."""
        if location is None or location.line is None or not self._read.get(location.file):
            return []
        try:
            text = tidied(read_text(Path(location.file)))
        except ModelError:
            return []
        first, last = max(location.line - _LINES_AROUND, 1), location.line + _LINES_AROUND
        lines = itertools.islice(enumerate(text.split("\n"), 1), first - 1, last)
        return [] if "\0" in text else [(number, line[:_LONGEST_LINE]) for number, line in lines]
