"""The built-in measures, each as one record.

Checking, units, the good direction, the report's wording and the manual's reference all read the
record. A new measure takes a record here, and its mathematics in `hierarchy/measures.py`.
"""

import enum
from collections.abc import Sequence
from typing import TypeGuard

import attrs

from hiersens.expr.syntax import Call, Expression, Name
from hiersens.models.checking.dimensions import (
    BARE,
    MINUTES_A_YEAR,
    PURE,
    RATE,
    TIME,
    UNKNOWN,
    Dimension,
)


class Better(enum.Enum):
    """Which way a measure moves as the system becomes more dependable."""

    HIGHER = enum.auto()
    LOWER = enum.auto()
    WITH_SUBJECT = enum.auto()  # Higher for a good state or reward, and lower for a bad one.
    AGAINST_SUBJECT = enum.auto()
    LOWER_IF_BAD = enum.auto()  # Lower for a bad state or outcome, and otherwise unknown.
    UNKNOWN = enum.auto()


class Topic(enum.Enum):
    """What a measure is about, where analyses treat several measures alike."""

    DOWNTIME = enum.auto()  # Each is a form of the unavailability.
    FIRST_FAILURE = enum.auto()
    OUTAGES = enum.auto()
    PROTECTION = enum.auto()
    EVENT_TREE = enum.auto()  # Its unit is that of the initiating event's frequency.
    OTHER = enum.auto()


class Timing(enum.Enum):
    """Whether a measure takes a time."""

    NONE = enum.auto()
    OPTIONAL = enum.auto()  # Without one, it is taken in the long run, or at the system's time.
    ON_REQUEST = enum.auto()  # Without one, it is taken in the long run, whatever the system's.
    NEEDED = enum.auto()


@attrs.frozen
class Measure:
    """A measure is called as `name(model, subject, *more, time, amount)`, with those that it takes.

    Attributes:
        meaning: A short definition, for the reference and for messages.
        subject: What the second argument names, if anything.
        more: What follows the subject, before the time.
        amount: The name of a last argument, which is no moment in time.
        of_whole: Whether the subject may be left out, to ask about the whole model.
        result: Its dimension. That of a reward is multiplied by the reward's own.
        in_words: What a report calls it, where `meaning` is too terse.
        in_words_at: The same at a time, which takes the place of {}.
        is_mean: Whether it is a mean over time: always if it needs a time, and else without one.
        from_here: Whether a condition may take it of `here`, the chain started in each state.
        factorises: Whether its value for parts in series follows from the product of the parts'
            probabilities of being up.
    """

    meaning: str
    better: Better
    timing: Timing = Timing.NONE
    topic: Topic = attrs.field(default=Topic.OTHER, kw_only=True)
    subject: str | None = attrs.field(default=None, kw_only=True)
    more: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    amount: str | None = attrs.field(default=None, kw_only=True)
    of_whole: bool = attrs.field(default=False, kw_only=True)
    result: Dimension = attrs.field(default=PURE, kw_only=True)
    in_words: str = attrs.field(default="", kw_only=True)
    in_words_at: str = attrs.field(default="", kw_only=True)
    is_probability: bool = attrs.field(default=False, kw_only=True)
    is_logarithm: bool = attrs.field(default=False, kw_only=True)
    is_mean: bool = attrs.field(default=False, kw_only=True)
    from_here: bool = attrs.field(default=False, kw_only=True)
    factorises: bool = attrs.field(default=False, kw_only=True)

    @property
    def takes_time(self) -> bool:
        return self.timing is not Timing.NONE

    @property
    def needs_time(self) -> bool:
        return self.timing is Timing.NEEDED

    def described(self, time: object = None) -> str:
        """Say what it means, for a reader who does not know the formula.

        >>> MEASURES["reliability"].described("1 yr")
        'the probability that it has not failed by 1 yr'
        """
        return (self.in_words if time is None else self.in_words_at.format(time)) or self.meaning

    @property
    def operands(self) -> tuple[str, ...]:
        """What it takes between its model and its time."""
        return (self.subject, *self.more) if self.subject else ()

    @property
    def fixed(self) -> int:
        """The number of its arguments before the time."""
        return 1 + len(self.operands)

    def time_and_amount(
        self, arguments: Sequence[Expression]
    ) -> tuple[Expression | None, Expression | None]:
        rest = list(arguments[self.fixed :])
        amount = rest.pop() if self.amount else None
        return rest[0] if rest else None, amount

    def usage(self, measure: str) -> str:
        time = ", t" if self.needs_time else "[, t]" if self.takes_time else ""
        amount = f", {self.amount}" if self.amount else ""
        if self.of_whole:
            return f"{measure}(model[, {self.subject}{time}])"
        return f"{measure}({', '.join(['model', *self.operands])}{time}{amount})"


MEASURES = {
    "unavailability": Measure(
        "P(down), in the long run or at t",
        Better.LOWER,
        Timing.OPTIONAL,
        topic=Topic.DOWNTIME,
        in_words="the probability of being down",
        in_words_at="the probability of being down at {}",
        is_probability=True,
        is_mean=True,
        factorises=True,
    ),
    "availability": Measure(
        "P(up), in the long run or at t",
        Better.HIGHER,
        Timing.OPTIONAL,
        topic=Topic.DOWNTIME,
        in_words="the probability of being up",
        in_words_at="the probability of being up at {}",
        is_probability=True,
        is_mean=True,
        factorises=True,
    ),
    "interval_availability": Measure(
        "the mean availability over (0, t)",
        Better.HIGHER,
        Timing.NEEDED,
        in_words_at="the share of the time up to {} that is spent up",
        is_probability=True,
        is_mean=True,
    ),
    "downtime": Measure(
        "minutes down a year",
        Better.LOWER,
        topic=Topic.DOWNTIME,
        result=MINUTES_A_YEAR,
        in_words="the mean time spent down in a year",
        is_mean=True,
        factorises=True,
    ),
    "nines": Measure(
        "-log10 of the unavailability",
        Better.HIGHER,
        topic=Topic.DOWNTIME,
        in_words="the number of nines in the availability",
        is_logarithm=True,
        factorises=True,
    ),
    "failure_frequency": Measure(
        "failures per unit of time, in the long run or at t",
        Better.LOWER,
        Timing.ON_REQUEST,
        result=RATE,
        in_words="how often it fails, on average",
        in_words_at="how often it fails at {}",
    ),
    "unannounced_frequency": Measure(
        "the frequency of failures that no diagnosis shows",
        Better.LOWER,
        Timing.ON_REQUEST,
        topic=Topic.PROTECTION,
        result=RATE,
    ),
    "spurious_trip_rate": Measure(
        "trips with no demand, per unit of time",
        Better.LOWER,
        Timing.ON_REQUEST,
        topic=Topic.PROTECTION,
        result=RATE,
    ),
    "expected_failures": Measure(
        "the mean number of failures in (0, t)",
        Better.LOWER,
        Timing.NEEDED,
        in_words_at="the mean number of failures up to {}",
    ),
    "hazard": Measure(
        "the rate of the first failure at t, given none before",
        Better.LOWER,
        Timing.NEEDED,
        topic=Topic.FIRST_FAILURE,
        result=RATE,
    ),
    "downtime_exceeds": Measure(
        "P(more than the limit of (0, t) is spent down)",
        Better.LOWER,
        Timing.NEEDED,
        topic=Topic.OUTAGES,
        amount="limit",
        in_words_at="the probability that its downtime up to {} passes the limit",
        is_probability=True,
    ),
    "outage_exceeds": Measure(
        "the share of outages that last longer",
        Better.LOWER,
        topic=Topic.OUTAGES,
        amount="duration",
        is_probability=True,
    ),
    "equivalent_mttf": Measure(
        "the mean up time, A/f",
        Better.HIGHER,
        result=TIME,
        in_words="the mean time for which it stays up",
    ),
    "equivalent_mttr": Measure(
        "the mean down time, U/f",
        Better.LOWER,
        result=TIME,
        in_words="the mean length of an outage",
    ),
    "unreliability": Measure(
        "P(first failure by t)",
        Better.LOWER,
        Timing.NEEDED,
        topic=Topic.FIRST_FAILURE,
        in_words_at="the probability that it has failed at least once by {}",
        is_probability=True,
        factorises=True,
    ),
    "reliability": Measure(
        "P(no failure by t)",
        Better.HIGHER,
        Timing.NEEDED,
        topic=Topic.FIRST_FAILURE,
        in_words_at="the probability that it has not failed by {}",
        is_probability=True,
        factorises=True,
    ),
    "mttf": Measure(
        "the mean time to the first failure", Better.HIGHER, topic=Topic.FIRST_FAILURE, result=TIME
    ),
    "ttf_variance": Measure(
        "the variance of the time to the first failure",
        Better.UNKNOWN,
        topic=Topic.FIRST_FAILURE,
        result=TIME.to_the(2),
    ),
    "probability": Measure(
        "P(in the state), in the long run or at t",
        Better.WITH_SUBJECT,
        Timing.OPTIONAL,
        subject="state",
        in_words="the probability of the state",
        in_words_at="the probability of the state at {}",
        is_probability=True,
        is_mean=True,
        from_here=True,
    ),
    "time_in": Measure(
        "the expected time in the state over (0, t)",
        Better.WITH_SUBJECT,
        Timing.NEEDED,
        subject="state",
        result=TIME,
        in_words_at="the mean time spent in the state up to {}",
    ),
    "reaches": Measure(
        "P(ever in the state)",
        Better.WITH_SUBJECT,
        subject="state",
        in_words="the probability that the state is ever reached",
        is_probability=True,
    ),
    "time_to": Measure(
        "the mean time to the state, given that it is reached",
        Better.AGAINST_SUBJECT,
        subject="state",
        result=TIME,
    ),
    "time_to_variance": Measure(
        "the variance of that time", Better.UNKNOWN, subject="state", result=TIME.to_the(2)
    ),
    "entry_frequency": Measure(
        "how often the state is entered, in the long run",
        Better.LOWER_IF_BAD,
        subject="state",
        result=RATE,
    ),
    "until": Measure(
        "P(the goal by t, within stay until then)",
        Better.WITH_SUBJECT,
        Timing.OPTIONAL,
        subject="stay",
        more=("goal",),
        is_probability=True,
        from_here=True,
    ),
    "until_between": Measure(
        "P(in the goal between two times, within stay until then)",
        Better.WITH_SUBJECT,
        Timing.NEEDED,
        subject="stay",
        more=("goal", "first"),
        is_probability=True,
        from_here=True,
    ),
    "next_in": Measure(
        "P(the first move ends in the state)",
        Better.WITH_SUBJECT,
        subject="state",
        is_probability=True,
        from_here=True,
    ),
    "reward_until": Measure(
        "the expected reward until the goal",
        Better.UNKNOWN,
        subject="reward",
        result=TIME,
        more=("goal",),
        from_here=True,
    ),
    "over_states": Measure(
        "a value, reduced over some states",
        Better.UNKNOWN,
        subject="how",
        result=BARE,
        more=("states", "value"),
    ),
    "reward_cdf": Measure(
        "P(absorbed, having earned at most x)",
        Better.AGAINST_SUBJECT,
        subject="reward",
        amount="x",
        is_probability=True,
    ),
    "birnbaum": Measure(
        "the Birnbaum importance of a leaf", Better.UNKNOWN, Timing.OPTIONAL, subject="event"
    ),
    "criticality": Measure(
        "the criticality of a leaf", Better.UNKNOWN, Timing.OPTIONAL, subject="event"
    ),
    "structural_importance": Measure(
        "the structural importance of a leaf", Better.UNKNOWN, subject="event"
    ),
    "reward": Measure(
        "the expected reward rate",
        Better.WITH_SUBJECT,
        Timing.OPTIONAL,
        subject="reward",
        is_mean=True,
        from_here=True,
    ),
    "accumulated_reward": Measure(
        "the expected reward over (0, t)",
        Better.WITH_SUBJECT,
        Timing.NEEDED,
        subject="reward",
        result=TIME,
        in_words_at="the mean reward that is earned up to {}",
        from_here=True,
    ),
    "shortfall_time": Measure(
        "the expected time for which a load is not met, in one pass of it",
        Better.LOWER,
        subject="load",
        result=TIME,
    ),
    "shortfall_amount": Measure(
        "the expected amount of a load that is not met, in one pass of it",
        Better.LOWER,
        subject="load",
        result=UNKNOWN,
    ),
    "shortfall_count": Measure(
        "the expected number of shortfalls, in one pass of a load", Better.LOWER, subject="load"
    ),
    "throughput": Measure(
        "firings, or jobs served, per unit of time",
        Better.UNKNOWN,
        Timing.OPTIONAL,
        subject="rule",
        result=RATE,
        of_whole=True,
    ),
    "queue_length": Measure(
        "the mean number of jobs", Better.LOWER, subject="station", of_whole=True
    ),
    "response_time": Measure(
        "the mean time of a job, or of a visit",
        Better.LOWER,
        subject="station",
        result=TIME,
        of_whole=True,
    ),
    "utilization": Measure(
        "the share of a station's servers that are busy", Better.UNKNOWN, subject="station"
    ),
    "phase_unreliability": Measure(
        "P(the mission is lost by the end of the phase)",
        Better.LOWER,
        subject="phase",
        in_words="the probability that the mission is lost by the phase's end",
        is_probability=True,
    ),
    "sequence": Measure(
        "the frequency of a sequence of an event tree",
        Better.LOWER_IF_BAD,
        Timing.OPTIONAL,
        topic=Topic.EVENT_TREE,
        subject="sequence",
    ),
    "end_state": Measure(
        "the frequency of an end state of an event tree",
        Better.LOWER_IF_BAD,
        Timing.OPTIONAL,
        topic=Topic.EVENT_TREE,
        subject="end_state",
    ),
    "risk": Measure(
        "the sum over the end states of frequency times consequence",
        Better.LOWER,
        Timing.OPTIONAL,
        topic=Topic.EVENT_TREE,
    ),
}
# The measures that name a part of an event tree.
OUTCOMES = tuple(n for n, m in MEASURES.items() if m.topic is Topic.EVENT_TREE and m.subject)

# The rewards by which a chain takes part in a safety function. The first is 1 while the chain is
# known to be down, the second is a rate, and the others are what simplified formulas give for it.
ANNOUNCED, SPURIOUS_TRIPS = "announced", "spurious_trips"
SIMPLIFIED_PFD, SIMPLIFIED_PFH = "simplified_pfd", "simplified_pfh"

# The operands that are written in terms of the model's states.
OF_STATES = ("state", "stay", "goal", "states", "value")
REDUCTIONS = ("min", "max", "mean", "sum", "first", "common")
# Within such an operand, these measures may be taken of `here`: the chain, started in each state.
HERE = "here"
FROM_HERE = tuple(name for name, measure in MEASURES.items() if measure.from_here)


def is_from_here(part: Expression) -> TypeGuard[Call]:
    if not (isinstance(part, Call) and part.function in MEASURES and part.arguments):
        return False
    return type(model := part.arguments[0]) is Name and model.name == HERE


# What people write for a measure that has another name here.
_BETWEEN = (
    "for the mean time between failures write 1 / failure_frequency(m), "
    "for the mean up time equivalent_mttf(m), and for the first failure mttf(m)"
)
_A_GATE = (
    "a gate is no model, so make it the top of one: of an rbd for series, parallel and kofn, and "
    "else of a fault_tree. In Python that is BlockDiagram(top=...) or FaultTree(top=...)"
)
_GATES = ("series", "parallel", "kofn", "atleast", "xor", "nand", "nor", "pand", "por", "spare")
NO_MODEL = dict.fromkeys((*_GATES, "and", "or", "not"), _A_GATE)
MISNAMED = {
    **NO_MODEL,
    **dict.fromkeys(("mtbf", "mtbo", "mut"), _BETWEEN),
    **dict.fromkeys(("mttr", "mdt"), "for the mean down time write equivalent_mttr(m)"),
    **dict.fromkeys(("pfd", "pfdavg", "pfd_avg"), "write unavailability(m), its mean over a cycle"),
    **dict.fromkeys(("pfh", "frequency", "failure_rate"), "write failure_frequency(m)"),
    **dict.fromkeys(("mttff", "mttdl", "mtta"), "write mttf(m)"),
    **dict.fromkeys(("lole", "LOLE"), "write shortfall_time(m, load)"),
    **dict.fromkeys(("eens", "EENS", "loee", "LOEE"), "write shortfall_amount(m, load)"),
    **dict.fromkeys(("lolf", "LOLF"), "write shortfall_count(m, load)"),
    "utilisation": "write utilization(m, station)",
    "uptime": "write availability(m), or interval_availability(m, t) for its mean up to a time",
}

# Open-PSA's "laws": functions that give P(down) at a time, each with its lists of arguments.
LAWS: dict[str, list[tuple[str, ...]]] = {
    "exponential_law": [("rate", "time")],
    "weibull_law": [("scale", "shape", "shift", "time")],
    "glm": [("demand", "rate", "repair_rate", "time")],
    "periodic_test": [
        ("rate", "interval", "first_test", "time"),
        ("rate", "repair_rate", "interval", "first_test", "time"),
        (
            *("rate", "test_rate", "repair_rate", "interval", "first_test", "test_failure"),
            *("test_duration", "available_in_test", "detection", "bad_restart", "time"),
        ),
    ],
}
