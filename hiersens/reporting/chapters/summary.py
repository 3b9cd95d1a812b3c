"""The opening of a report: the answer in plain words, and what would improve it most."""

from collections.abc import Iterator

from hiersens.analysis.design.proposals import Gain
from hiersens.analysis.request import time_of
from hiersens.hierarchy.component import Course
from hiersens.models.measures import MEASURES
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import Block, Steps, Text, marked, number

_HOW = (
    "Each parameter was halved or doubled on its own, and the model solved again. A probability "
    "that cannot double goes half way to 1, a count with a range moves by one, and a parameter "
    "stays within its range. The gains do not add up, and cost is not counted."
)
_HOW_MANY = ("This change", "These two changes", "These three changes")
# Where the table of measures is too terse for a reader: in the long run, and at a time.
_IN_WORDS = {
    "unavailability": ("the probability of being down", "the probability of being down at {}"),
    "availability": ("the probability of being up", "the probability of being up at {}"),
    "interval_availability": ("", "the share of the time up to {} that is spent up"),
    "downtime": ("the mean time spent down in a year", ""),
    "nines": ("the number of nines in the availability", ""),
    "failure_frequency": ("how often it fails, on average", "how often it fails at {}"),
    "expected_failures": ("", "the mean number of failures up to {}"),
    "equivalent_mttf": ("the mean time for which it stays up", ""),
    "equivalent_mttr": ("the mean length of an outage", ""),
    "unreliability": ("", "the probability that it has failed at least once by {}"),
    "reliability": ("", "the probability that it has not failed by {}"),
    "downtime_exceeds": ("", "the probability that its downtime up to {} passes the limit"),
    "probability": ("the probability of the state", "the probability of the state at {}"),
    "reaches": ("the probability that the state is ever reached", ""),
    "time_in": ("", "the mean time spent in the state up to {}"),
    "phase_unreliability": ("the probability that the mission is lost by the phase's end", ""),
    "accumulated_reward": ("", "the mean reward that is earned up to {}"),
}


def in_words(function: str, time: object = None) -> str:
    """Say what a measure means.

    >>> in_words("reliability", "1 yr")
    'the probability that it has not failed by 1 yr'
    """
    own = _IN_WORDS.get(function, ("", ""))[time is not None]
    return own.format(time) or MEASURES[function].meaning


def duration(minutes: float) -> str:
    for unit, size in (("days", 1440), ("hours", 60), ("minutes", 1)):
        if minutes >= 2 * size:
            return f"{minutes / size:.3g} {unit}"
    return f"{number(minutes * 60, 3)} seconds"


def best_changes(study: Study) -> list[Gain]:
    gains = study.ranking.gains.values() if study.ranking else ()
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
        meaning = f" That is {in_words(call.function, time)}."
        if call.function == "unavailability" and own.course is not Course.RECOVERS:
            meaning = " That is the probability of failure."
        elif call.function == "unavailability" and own.is_safety_function and time is None:
            meaning = " That is the probability of failure on demand."
    value, when = study.units.result(study.name, study.value), study.units.when(study.name)
    return Text(marked("`{}` is *{}*{}.{}", study.name, value, when, meaning), "lead")


def changes(study: Study) -> Iterator[Block]:
    if best := best_changes(study):
        verb = "raise" if study.maximize and study.downtime is None else "cut"
        what = marked("`{}`", study.name) if study.downtime is None else "it"
        yield Text(marked("{} would {} {} most:", _HOW_MANY[len(best) - 1], verb, what))
        yield Steps([_change(study, gain) for gain in best])
        yield Text(_HOW, "note")
    elif study.ranking:
        yield Text("No change of one parameter improves it.")
    else:
        yield Text("The model has no parameter, so no change is proposed.")
