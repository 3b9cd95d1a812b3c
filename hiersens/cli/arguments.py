"""The arguments that several commands take, and how their texts are read.

Types from the package are quoted, so that `--help` loads none of it.
"""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NamedTuple

import hiersens as hs
from hiersens.cli.definition import Elsewhere, Option, count, many, switch, value
from hiersens.errors import placed

FIRST_MEASURE = "a name from 'measures', or an expression (default: the file's first)"


def assignments(option: str, texts: Sequence[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, given = (part.strip() for part in text.partition("="))
        if in_quotes := re.fullmatch(r"""\s*(["'])(.+?)\1((?:\.\w+)?)\s*=(.*)""", text):
            name, given = in_quotes[2] + in_quotes[3], in_quotes[4].strip()  # A tag may hold a =.
        if not name or not given:
            raise hs.ModelError(f"cannot read {option} '{text}'; write {form}")
        if found.setdefault(name, given) != given:
            raise hs.ModelError(f"{option} gives '{name}' twice; keep one")
    return found


def split_at_commas(texts: Iterable[str]) -> list[str]:
    """Split each text at its commas, but not at those within parentheses."""
    items: list[str] = []
    for text in texts:
        depth = 0
        for piece in text.split(","):
            items.append(f"{items.pop()},{piece}" if depth > 0 else piece)
            depth += piece.count("(") - piece.count(")")
    return [item.strip() for item in items if item.strip()]


def overrides(
    tables: Sequence[str], texts: Sequence[str], system: "hs.System | None" = None
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for table in tables:
        found |= hs.read_parameters(table, system)
    return found | assignments("--set", texts, "NAME=VALUE")


_FILES = Option("files", {"nargs": "+", "metavar": "FILE", "help": "several make one model"})
_ENGINES = "for trees: auto, compiled, oxidd, pyeda or contraction"


class ModelSource(NamedTuple):
    """The files of a model, and the options that change it."""

    files: Annotated[list[str], _FILES]
    values: Annotated[list[str], many("--set", "NAME=VALUE", "override a parameter; units allowed")]
    tables: Annotated[
        list[str],
        many("--params", "TABLE", "overrides from CSV or XLSX: name, value, unit"),
    ]
    time: Annotated[
        str | None,
        value("--time", "T", "the mission time, or else the time of measures that give none"),
    ]
    engine: Annotated[str | None, value("--engine", "NAME", _ENGINES, convert=str.lower)]
    max_states: Annotated[
        int | None, count("--max-states", "limit on a generated chain (default 5 million)")
    ]
    max_nodes: Annotated[int | None, count("--max-nodes", "limit on a BDD (default 20 million)")]
    full_effort: Annotated[
        bool, switch("--full-effort", "exact importance and derivatives, however long they take")
    ]
    measures: Annotated[list[str] | None, Elsewhere("measure")]

    def settings(self) -> dict[str, Any]:
        every = {"engine": self.engine, "max_states": self.max_states, "max_nodes": self.max_nodes}
        every["full_effort"] = self.full_effort or None
        return {name: given for name, given in every.items() if given is not None}

    def load(self, *, passes_time: bool = False) -> "hs.System":
        """A command that `passes_time` to its analysis leaves the measures as they are."""
        system = self._overridden() if self.tables or self.values else self._read()
        if self.time is None:
            return system
        from hiersens.analysis.quantities import time_asked
        from hiersens.analysis.request import with_time

        if (clock := system.mission_time) is not None:
            return system.with_values({clock.name: time_asked(system, self.time)})
        return system if passes_time else with_time(system, self.time, self.measures or ())

    def _read(self) -> "hs.System":
        return hs.load(*self.files).with_settings(**self.settings())

    def _overridden(self) -> "hs.System":
        """Read the system and apply the overrides.

        The result is validated afresh, so the validation warnings of the original are dropped.
        """
        from hiersens.models.system import catalog_of

        stale: set[str] = set()
        try:
            with warnings.catch_warnings(record=True) as caught:
                system = self._read()
                stale = {placed(*each) for each in catalog_of(system).warning_records}
                return system.with_values(overrides(self.tables, self.values, system))
        finally:
            for warning in caught:
                if str(warning.message) not in stale:
                    warnings.warn(warning.message, stacklevel=1)


Source = Annotated[ModelSource, ModelSource]
Distributions = Annotated[
    list[str], many("--distribution", "NAME=DIST", "give a parameter a distribution")
]


def with_distributions(system: "hs.System", texts: Sequence[str]) -> "hs.System":
    given = assignments("--distribution", texts, "NAME=DIST")
    return system.with_distributions(given) if given else system


def _plain(source: Source) -> "hs.System":
    return source.load()


def _uncertain(source: Source, distributions: Distributions) -> "hs.System":
    return with_distributions(source.load(), distributions)


def _ranged(
    source: Source,
    texts: Annotated[list[str], many("--range", "NAME=LO:HI", "give a parameter a range")],
) -> "hs.System":
    given = assignments("--range", texts, "NAME=LO:HI")
    ranges: dict[str, Any] = {name: text.split(":") for name, text in given.items()}
    return source.load().with_ranges(ranges) if ranges else source.load()


def _maximize(
    more: Annotated[bool, switch("--maximize", "more of the measure is better")],
    less: Annotated[bool, switch("--minimize", "less of the measure is better")],
) -> bool | None:
    from hiersens.analysis.direction import direction_given

    return direction_given(more, less)


_MEASURE = Option("-m --measure", {"metavar": "EXPR", "help": FIRST_MEASURE, "action": "append"})


def _one_measure(texts: Annotated[list[str] | None, _MEASURE]) -> str | None:
    if texts and len(texts) > 1:
        raise hs.ModelError("this command takes one measure; give -m once")
    return texts[0] if texts else None


def _parameters(
    texts: Annotated[list[str], many("--parameters", "NAME,...", "only these parameters")],
) -> list[str] | None:
    return split_at_commas(texts) or None


def _workers(
    threads: Annotated[int | None, count("--workers", "threads (default: one a core)")],
    scheduler: Annotated[str | None, value("--scheduler", "ADDRESS", "run on this Dask cluster")],
) -> int | str | None:
    return scheduler or threads


def _axes(
    texts: Annotated[
        list[str],
        many("--vary", "NAME=LO:HI:N[:log]", "an axis of the grid, or NAME=A,B,C", required=True),
    ],
) -> "dict[str, hs.Span | list[str]]":
    form = "NAME=LO:HI:N, NAME=LO:HI:N:log or NAME=A,B,C"
    axes: dict[str, hs.Span | list[str]] = {}
    for name, text in assignments("--vary", texts, form).items():
        parts = [part.strip() for part in text.split(":")]
        log = parts[-1].lower() == "log"
        if len(parts) == 1 and (values := split_at_commas(parts)):
            axes[name] = values
        elif len(parts) == 3 + log and parts[2].isdecimal():
            axes[name] = hs.Span(parts[0], parts[1], int(parts[2]), log=log)
        else:
            raise hs.ModelError(f"cannot read --vary '{name}={text}'; write {form}")
    return axes


System = Annotated["hs.System", _plain]
UncertainSystem = Annotated["hs.System", _uncertain]
RangedSystem = Annotated["hs.System", _ranged]
Measure = Annotated[str | None, _one_measure]
Measures = Annotated[
    list[str],
    many("-m --measure", "EXPR", "a name from 'measures', or an expression (default: all)"),
]
Model = Annotated[str | None, value("--model", "M", "the model to analyse (default: the top one)")]
GroupBy = Annotated[
    str | None,
    value("--group-by", "COLUMN", "roll up by a column of the parts list, model or part"),
]
Parameters = Annotated[list[str] | None, _parameters]
Axes = Annotated["dict[str, hs.Span | list[str]]", _axes]
Seed = Annotated[int, count("--seed", "the seed of the random numbers (default 0)", 0)]
AtMost = Annotated[str | None, value("--at-most", "Y", "a target: the measure should be at most Y")]
AtLeast = Annotated[
    str | None, value("--at-least", "Y", "a target: the measure should be at least Y")
]
Maximize = Annotated[bool | None, _maximize]
Workers = Annotated[int | str | None, _workers]
