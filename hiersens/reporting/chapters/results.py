"""The report's tables of measures, of ranked sensitivities and of uncertainty."""

from collections.abc import Iterator, Sequence

from hiersens import tables
from hiersens.analysis.question import ask
from hiersens.analysis.request import call_of, time_of
from hiersens.analysis.solution import solve
from hiersens.analysis.uncertainty.propagation import Uncertainty
from hiersens.analysis.units import Units
from hiersens.errors import HiersensError
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.hierarchy.component import UpDownBehaviour
from hiersens.models.base import Value
from hiersens.models.measures import MEASURES
from hiersens.models.system import System
from hiersens.reporting.chapters import charts
from hiersens.reporting.chapters.study import Study, unasked
from hiersens.reporting.chapters.summary import duration
from hiersens.reporting.document import Block, Figure, Grid, Text, marked, number

_LONGEST_DEFINITION = 80
_OF_A_REPAIRED_MODEL = (
    *("availability", "unavailability", "downtime"),
    *("failure_frequency", "equivalent_mttf", "equivalent_mttr"),
)


def _rows(system: System, measures: Sequence[Value]) -> list[list[object]]:
    solution, rows = solve(system, *measures), []
    times, units = solution.to_dict().get("times", {}), solution.units
    for name, part in ask(system, measures).measures.items():
        call, meaning = call_of(system, part), ""
        if call is not None:
            meaning = MEASURES[call.function].described(time := time_of(call))
            if time is None and name in times:
                mission = number(float(times[name]), 6)
                meaning += f", at the mission time of {mission} {system.time_unit}"
        meaning = system.measure_docs.get(name, meaning)
        definition = repr(part) if name in system.measures else ""
        if not meaning and len(definition) > _LONGEST_DEFINITION:
            definition, meaning = "", "a long formula, which the model file gives"
        error = solution.errors.get(name)
        meaning = ": ".join(filter(None, (definition, meaning)))
        rows.append([name, solution[name], units[name] or "", error, meaning])
    return rows


def _customary(study: Study) -> Iterator[Expression]:
    """Yield the usual measures of this kind of model, whether or not the file asks for them."""
    if (use := study.use) is None or study.model is None or study.is_of_output:
        return
    use = Name(study.title) if repr(use) == "top" else use
    if (
        study.course is UpDownBehaviour.RECOVERS
        and study.catalog.clock is None
        and not study.is_safety_function
    ):
        yield from (Call(function, (use,)) for function in _OF_A_REPAIRED_MODEL)
    usual = study.catalog.declarations[study.model].usual_measures()
    if usual != [("unavailability",)]:
        yield from (Call(function, (use, *map(Name, rest))) for function, *rest in usual)


def measures(study: Study) -> Iterator[Block]:
    system, own = study.system, [] if study.measure is None else [study.measure]
    asked: list[Value] = [
        *own,
        *(name for name in system.measures if name != study.name or not own),
    ]
    try:
        rows = _rows(system, asked)
    except HiersensError:  # One that fails leaves the others.
        rows = []
        for measure in asked:
            try:
                rows += _rows(system, [measure])
            except HiersensError as error:
                yield Text(marked("`{}` is not available: {}.", measure, error.message), "warning")
    known = {repr(part) for part in ask(system, asked).measures.values()}
    others = [part for part in _customary(study) if repr(part) not in known]
    for batch in ([others], [[part] for part in others[: len(_OF_A_REPAIRED_MODEL)]]):
        count = len(rows)
        for parts in filter(None, batch):
            with unasked():
                rows += _rows(study.frugal, parts)
        if len(rows) > count:
            break
    columns = ("Measure", "Value", "Unit", "Estimated error", "Meaning")
    yield Grid("Results", columns, rows, shown=25, printed=200, digits=7).filled()


def _quotient(upper: str | None, lower: str | None) -> str:
    """Return the unit of a derivative, if it is known.

    >>> [_quotient(*x) for x in (("", "h"), ("", "1/h"), ("min/yr", "h"), ("h", "h"), ("h", ""))]
    ['per h', 'per 1/h', 'min/yr per h', 'h per h', 'h']
    """
    if upper is None or lower is None:
        return ""
    return f"{upper} per {lower}".strip() if lower else upper


def ranking(study: Study) -> Iterator[Block]:
    if not (found := study.ranking):
        return
    units, gains, rows = study.units, found.gains, []
    own = Units(study.catalog, {row.name: Name(row.name) for row in found})
    for row, (*_, proposed, gain) in zip(found, found.to_tables()[0].rows, strict=True):
        slope, unit = row.derivative, _quotient(units.of(study.name), own.of(row.name))
        rows.append(
            [
                *(row.name, units.parameter(row.name, row.value), row.scaled),
                tables.Amount(slope, slope, unit) if unit and slope is not None else slope,
                *(proposed, gain),
            ]
        )
    note = marked(
        "A scaled sensitivity of -2 means that 1% more of the parameter gives 2% less of `{}`. "
        "Orange raises it, and blue lowers it.",
        study.name,
    )
    columns = ["Parameter", "Value", "Scaled sensitivity", "Derivative"]
    if study.maximize is not None:
        columns += ["Proposed value", "Gain"]
        note += marked(
            " The rows are ordered by their gain, which is the share by which {} with that "
            "parameter alone at the proposed value.{}",
            "the downtime falls" if study.downtime is not None else "it improves",
            " A gain with ~ is estimated from the derivative."
            * (not all(gain.exact for gain in gains.values())),
        )
    rows = [row[: len(columns)] for row in rows]
    yield Grid("Parameters ranked", tuple(columns), rows, note, bar=2, near_one=False).filled()
    for name, reason in list(found.notes.items())[:10]:
        yield Text(marked("`{}` has no derivative: {}.", name, reason), "note")


def interval(study: Study, spread: Uncertainty) -> Text:
    ends = [spread.quantiles[q] for q in (0.05, 0.95)]
    sentence = "With the declared uncertainty, {} lies between {} and {} in nine cases of ten."
    if study.downtime and study.function in ("unavailability", "downtime"):
        low, high = (duration(study.downtime * end / study.value) for end in ends)
        return Text(marked(sentence, "the downtime", low, f"{high} a year"))
    shown = (study.units.result(study.name, end) for end in ends)
    return Text(marked(sentence, marked("`{}`", study.name), *shown))


def uncertainty(study: Study, spread: Uncertainty) -> Iterator[Block]:
    def measured(value: float | None) -> float | None:
        return study.units.result(study.name, value)

    with unasked():
        caption = marked(
            "`{}` over {} Latin hypercube samples, with the seed {}.",
            *(study.name, f"{len(spread.samples):,}", spread.seed),
        )
        yield Figure(charts.of_result(spread, x_label=charts.label(study)), caption)
    figures = [
        ("Mean", spread.mean, "mean"),
        ("Standard deviation", spread.std, "std"),
        *((f"{q:.0%} quantile", value, str(q)) for q, value in spread.quantiles.items()),
    ]
    rows = [(name, measured(x), measured(spread.errors[key])) for name, x, key in figures]
    yield Grid("Uncertainty", ("Statistic", "Value", "Standard error of the sampling"), rows)
    known = study.catalog.parameters
    yield Grid(
        "Uncertain parameters",
        ("Parameter", "Distribution", "Rank correlation"),
        [(name, repr(known[name].distribution), rho) for name, rho in spread.spearman.items()],
        "A better estimate is worth most for the parameters with the largest rank correlation.",
        bar=2,
    )
