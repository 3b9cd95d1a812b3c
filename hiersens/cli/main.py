"""The process: its streams, its progress line and its exit status."""

import gc
import io
import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hiersens import progress
from hiersens.cli.arguments import parser
from hiersens.errors import HiersensError, ModelError, ModelWarning

_QUIET_SECONDS = 1.0


@contextmanager
def _progress_line() -> Iterator[None]:
    """On a terminal, show where work stands once it has taken a while."""
    due, drawn = time.monotonic() + _QUIET_SECONDS, False

    def show(stage: str, done: float, total: float | None) -> None:
        nonlocal due, drawn
        if time.monotonic() >= due and sys.stderr.isatty():
            due, drawn = time.monotonic() + 0.1, True
            amount = f"{done / total:.0%}" if total else f"{done:,.0f}"
            print(f"\r\x1b[K{stage}: {amount}", end="", file=sys.stderr, flush=True)

    try:
        with progress.listening(show):
            yield
    finally:
        if drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    text, problem, status = "", "", 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            from hiersens.cli.commands import output

            with _progress_line():
                text = output(options)
        except HiersensError as error:
            problem = (
                str(error)
                if error.location
                else f"{getattr(options, 'files', ['hiersens'])[0]}: {error}"
            )
            status = 2 if isinstance(error, ModelError) else 3
        except MemoryError:
            problem, status = (
                "hiersens: out of memory; lower --max-states or --max-nodes, or split the model",
                3,
            )
        except KeyboardInterrupt:
            problem, status = "hiersens: interrupted", 130
    if problem:
        print(problem, file=sys.stderr)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
    sys.stdout.write(text)
    return status


def run() -> None:
    gc.set_threshold(100_000)  # Reading a model makes many objects, and no garbage.
    sys.set_int_max_str_digits(0)  # A count of cut sets can have thousands of digits.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)
