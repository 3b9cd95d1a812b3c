"""How a command is defined: as a function whose annotations name its options.

A parameter is `Annotated[type, origin]`. The origin is an `Option`, or another function of this
kind, which makes one value of several options. So the parser and the call come from one signature.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Concatenate, NamedTuple, TypeVar, get_args, get_origin

from hiersens.errors import warn

Outcome = TypeVar("Outcome")


class Option(NamedTuple):
    """`flags` are such as "-m --measure", and `settings` are those of `add_argument`."""

    flags: str
    settings: Mapping[str, Any]

    @property
    def key(self) -> str:
        """The name under which argparse keeps the value."""
        return self.flags.split()[-1].lstrip("-").replace("-", "_")


class Elsewhere(NamedTuple):
    """Refers to an option declared elsewhere in the command. Its value is None if there is none."""

    key: str


class Unfinished:
    """A result that lacks some of the measures. The exit status tells of their `failures`."""

    failures: Mapping[str, Exception]


class NothingSolved(Exception):
    """Each of several measures failed."""

    def __init__(self, failures: Mapping[str, Exception]) -> None:
        super().__init__(failures)
        self.failures = failures


def value(
    flags: str,
    metavar: str,
    help: str,
    *,
    default: object = None,
    convert: Callable[[str], object] = str,
) -> Option:
    return Option(flags, {"metavar": metavar, "help": help, "default": default, "type": convert})


def count(flags: str, help: str, default: int | None = None) -> Option:
    return value(flags, "N", help, default=default, convert=_whole)


def many(flags: str, metavar: str, help: str, *, required: bool = False) -> Option:
    settings = {"metavar": metavar, "help": f"{help}; repeatable", "required": required}
    return Option(flags, {**settings, "action": "append", "default": []})


def choice(flags: str, *choices: str, default: str | None, help: str | None = None) -> Option:
    return Option(flags, {"choices": choices, "default": default, "type": str.lower, "help": help})


def switch(flags: str, help: str) -> Option:
    return Option(flags, {"action": "store_true", "help": help})


def _whole(text: str) -> int:
    try:
        whole = int(number := int(text) if text.isdecimal() else float(text.replace("_", "")))
    except (ValueError, OverflowError):
        message = f"'{text}' is not a whole number, such as 20 or 1e6"
        raise argparse.ArgumentTypeError(message) from None
    if whole != number:
        warn(f"the count {text} is taken as {whole}; give a whole number")
    return whole


def _origins(
    function: Callable[..., object],
) -> dict[str, Option | Elsewhere | Callable[..., object]]:
    hints = function.__annotations__.items()
    annotated: object = Annotated
    return {name: get_args(hint)[1] for name, hint in hints if get_origin(hint) is annotated}


def _options(function: Callable[..., object]) -> Iterator[Option]:
    for origin in _origins(function).values():
        if isinstance(origin, Option):
            yield origin
        elif not isinstance(origin, Elsewhere):
            yield from _options(origin)


def _arguments(function: Callable[..., object], given: Mapping[str, object]) -> dict[str, object]:
    return {
        name: given.get(origin.key)
        if isinstance(origin, Option | Elsewhere)
        else origin(**_arguments(origin, given))
        for name, origin in _origins(function).items()
    }


class CliCommand(NamedTuple):
    """`call` gives a result, and `printer` makes of it the text for standard output."""

    summary: str
    call: Callable[..., object]
    printer: Callable[..., str]

    def options(self) -> list[Option]:
        every = (*_options(self.call), *_options(self.printer))
        return list({option.flags: option for option in every}.values())

    def run(self, given: Mapping[str, object]) -> tuple[str, Mapping[str, Exception]]:
        """Return the text to print, and the error of each measure that it lacks."""
        printing = _arguments(self.printer, given)  # A bad option is told before any work.
        result = self.call(**_arguments(self.call, given))
        failures = result.failures if isinstance(result, Unfinished) else {}
        return self.printer(result, **printing), failures


class Commands(dict[str, CliCommand]):
    """The commands by name, in the order of their definition."""

    def add(
        self, summary: str, printer: Callable[Concatenate[Outcome, ...], str]
    ) -> Callable[[Callable[..., Outcome]], CliCommand]:
        """Return a decorator that makes a function the command of its name."""

        def define(call: Callable[..., Outcome]) -> CliCommand:
            self[call.__name__] = CliCommand(summary, call, printer)
            return self[call.__name__]

        return define
