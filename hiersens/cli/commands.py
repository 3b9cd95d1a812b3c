"""Each command is a call of a public function."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import hiersens as hs
from hiersens import tables
from hiersens.analysis.results import Result


def _assignments(option: str, texts: list[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise hs.ModelError(f"cannot read {option} '{text}'; write {form}")
        if found.setdefault(name, value) != value:
            raise hs.ModelError(f"{option} gives '{name}' twice; keep one")
    return found


def _span(name: str, text: str) -> hs.Span:
    parts = [part.strip() for part in text.split(":")]
    log = parts[-1].lower() == "log"
    if len(parts) != 3 + log or not parts[2].isdecimal():
        raise hs.ModelError(
            f"cannot read --vary '{name}={text}'; write NAME=LO:HI:N or NAME=LO:HI:N:log"
        )
    return hs.Span(parts[0], parts[1], int(parts[2]), log=log)


def _settings(options: Namespace) -> dict[str, Any]:
    return {key: getattr(options, key) for key in ("engine", "max_states", "max_nodes")}


def _overrides(options: Namespace) -> dict[str, Any]:
    return _assignments("--set", options.set, "NAME=VALUE")


def _system(options: Namespace) -> hs.System:
    system = hs.load(*options.files).with_settings(**_settings(options))
    if values := _overrides(options):
        system = system.with_values(values)
    if options.time is not None:
        if (clock := system.mission_time) is not None:
            return system.with_values({clock.name: options.time})
        if options.command not in ("importance", "cutsets"):
            raise hs.ModelError(
                "this model has no mission time for --time; give the time in the measure, "
                f'as in -m "unreliability(top, {options.time})"'
            )
    return system


def _listed(texts: Iterable[str]) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def _analyse(system: hs.System, options: Namespace) -> Result:
    match options.command:
        case "solve":
            return hs.solve(system, *options.measure)
        case "rank":
            if len(options.measure) > 1:
                raise hs.ModelError("rank takes one measure; give -m once")
            return hs.rank(system, *options.measure, by=options.by)
        case "importance" if options.group:
            if options.also:
                raise hs.ModelError("--also is for single leaves; leave out it or --group")
            given = _assignments("--group", options.group, "NAME=LEAF,LEAF")
            groups = {name: _listed([text]) for name, text in given.items()}
            return hs.group_importance(system, groups, options.model, time=options.time)
        case "importance":
            return hs.importance(
                system, options.model, time=options.time, also=_listed(options.also)
            )
        case "cutsets":
            return (hs.path_sets if options.paths else hs.cut_sets)(
                system,
                options.model,
                time=options.time,
                limit=options.limit,
                max_order=options.max_order,
                cutoff=options.cutoff,
            )
        case "sweep":
            vary = _assignments("--vary", options.vary, "NAME=LO:HI:N[:log]")
            return hs.sweep(
                system, {name: _span(name, text) for name, text in vary.items()}, *options.measure
            )
        case _:
            return hs.check(system)


def output(options: Namespace) -> str:
    if options.command == "example":
        if options.name:
            return hs.example(options.name)
        return tables.as_text(("example", "what it models"), list(hs.examples().items())) + "\n"
    result: Result
    if options.command == "run":
        if options.time is not None:
            raise hs.ModelError("a script gives its own times; leave out --time")
        result = hs.run(*options.files, values=_overrides(options), **_settings(options))
    elif options.command == "convert":
        if options.output is None:
            return hs.dumps(_system(options), options.to or "yaml")
        hs.save(_system(options), options.output, options.to)
        return ""
    else:
        result = _analyse(_system(options), options)
    if options.format == "csv":
        return result.to_csv()
    return (result.to_json() if options.format == "json" else str(result)) + "\n"
