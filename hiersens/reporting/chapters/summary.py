"""The opening of a report: the answer in plain words, and what would improve it most."""

from collections.abc import Iterator

from hiersens.analysis.design.proposals import Gain
from hiersens.analysis.direction import how_to_tell
from hiersens.analysis.request import time_of
from hiersens.analysis.sensitivity.ranking import Ranking, omissions_of
from hiersens.hierarchy.component import UpDownBehaviour
from hiersens.models.measures import MEASURES
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import Block, Steps, Text, marked, number

_HOW = (
    "Parameters were halved or doubled one at a time, and the model solved again. A probability "
    "that cannot double goes half way to 1, a count with a range moves by one, and a parameter "
    "stays within its range. The gains do not add up, and cost is not counted."
)
_HOW_MANY = ("This change", "These two changes", "These three changes")


def duration(minutes: float) -> str:
    for unit, size in (("days", 1440), ("hours", 60), ("minutes", 1)):
        if minutes >= 2 * size:
            return f"{number(minutes / size, 3)} {unit}"
    return f"{number(minutes * 60, 3)} seconds"


def best_changes(study: Study) -> list[Gain]:
    gains = study.ranking.gains.values() if study.ranking and study.maximize is not None else ()
    return [gain for gain in gains if gain.exact and gain.gain > 0][: len(_HOW_MANY)]


def _change(study: Study, gain: Gain) -> str:
    assert study.ranking is not None
    units, before = study.units, study.ranking[gain.name].value
    doc = study.catalog.parameters[gain.name].doc
    if study.downtime is None:
        result = marked("*{}*", units.result(study.name, gain.value_after))
        share = abs(gain.value_after / study.value - 1) if study.value else None
    else:
        result = marked("*{}* a year", duration(study.downtime * (1 - gain.gain)))
        share = gain.gain
    way = "more" if study.maximize and study.downtime is None else "less"
    return marked(
        "{} `{}`{} from {} to {}: {}{}.",
        *("Raise" if gain.proposed > before else "Lower", gain.name, f" ({doc})" * bool(doc)),
        *(number(units.parameter(gain.name, x), 7) for x in (before, gain.proposed)),
        result,
        "" if share is None else f", which is {number(100 * share, 3)}% {way}",
    )


def answer(study: Study) -> Text:
    if (call := study.call) is not None and study.downtime is not None:
        sentence = "`{}` is down for *{} a year*, on average."
        return Text(marked(sentence, repr(call.arguments[0]), duration(study.downtime)), "lead")
    meaning = ""
    if call is not None:
        time, own = time_of(call), study.measured
        meaning = f" That is {MEASURES[call.function].described(time)}."
        if call.function == "unavailability" and own.course is not UpDownBehaviour.RECOVERS:
            meaning = " That is the probability of failure."
        elif call.function == "unavailability" and own.is_safety_function and time is None:
            meaning = " That is the probability of failure on demand."
    if doc := study.system.measure_docs.get(study.name):
        meaning = f" {doc.strip().removesuffix('.')}."
    value, when = study.units.result(study.name, study.value), study.units.when(study.name)
    return Text(marked("`{}` is *{}*{}.{}", study.name, value, when, meaning), "lead")


def _movers(study: Study, ranking: Ranking) -> Iterator[Block]:
    """Say what moves a measure for which it is not known which way is better."""
    yield Text(
        marked(
            "It is not known whether more or less of `{}` is better, so no change is proposed. "
            "For advice, {}.",
            *(study.name, how_to_tell()),
        )
    )
    strongest = [(row.name, row.scaled) for row in ranking if row.scaled][: len(_HOW_MANY)]
    steps = [
        marked("1% more of `{}` {} it by {}%.", name, "raises" if x > 0 else "lowers", abs(x))
        for name, x in strongest
    ]
    if steps:
        yield from (Text("What moves it most:"), Steps(steps))


def changes(study: Study) -> Iterator[Block]:
    if not (ranking := study.ranking):
        yield Text("The model has no parameter, so no change is proposed.")
        return
    if study.maximize is None:
        yield from _movers(study, ranking)
        return
    omitted = "".join(f" {sentence}." for sentence in omissions_of(ranking))
    if best := best_changes(study):
        verb = "raise" if study.maximize and study.downtime is None else "cut"
        what = marked("`{}`", study.name) if study.downtime is None else "it"
        yield Text(marked("{} would {} {} most:", _HOW_MANY[len(best) - 1], verb, what))
        yield Steps([_change(study, gain) for gain in best])
        yield Text(_HOW + omitted, "note")
    else:
        yield Text(
            f"No change of one parameter {'that was tried ' * bool(omitted)}improves it.{omitted}"
        )
