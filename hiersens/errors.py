"""The error and warning classes, and the locations in the input that their messages cite."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Location(NamedTuple):
    """A place in the input: a file and its line, or an option such as `--set`."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class HiersensError(Exception):
    """An error that the user can act on. Catch it to catch all that hiersens raises on purpose.

    Attributes:
        message: The cause, and then the remedy.
        location: The `file` and `line` of the input at fault, or None. `str(error)` starts with it.

    >>> import hiersens as hs
    >>> try:
    ...     hs.loads("measures: {U: 1 +}")
    ... except hs.HiersensError as error:
    ...     print(error.location.line, error.message)
    1 cannot read '1 +': expected a number or a name, but it ends
    """

    def __init__(self, message: str, location: Location | None = None) -> None:
        super().__init__(message, location)
        self.message = message
        self.location = location

    def __str__(self) -> str:
        return placed(self.message, self.location)


class ModelError(HiersensError, ValueError):
    """Bad input: a model, a value or an argument must change. The command line exits with 2.

    >>> import hiersens as hs
    >>> try:
    ...     hs.solve(hs.repairable(mttf=-1, mttr=8))
    ... except hs.ModelError as error:
    ...     print("mttf" in error.message)
    True
    """


class SolveError(HiersensError, ArithmeticError):
    """A valid model could not be solved: no convergence, or a limit. The command exits with 3.

    >>> import hiersens as hs
    >>> try:
    ...     hs.solve(hs.loads("{parameters: {x: {value: x + 1, guess: 0}}, measures: {y: x}}"))
    ... except hs.SolveError:
    ...     print("x = x + 1 has no fixed point")
    x = x + 1 has no fixed point
    """


class LimitError(SolveError):
    """A state space, a decision diagram or a result outgrew its budget.

    `System.with_settings` sets the budgets of the first two.

    >>> import hiersens as hs
    >>> wear = hs.Rule(when="n < 1000", rate=1, then={"n": "n + 1"})
    >>> chain = hs.CTMC(variables={"n": 0}, rules={"wear": wear}, down="n == 1000")
    >>> try:
    ...     hs.solve(hs.System(models={"chain": chain}).with_settings(max_states=100))
    ... except hs.LimitError:
    ...     print("more than 100 states")
    more than 100 states
    """


class ModelWarning(UserWarning):
    """Input that is valid but probably not what was meant. A filter can make it an error.

    >>> import hiersens as hs
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=hs.ModelWarning):
    ...     try:
    ...         hs.check(hs.loads("{parameters: {spare: 1}, measures: {U: 0.5}}"))
    ...     except hs.ModelWarning as warning:
    ...         print(warning)
    <text>:1: the parameter 'spare' is not used; use it or remove it
    """


_keepers: ContextVar[tuple[list[str], ...]] = ContextVar("keepers", default=())


@contextmanager
def keeping_warnings(kept: list[str]) -> Iterator[None]:
    """Within this, each warning is also added to `kept`, whatever the filters do with it."""
    token = _keepers.set((*_keepers.get(), kept))
    try:
        yield
    finally:
        _keepers.reset(token)


def warn(message: str, location: Location | None = None) -> None:
    for kept in _keepers.get():
        kept.append(placed(message, location))
    warnings.warn(placed(message, location), ModelWarning, stacklevel=2)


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


def placed(message: str, location: Location | None) -> str:
    return f"{location}: {message}" if location else message
