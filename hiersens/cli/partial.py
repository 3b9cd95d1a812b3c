"""Partial results: when one measure of several fails, the command still gives the others."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.programs import arose_in
from hiersens.analysis.question import ask
from hiersens.analysis.results import Result
from hiersens.cli.definition import NothingSolved, Unfinished
from hiersens.errors import HiersensError
from hiersens.models.system import System, catalog_of


@attrs.frozen(eq=False, repr=False)
class Partial(Result, Unfinished):
    """The `result` of those measures that could be solved, and the error of each other."""

    result: Result
    failures: Mapping[str, HiersensError]

    def to_tables(self) -> list[tables.Table]:
        return self.result.to_tables()

    def to_csv(self) -> str:
        return self.result.to_csv()

    def to_dict(self) -> dict[str, Any]:
        failures = {name: str(error) for name, error in self.failures.items()}
        return {**self.result.to_dict(), "failures": failures}


def what_works(analyse: Callable[..., Result], system: System, asked: Sequence[str]) -> Result:
    """Return `analyse(*asked)`. If that fails, find the measures at fault and solve the rest."""
    catalog_of(system)  # A fault of the model itself is that of every measure.
    try:
        return analyse(*asked)
    except HiersensError as first:
        if len(names := list(dict.fromkeys(asked or ask(system, every=True).measures))) < 2:
            raise
        failures = {}
        for name in names:
            try:
                if arose_in(first, ask(system, [name]).measure):  # It may have taken minutes.
                    failures[name] = first
                else:
                    analyse(name)
            except HiersensError as error:
                failures[name] = error
        if not failures:  # Together they outgrew a limit.
            raise
    if sound := [name for name in names if name not in failures]:
        return Partial(analyse(*sound), failures)
    raise NothingSolved(failures)
