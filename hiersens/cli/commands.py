"""Each command is a call of a public function."""

from argparse import Namespace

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


def _analyse(options: Namespace) -> Result:
    system = hs.load(*options.files).with_settings(
        engine=options.engine, max_states=options.max_states, max_nodes=options.max_nodes
    )
    if options.set:
        system = system.with_values(_assignments("--set", options.set, "NAME=VALUE"))
    match options.command:
        case "solve":
            return hs.solve(system, *options.measure)
        case "rank":
            if len(options.measure) > 1:
                raise hs.ModelError("rank takes one measure; give -m once")
            return hs.rank(system, *options.measure, by=options.by)
        case "importance":
            return hs.importance(system, options.model, time=options.time)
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
    result = _analyse(options)
    if options.format == "csv":
        return result.to_csv()
    return (result.to_json() if options.format == "json" else str(result)) + "\n"
