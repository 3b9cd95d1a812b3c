"""The texts of options, as the arguments of public functions."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import hiersens as hs


def assignments(option: str, texts: Sequence[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise hs.ModelError(f"cannot read {option} '{text}'; write {form}")
        if found.setdefault(name, value) != value:
            raise hs.ModelError(f"{option} gives '{name}' twice; keep one")
    return found


def listed(texts: Iterable[str]) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def spans(texts: Sequence[str]) -> dict[str, Any]:
    found = {}
    for name, text in assignments("--vary", texts, "NAME=LO:HI:N[:log]").items():
        parts = [part.strip() for part in text.split(":")]
        log = parts[-1].lower() == "log"
        if len(parts) != 3 + log or not parts[2].isdecimal():
            raise hs.ModelError(
                f"cannot read --vary '{name}={text}'; write NAME=LO:HI:N or NAME=LO:HI:N:log"
            )
        found[name] = hs.Span(parts[0], parts[1], int(parts[2]), log=log)
    return found


def measure(options: Namespace) -> str | None:
    if len(options.measure) > 1:
        raise hs.ModelError(f"{options.command} takes one measure; give -m once")
    return next(iter(options.measure), None)


def picked(options: Namespace, *keys: str) -> dict[str, Any]:
    """Return those of these options that were given."""
    return {key: value for key in keys if (value := getattr(options, key)) is not None}


def settings(options: Namespace) -> dict[str, Any]:
    return picked(options, "engine", "max_states", "max_nodes")


def workers(options: Namespace) -> int | str | None:
    return options.scheduler or options.workers


def overrides(tables: Sequence[str], texts: Sequence[str], system: Any = None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for table in tables:
        found |= hs.read_parameters(table, system)
    return found | assignments("--set", texts, "NAME=VALUE")


def system(options: Namespace, files: Sequence[str]) -> "hs.System":
    loaded = hs.load(*files).with_settings(**settings(options))
    values = overrides(options.params, options.set, loaded)
    if options.time is not None:
        if (clock := loaded.mission_time) is not None:
            values[clock.name] = options.time
        elif not hasattr(options, "model"):
            raise hs.ModelError(
                "this model has no mission time for --time; give the time in the measure, "
                f'as in -m "unreliability(top, {options.time})"'
            )
    loaded = loaded.with_values(values) if values else loaded
    if spreads := assignments("--distribution", getattr(options, "distribution", ()), "NAME=DIST"):
        loaded = loaded.with_distributions(spreads)
    ranges: dict[str, Any] = assignments("--range", getattr(options, "range", ()), "NAME=LO:HI")
    return (
        loaded.with_ranges({n: text.split(":") for n, text in ranges.items()}) if ranges else loaded
    )
