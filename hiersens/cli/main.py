"""Runs a command as a process: shows progress, prints warnings and errors, and exits.

The exit status is 0 for success, 2 for bad input, 3 for a valid model that could not be solved, and
130 after an interrupt.
"""

import contextlib
import gc
import io
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hiersens import options, output, progress
from hiersens.cli.commands import COMMANDS
from hiersens.cli.definition import NothingSolved
from hiersens.cli.parser import parser_of
from hiersens.errors import HiersensError, ModelError, ModelWarning, listed

_QUIET_SECONDS = 1.0
_BAD_INPUT, _UNSOLVED, _INTERRUPTED = 2, 3, 130


def _tell(text: str, end: str = "\n") -> None:
    """Write to standard error. If that is closed or full, only the exit status can tell."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(text, end=end, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _progress_line() -> Iterator[None]:
    """On a terminal, show where work stands once it has taken a while."""
    due, width = time.monotonic() + _QUIET_SECONDS, 0

    def show(stage: str, done: float, total: float | None) -> None:
        nonlocal due, width
        if time.monotonic() >= due and sys.stderr is not None and sys.stderr.isatty():
            amount = f"{done / total:.0%}" if total else f"{done:,.0f}"
            # Blanks wipe the last line, since the console of Windows prints escape codes as text.
            line = f"{stage}: {amount}".ljust(width)
            due, width = time.monotonic() + 0.1, len(line)
            _tell(f"\r{line}", end="")

    try:
        with progress.listening(show):
            yield
    finally:
        if width:
            _tell(f"\r{' ' * width}\r", end="")


def _result(
    given: Mapping[str, Any], caught: Sequence[warnings.WarningMessage]
) -> tuple[str, Mapping[str, Exception]]:
    def refuse_warnings() -> None:
        if given["strict"] and caught:
            raise ModelError("--strict allows no warning; mend what follows, or leave out --strict")

    with _progress_line(), output.protecting(before_writing=refuse_warnings):
        result = COMMANDS[given["command"]].run(given)
    refuse_warnings()
    return result


@contextlib.contextmanager
def _warnings_told() -> Iterator[Sequence[warnings.WarningMessage]]:
    """Collect the warnings, and tell each once, at the end."""
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        yield caught
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell(f"warning: {message}")


def _failure(error: BaseException, file: str) -> int:
    """Tell what went wrong, and return the exit status."""
    if isinstance(error, HiersensError):
        _tell(str(error) if error.location else f"{file}: {error}")
        return _BAD_INPUT if isinstance(error, ModelError) else _UNSOLVED
    if isinstance(error, MemoryError):
        _tell("hiersens: out of memory; lower --max-states or --max-nodes, or split the model")
        return _UNSOLVED
    if isinstance(error, OSError):  # Of a library's scratch files. Those of users have own errors.
        _tell(f"hiersens: {error}; set TMPDIR to a folder that can be written")
        return _UNSOLVED
    _tell("hiersens: interrupted")
    return _INTERRUPTED


def _failures(errors: Mapping[str, Exception], file: str) -> int:
    """Print each error once, with the measures that it stopped. Bad input decides the status."""
    lost: dict[str, list[str]] = {}
    for measure, error in errors.items():
        lost.setdefault(str(error), []).append(measure)
    statuses = []
    for measures in lost.values():
        statuses.append(_failure(errors[measures[0]], file))
        _tell(f"  so there is no value for {listed(measures)}")
    return min(statuses, default=0)


def _printed(text: str) -> int:
    """Print a result, and return the exit status."""
    try:
        output.write_standard_output(text)
    except (ModelError, KeyboardInterrupt) as error:
        return _failure(error, "hiersens")
    return 0


@options.command_line()
def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    with _warnings_told() as caught:
        try:
            with contextlib.redirect_stdout(io.StringIO()) as help_text:
                given = vars(parser_of(COMMANDS, arguments).parse_args(arguments))
        except SystemExit as stop:  # argparse would pass over a failure to print the help.
            sys.exit(_printed(help_text.getvalue()) or stop.code)
        file = given.get("files", ["hiersens"])[0]
        try:
            text, failures = _result(given, caught)
        except NothingSolved as error:
            return _failures(error.failures, file)
        except (HiersensError, MemoryError, OSError, KeyboardInterrupt) as error:
            return _failure(error, file)
        status = _failures(failures, file)
    return _printed(text) or status


def run() -> None:
    gc.set_threshold(100_000)  # Reading a model makes many objects, and no garbage.
    sys.set_int_max_str_digits(0)  # A count of cut sets can have thousands of digits.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        sys.exit(main())
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:  # Python would try again as it ends, and change the exit status.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
