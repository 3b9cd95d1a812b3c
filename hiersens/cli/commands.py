"""Each command is a call of a public function."""

import json
from argparse import Namespace
from typing import Any

import hiersens as hs
from hiersens import tables
from hiersens.cli import options as read
from hiersens.output import protecting


def _importance(system: Any, options: Namespace) -> Any:
    if not options.group:
        return hs.importance(
            system, options.model, time=options.time, also=read.listed(options.also)
        )
    if options.also:
        raise hs.ModelError("--also is for single leaves; leave out it or --group")
    given = read.assignments("--group", options.group, "NAME=LEAF,LEAF")
    groups = {name: read.listed([text]) for name, text in given.items()}
    return hs.group_importance(system, groups, options.model, time=options.time)


def _compare(options: Namespace) -> Any:
    if options.against or options.against_params:
        first = read.system(options, options.files)
        second = first.with_values(read.overrides(options.against_params, options.against, first))
    elif len(options.files) == 2:
        first, second = (read.system(options, [file]) for file in options.files)
    else:
        raise hs.ModelError("give two files, or one model and --against NAME=VALUE")
    return hs.compare(first, second, read.measure(options))


def _of_one_measure(system: Any, measure: str | None, options: Namespace) -> Any:
    names = read.listed(getattr(options, "parameters", ())) or None
    match options.command:
        case "rank":
            return hs.rank(system, measure, by=options.by, cost=options.cost)
        case "hessian":
            return hs.hessian(system, measure, parameters=names)
        case "formula":
            return hs.formula(system, measure, parameters=names)
        case "uncertainty":
            given = read.picked(options, "samples", "seed", "method", "at_most", "at_least")
            return hs.uncertainty(system, measure, **given, workers=read.workers(options))
        case "sobol":
            given = read.picked(options, "samples", "seed")
            return (hs.screen if options.screen else hs.sobol)(
                system, measure, **given, workers=read.workers(options)
            )
        case "factorial" if options.one_at_a_time:
            return hs.one_at_a_time(
                system, measure, parameters=names, workers=read.workers(options)
            )
        case "factorial":
            return hs.factorial(
                system, measure, parameters=names, runs=options.runs, workers=read.workers(options)
            )
    given = read.picked(options, "cost", "budget", "maximize", "at_most", "at_least")
    if options.stepwise:
        return hs.improve(system, measure, **given, step=options.step)
    return hs.optimize(system, measure, **given)


def _analyse(options: Namespace) -> Any:
    if options.command == "compare":
        return _compare(options)
    if options.command == "run":
        if options.time is not None:
            raise hs.ModelError("a script gives its own times; leave out --time")
        values = read.overrides(options.params, options.set)
        return hs.run(*options.files, values=values, **read.settings(options))
    system = read.system(options, options.files)
    match options.command:
        case "solve":
            return hs.solve(system, *options.measure)
        case "check":
            return hs.check(system)
        case "importance":
            return _importance(system, options)
        case "cutsets":
            given = read.picked(options, "time", "limit", "max_order", "cutoff")
            return (hs.path_sets if options.paths else hs.cut_sets)(system, options.model, **given)
        case "sweep":
            more = {"sensitivities": options.sensitivities, "workers": read.workers(options)}
            return hs.sweep(system, read.spans(options.vary), *options.measure, **more)
    return _of_one_measure(system, read.measure(options), options)


def _written(options: Namespace) -> str:
    """Run a command that makes a file, or prints it if none is named."""
    system, path = read.system(options, options.files), options.output
    if options.command == "convert":
        if not path:
            return hs.dumps(system, options.to or "yaml")
        hs.save(system, path, options.to)
    elif options.command == "params":
        if not path:
            return _formatted(hs.parameter_table(system), options)
        hs.parameter_table(system).save(path)
    elif options.command == "draw":
        drawing = hs.draw(system, options.model, time=options.time, hierarchy=options.hierarchy)
        if not path:
            return drawing.dot
        drawing.save(path)
    else:
        page = hs.report(
            system,
            read.measure(options),
            model=options.model,
            time=options.time,
            maximize=options.maximize or None,
        )
        if not path:
            return page.html
        page.save(path)
    return ""


def _formatted(result: Any, options: Namespace) -> str:
    if options.format == "csv":
        return result.to_csv()
    if options.format == "json":
        return result.to_json() + "\n"
    text = result.to_latex() if getattr(options, "latex", False) else str(result)
    return text + "\n" * bool(text)


def output(options: Namespace) -> str:
    if options.command == "schema":
        return json.dumps(hs.schema(), indent=2) + "\n"
    if options.command == "example":
        if options.name:
            return hs.example(options.name)
        return tables.as_text(("example", "what it models"), list(hs.examples().items())) + "\n"
    with protecting():
        if hasattr(options, "output"):
            return _written(options)
        result = _analyse(options)
        if getattr(options, "plot", None):
            hs.plot(result, options.plot)
        return _formatted(result, options)
