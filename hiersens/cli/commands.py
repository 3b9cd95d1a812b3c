"""The commands, one function each.

The decorator gives a command's summary and printer, the signature gives its options, and the body
calls the public function that does the work.
"""

import functools
import shutil
from typing import TYPE_CHECKING, Annotated

import hiersens as hs
from hiersens.cli import printers
from hiersens.cli.arguments import (
    FIRST_MEASURE,
    AtLeast,
    AtMost,
    Axes,
    Distributions,
    GroupBy,
    Maximize,
    Measure,
    Measures,
    Model,
    Parameters,
    RangedSystem,
    Seed,
    Source,
    System,
    UncertainSystem,
    Workers,
    assignments,
    overrides,
    split_at_commas,
    with_distributions,
)
from hiersens.cli.definition import Commands, Elsewhere, Option, choice, count, many, switch, value
from hiersens.errors import warn
from hiersens.output import names_format

if TYPE_CHECKING:
    from hiersens.analysis.results import Result

COMMANDS = Commands()


@COMMANDS.add("evaluate measures", printers.as_table)
def solve(
    system: System,
    measures: Measures,
    seconds: Annotated[
        float | None,
        value(
            "--bounds", "SECONDS", "guaranteed bounds, for trees too large to solve", convert=float
        ),
    ],
) -> "Result":
    from hiersens.cli.partial import what_works

    if seconds is not None:
        return hs.bounds(system, *measures, seconds=seconds)
    return what_works(functools.partial(hs.solve, system), system, measures)


@COMMANDS.add("estimate measures from simulated runs, as a second opinion", printers.as_table)
def simulate(
    system: System,
    measures: Measures,
    runs: Annotated[
        int | None, count("--runs", "how many runs (default 100000, or fewer if long)")
    ],
    seed: Seed,
    workers: Workers,
) -> "Result":
    from hiersens.cli.partial import what_works

    estimate = functools.partial(hs.simulate, system, runs=runs, seed=seed, workers=workers)
    return what_works(estimate, system, measures)


@COMMANDS.add("rank every parameter by its effect on a measure", printers.as_table_and_plot)
def rank(
    measure: Measure,
    system: System,
    by: Annotated[
        str,
        choice(
            *("--by", "scaled", "unscaled", "semi", "auto", "cost", "gain"),
            default="scaled",
            help="what orders the rows: a kind of sensitivity, the cost index or the exact gain",
        ),
    ],
    cost: Annotated[str | None, value("--cost", "EXPR", "add the cost-aware index")],
    maximize: Maximize,
    group_by: GroupBy,
) -> "hs.Ranking | hs.GroupSensitivities":
    if group_by is not None:
        if by != "scaled" or cost is not None:
            raise hs.ModelError("only scaled sensitivities add up; leave out --by and --cost")
        return hs.rank_groups(system, group_by, measure)
    return hs.rank(system, measure, by=by, cost=cost, maximize=maximize)


@COMMANDS.add("the importance of every leaf of a tree or diagram", printers.as_table_and_plot)
def importance(
    source: Source,
    model: Model,
    also: Annotated[
        list[str], many("--also", "NAME", "add fussell_vesely, barlow_proschan or differential")
    ],
    groups: Annotated[
        list[str],
        many("--group", "NAME=LEAF,...", "rank groups of leaves instead; * matches any text"),
    ],
    group_by: GroupBy,
) -> "hs.Importance | hs.GroupRanking":
    system = source.load(passes_time=True)
    if not groups and group_by is None:
        return hs.importance(system, model, time=source.time, also=split_at_commas(also))
    if also:
        raise hs.ModelError("--also is for single leaves; leave out it or --group")
    if group_by is not None:
        if groups:
            raise hs.ModelError("--group and --group-by each make the groups; keep one")
        return hs.group_importance(system, group_by, model, time=source.time)
    given = assignments("--group", groups, "NAME=LEAF,LEAF")
    members = {name: split_at_commas([text]) for name, text in given.items()}
    return hs.group_importance(system, members, model, time=source.time)


@COMMANDS.add("where the downtime comes from, down the hierarchy", printers.as_table_and_plot)
def shares(source: Source, model: Model) -> "hs.DowntimeShares":
    return hs.downtime_shares(source.load(passes_time=True), model, time=source.time)


@COMMANDS.add("the probability of every state of a Markov model", printers.as_table)
def states(source: Source, model: Model) -> "hs.StateProbabilities":
    return hs.state_probabilities(source.load(passes_time=True), model, time=source.time)


@COMMANDS.add("the probability of every value of a reward of a tree", printers.as_table_and_plot)
def distribution(
    source: Source,
    model: Model,
    reward: Annotated[
        str | None, value("--reward", "NAME", "the reward, if the model has several")
    ],
) -> "hs.RewardDistribution":
    system = source.load(passes_time=True)
    return hs.reward_distribution(system, reward, model=model, time=source.time)


@COMMANDS.add("count the minimal cut sets, and list the likeliest", printers.as_table_and_plot)
def cutsets(
    source: Source,
    model: Model,
    limit: Annotated[int, count("--limit", "how many to list (default 20)", 20)],
    max_order: Annotated[int | None, count("--max-order", "only sets of at most this many leaves")],
    cutoff: Annotated[
        float, value("--cutoff", "P", "only sets at least this likely", default=0.0, convert=float)
    ],
    paths: Annotated[bool, switch("--paths", "give minimal path sets instead")],
) -> "hs.MinimalSets":
    system, find = source.load(passes_time=True), hs.path_sets if paths else hs.cut_sets
    return find(system, model, time=source.time, limit=limit, max_order=max_order, cutoff=cutoff)


@COMMANDS.add(
    "a safety function's PFDavg, PFH, spurious trips and SIL bands", printers.as_table_and_plot
)
def sil(source: Source, model: Model) -> "hs.SafetyIntegrity":
    return hs.sil(source.load(passes_time=True), model, time=source.time)


@COMMANDS.add("evaluate measures over a grid", printers.as_table_and_plot)
def sweep(
    system: System,
    measures: Annotated[list[str], many("-m --measure", "EXPR", FIRST_MEASURE)],
    axes: Axes,
    sensitivities: Annotated[
        int,
        count("--sensitivities", "add the scaled sensitivities of the N strongest parameters", 0),
    ],
    workers: Workers,
) -> "Result":
    from hiersens.cli.partial import what_works

    over = functools.partial(hs.sweep, system, axes, sensitivities=sensitivities, workers=workers)
    return what_works(over, system, measures) if len(measures) > 1 else over(*measures)


@COMMANDS.add(
    "two files, or two sets of overrides, and what their difference is due to",
    printers.as_table_and_plot,
)
def compare(
    measure: Measure,
    source: Source,
    values: Annotated[
        list[str], many("--against", "NAME=VALUE", "an override for the second side only")
    ],
    tables: Annotated[list[str], many("--against-params", "TABLE", "such overrides from a table")],
    other: Annotated[
        str | None,
        value("--against-measure", "EXPR", "the second side's measure, if it is another"),
    ],
    side_by_side: Annotated[
        str,
        choice(
            *("--side-by-side", "auto", "yes", "no"),
            default="auto",
            help="show measures, shares and cut sets (auto: if the structures differ)",
        ),
    ],
) -> "hs.Comparison":
    if values or tables or (other and len(source.files) != 2):
        first = source.load()
        second = first.with_values(overrides(tables, values, first))
    elif len(source.files) == 2:
        first, second = (source._replace(files=[file]).load() for file in source.files)
    else:
        raise hs.ModelError("give two files, or one model and --against NAME=VALUE")
    shown = {"yes": True, "no": False}.get(side_by_side)
    return hs.compare(first, second, measure, against_measure=other, side_by_side=shown)


@COMMANDS.add("second derivatives, and the strongest interactions", printers.as_table_and_plot)
def hessian(measure: Measure, system: System, parameters: Parameters) -> "hs.Hessian":
    return hs.hessian(system, measure, parameters=parameters)


@COMMANDS.add(
    "the distribution of a measure, from those of its parameters", printers.as_table_and_plot
)
def uncertainty(
    measure: Measure,
    system: UncertainSystem,
    samples: Annotated[int, count("--samples", "how many samples (default 10000)", 10_000)],
    seed: Seed,
    method: Annotated[
        str,
        choice(
            *("--method", "lhs", "random", "sobol"),
            default="lhs",
            help="how to sample: by Latin hypercube, at random, or by a Sobol sequence",
        ),
    ],
    at_most: AtMost,
    at_least: AtLeast,
    workers: Workers,
) -> "hs.Uncertainty":
    return hs.uncertainty(
        system,
        measure,
        samples=samples,
        seed=seed,
        method=method,
        at_most=at_most,
        at_least=at_least,
        workers=workers,
    )


@COMMANDS.add("which uncertain parameters the variance comes from", printers.as_table_and_plot)
def sobol(
    measure: Measure,
    system: UncertainSystem,
    samples: Annotated[
        int | None, count("--samples", "how many samples (default 4096, or 1024 with --screen)")
    ],
    seed: Seed,
    screen: Annotated[
        bool, switch("--screen", "bound the total indices from derivatives, for many parameters")
    ],
    workers: Workers,
) -> "hs.SobolIndices":
    estimate = hs.screen if screen else hs.sobol
    if samples is None:
        return estimate(system, measure, seed=seed, workers=workers)
    return estimate(system, measure, samples=samples, seed=seed, workers=workers)


@COMMANDS.add("effects and interactions over the parameters' ranges", printers.as_table_and_plot)
def factorial(
    measure: Measure,
    system: RangedSystem,
    parameters: Parameters,
    runs: Annotated[int | None, count("--runs", "a fraction of this many runs, a power of 2")],
    one_at_a_time: Annotated[
        bool, switch("--one-at-a-time", "move each parameter alone; its plot is a tornado")
    ],
    workers: Workers,
) -> "hs.Factorial | hs.Swings":
    if one_at_a_time:
        if runs is not None:
            warn("--one-at-a-time makes two runs for each parameter; leave out --runs")
        return hs.one_at_a_time(system, measure, parameters=parameters, workers=workers)
    return hs.factorial(system, measure, parameters=parameters, runs=runs, workers=workers)


@COMMANDS.add(
    "the best parameters within their ranges and any budget, or the cheapest that meet a target",
    printers.as_table_and_plot,
)
def optimize(
    measure: Measure,
    system: RangedSystem,
    cost: Annotated[str | None, value("--cost", "EXPR", "the cost of a design")],
    budget: Annotated[str | None, value("--budget", "B", "the most that it may cost")],
    maximize: Maximize,
    at_most: AtMost,
    at_least: AtLeast,
    stepwise: Annotated[
        bool, switch("--stepwise", "improve one parameter at a time, and show the trail")
    ],
    step: Annotated[
        str | None, value("--step", "SHARE", "the size of a stepwise change (default 10%%)")
    ],
    front: Annotated[bool, switch("--front", "every design that none beats in cost and measure")],
    whole: Annotated[
        list[str],
        many("--whole", "NAME,...", "keep these parameters whole, though they shape no model"),
    ],
    most: Annotated[
        int | None,
        count("--max-designs", "combinations of whole numbers to solve (default 5000, or 200)"),
    ],
) -> "hs.Optimum":
    if stepwise and (front or whole or most is not None):
        raise hs.ModelError("--stepwise takes no --front, --whole or --max-designs; leave it out")
    if step is not None and not stepwise:
        warn("--step has no effect without --stepwise; add that, or leave it out")
    best = hs.cost_front if front else hs.optimize
    search = (
        functools.partial(hs.improve, step=step or "0.1")
        if stepwise
        else functools.partial(best, whole=split_at_commas(whole), max_designs=most)
    )
    return search(
        system,
        measure,
        cost=cost,
        budget=budget,
        maximize=maximize is True,
        minimize=maximize is False,
        at_most=at_most,
        at_least=at_least,
    )


@COMMANDS.add("a small model's measure and derivatives in closed form", printers.as_formula)
def formula(measure: Measure, system: System, parameters: Parameters) -> "hs.Formula":
    return hs.formula(system, measure, parameters=parameters)


@COMMANDS.add("one HTML file to hand on, or its tables as .xlsx", printers.as_page)
def report(
    measure: Measure,
    source: Source,
    model: Model,
    maximize: Maximize,
    distributions: Distributions,
) -> "hs.Report":
    system = with_distributions(source.load(passes_time=True), distributions)
    return hs.report(system, measure, model=model, time=source.time, maximize=maximize)


@COMMANDS.add("a live page on which to move the parameters", printers.as_live_page)
def explore(
    source: Source,
    measures: Measures,
    model: Model,
    port: Annotated[int, count("--port", "the port on 127.0.0.1 (default: any that is free)", 0)],
) -> "hs.Explorer":
    load = source._replace(values=[], tables=[]).load
    values = overrides(source.tables, source.values, load() if source.tables else None)
    return hs.explore(load, *measures, model=model, values=values, port=port)


@COMMANDS.add("a model as a diagram: DOT, .svg, or with Graphviz .png or .pdf", printers.as_drawing)
def draw(
    source: Source,
    model: Model,
    hierarchy: Annotated[bool, switch("--hierarchy", "draw which model uses which")],
    sheets: Annotated[bool, switch("--sheets", "SVG with the standard symbols, on linked sheets")],
    output: Annotated[str | None, Elsewhere("output")],
) -> "hs.Drawing | hs.Sheets":
    sheets = sheets or (names_format(output or "", "svg") and not shutil.which("dot"))
    drawn = hs.draw_sheets if sheets else hs.draw
    return drawn(source.load(passes_time=True), model, time=source.time, hierarchy=hierarchy)


@COMMANDS.add("run a SHARPE script", printers.as_table_and_plot)
def run(source: Source) -> "hs.Transcript":
    if source.time is not None:
        raise hs.ModelError("a script gives its own times; leave out --time")
    values = overrides(source.tables, source.values)
    return hs.run(*source.files, values=values, **source.settings())


@COMMANDS.add("validate a model, and summarise it", printers.as_table)
def check(system: System) -> "hs.Summary":
    return hs.check(system)


@COMMANDS.add("the free parameters as a table to fill in: .csv or .xlsx", printers.as_table)
def params(system: System) -> "hs.ParameterTable":
    return hs.parameter_table(system)


@COMMANDS.add("write the model as YAML, Open-PSA MEF, Galileo or PRISM", printers.as_model_file)
def convert(system: System) -> "hs.System":
    from hiersens.analysis.request import with_time_written

    return with_time_written(system)


@COMMANDS.add("list the case studies, or print one", printers.as_text)
def example(name: Annotated[str | None, Option("name", {"nargs": "?", "metavar": "NAME"})]) -> str:
    from hiersens import tables

    if name:
        return hs.example(name)
    return tables.as_text(("example", "what it models"), list(hs.examples().items())) + "\n"


@COMMANDS.add("print a JSON Schema of the model file, for editors", printers.as_text)
def schema() -> str:
    import json

    return json.dumps(hs.schema(), indent=2) + "\n"


@COMMANDS.add("print a script with which a shell completes commands and options", printers.as_text)
def completion(
    shell: Annotated[
        str, Option("shell", {"choices": ("bash", "zsh", "fish", "powershell"), "type": str.lower})
    ],
) -> str:
    from hiersens.cli.completion import script

    return script(COMMANDS, shell)
