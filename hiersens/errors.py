"""What can go wrong, and where in the input."""

import difflib
import warnings
from collections.abc import Iterable
from typing import NamedTuple


class Location(NamedTuple):
    """A place in the input: a file and its line, or an option such as `--set`."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class HiersensError(Exception):
    """An error that the user can act on. The message gives the cause, then the remedy."""

    def __init__(self, message: str, location: Location | None = None) -> None:
        super().__init__(message, location)
        self.message = message
        self.location = location

    def __str__(self) -> str:
        return _placed(self.message, self.location)


class ModelError(HiersensError, ValueError):
    """Bad input. The command line exits with 2."""


class SolveError(HiersensError, ArithmeticError):
    """A valid model could not be solved: no convergence, or a limit. The command exits with 3."""


class LimitError(SolveError):
    """A state space or a decision diagram outgrew its budget."""


class ModelWarning(UserWarning):
    """Input that is valid but probably not what was meant."""


def warn(message: str, location: Location | None = None) -> None:
    warnings.warn(_placed(message, location), ModelWarning, stacklevel=2)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown `name`: the nearest known one, or else the choices.

    >>> suggest("mtff", ["mttf", "rate"])
    "did you mean 'mttf'?"
    """
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    if near := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[near[0]]}'?"
    return f"choose from {listed(names)}" if names else "none is defined"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def _placed(message: str, location: Location | None) -> str:
    return f"{location}: {message}" if location else message
