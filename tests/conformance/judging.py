"""The verdict on a cell. Its value is held against brute force where that is easy, and else against
the simulator. Its derivatives, and rates at one moment, are held against central differences."""

import enum
import itertools
import math
import random
import re
import traceback
import warnings
from typing import NamedTuple
from unittest import mock

import hiersens as hs
from hiersens.analysis.programs import new_program
from hiersens.models.base import expression

from .samples import PARAMETERS

# A value that is this many standard errors off is simulated again, with the next number of runs.
RUNS, STANDARD_ERRORS = (3000, 60_000), 4
MOST_STEPS = 2_000_000  # Of a run. Here one that is longer waits for what never comes.
STEP, TIME_STEP = 1e-5, 1e-4
# No run shows a rate at one moment. Each is the slope of a curve that is a cell of its own.
CURVES = {
    "hazard@t": "-log(reliability({}, {}))",
    "failure_frequency@t": "expected_failures({}, {})",
}
# Weights of second-order differences, by step. Where a rate jumps at t, it is the one just after.
CENTRAL, FROM_THE_RIGHT = {1: 0.5, -1: -0.5}, {0: -1.5, 1: 2, 2: -0.5}
UNDEFINED = "the runs leave it undefined"


class Outcome(enum.Enum):
    PENDING = "pending"
    AGREED = "agreed"
    UNCHECKED = "had no second opinion"
    REFUSED = "refused"
    FAULT = "FAULT"


class Verdict(NamedTuple):
    outcome: Outcome
    detail: str = ""
    value: float = math.nan
    error: float = 0.0  # What `solve` says of its own approximations.


def judged(row, questions):
    """Return the verdict on each question. They are asked together, so that they share work."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.ModelWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            system = row.system()
        except hs.HiersensError as error:
            return dict.fromkeys(questions, _failure(error))
        verdicts = {question: _lowered(system, row.text_of(question)) for question in questions}
        opinions = (_against_differences, _against_brute_force, _against_curves, _against_runs)
        for step in (_solved, *opinions):
            pending = {q: v for q, v in verdicts.items() if v.outcome is Outcome.PENDING}
            verdicts |= _taken(step, row, system, pending)
        return verdicts


def refused_at_once(row, questions):
    """Return the verdicts that need nothing to be computed."""
    with warnings.catch_warnings(action="ignore", category=hs.ModelWarning):
        system = row.system()
        verdicts = {question: _lowered(system, row.text_of(question)) for question in questions}
    return {q: verdict for q, verdict in verdicts.items() if verdict.outcome is Outcome.REFUSED}


class Mismatch(Exception):
    """Some derivative is wrong."""


def _taken(step, row, system, pending):
    """Take a step for all questions, and if it raises, for each half of them."""
    try:
        return step(row, system, pending) if pending else {}
    except Exception as error:
        if len(pending) == 1:
            return dict.fromkeys(pending, _failure(error, may_refuse=step is _solved))
    items = list(pending.items())
    first, second = dict(items[: len(items) // 2]), dict(items[len(items) // 2 :])
    return _taken(step, row, system, first) | _taken(step, row, system, second)


def _failure(error, may_refuse=True):
    """The message of a refusal gives its cause, and then its remedy."""
    if may_refuse and isinstance(error, hs.HiersensError) and re.search("[;.] ", error.message):
        return Verdict(Outcome.REFUSED, error.message)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return Verdict(Outcome.FAULT, f"{error!r} at {place.filename}:{place.lineno}")


def _lowered(system, measure):
    """Most refusals come before anything is computed."""
    try:
        new_program(system, [expression(measure)])
    except Exception as error:
        return _failure(error)
    return Verdict(Outcome.PENDING)


def _solved(row, system, pending):
    solution = hs.solve(system, *map(row.text_of, pending))
    return {
        question: _as_solved(value, solution.errors.get(name, 0))
        for question, (name, value) in zip(pending, solution.items(), strict=True)
    }


def _as_solved(value, error):
    if math.isnan(value):
        return Verdict(Outcome.FAULT, "NaN")
    if error > max(1e-3, abs(value) / 10):
        return Verdict(Outcome.UNCHECKED, "solve warns that no digit is sure")
    return Verdict(Outcome.PENDING, "", value, error)


def _against_differences(row, system, pending):
    """Move every parameter that has a derivative, each by a seeded share of itself, and watch a sum
    of the measures in which each has a seeded weight."""
    draw = random.Random(str(row))
    shares = {name: draw.uniform(0.3, 1) * draw.choice((-1, 1)) for name in PARAMETERS}
    if "dtmc" in row.file():  # `t` is the date of a step, where a derivative is one-sided.
        shares["t"] = 0
    weights = {
        question: draw.uniform(0.3, 1) / max(abs(verdict.value), 1e-3)
        for question, verdict in pending.items()
        if math.isfinite(verdict.value)
    }
    if not weights:
        return {}
    total = " + ".join(f"{weight} * {row.text_of(q)}" for q, weight in weights.items())
    slopes = {each.name: each.semi for each in hs.rank(system, total) if each.semi is not None}
    above, below = (
        hs.solve(
            system.with_values({n: PARAMETERS[n] * (1 + h * shares[n]) for n in slopes}), total
        )
        for h in (STEP, -STEP)
    )
    slope = sum(each * shares[name] for name, each in slopes.items())
    difference = (above.value - below.value) / (2 * STEP)
    size = 1 + sum(map(abs, slopes.values()))
    if not abs(slope - difference) <= 2e-6 * size + sum(above.errors.values()) / STEP:
        raise Mismatch(f"the slope is {slope:.8g}, and differences give {difference:.8g}")
    return {}


def _compared(verdict, expected, tolerance, source):
    if verdict.value == expected or abs(verdict.value - expected) <= tolerance + 10 * verdict.error:
        return verdict._replace(outcome=Outcome.AGREED, detail=source)
    detail = f"{verdict.value:.10g}, but {source} gives {expected:.10g} ± {tolerance:.2g}"
    return Verdict(Outcome.FAULT, detail)


def _against_brute_force(row, system, pending):
    """Sum over the states of independent parts. Each part alone is a cell of its own."""
    way = row.way
    if way.fails is None:
        return {}

    def top(chances):
        return sum(
            math.prod(p if down else 1 - p for p, down in zip(chances.values(), case, strict=True))
            for case in itertools.product((False, True), repeat=len(chances))
            if way.fails(**dict(zip(chances, case, strict=True)))
        )

    def birnbaum(chances):
        return top(chances | {"a": 1}) - top(chances | {"a": 0})

    def criticality(chances):
        share = birnbaum(chances) * chances["a"]
        return share / top(chances) if top(chances) else math.copysign(math.inf, share)

    formulas = {
        "unavailability@t": top,
        "probability@t": top,
        "availability@t": lambda chances: 1 - top(chances),
    }
    of_a_part = {
        "birnbaum@t": birnbaum,
        "criticality@t": criticality,
        "structural_importance": lambda chances: birnbaum(dict.fromkeys(chances, 0.5)),
    }
    if row.subjects["event"] == "a":
        formulas |= of_a_part
    known = {q: verdict for q, verdict in pending.items() if str(q) in formulas}
    chances = dict.fromkeys(way.parts, 0.5)
    if any(question.timed for question in known):
        keys = "type: fault_tree, events" if "fault_tree" in way.keys else "type: rbd, blocks"
        alone = {
            use: hs.solve(row.system(f'{keys}: {{a: "{use}"}}, top: a'), "unavailability(m, t)")
            for use in set(way.parts.values())
        }
        chances = {name: alone[use].value for name, use in way.parts.items()}
    if len(chances) == 1:  # It would be held against itself.
        known = {q: verdict for q, verdict in known.items() if not q.timed}
    return {
        question: _compared(verdict, formulas[str(question)](chances), 1e-9, "brute force")
        for question, verdict in known.items()
    }


def _against_curves(row, system, pending):
    if "transitions" in row.way.keys and "mission" in row.file():
        return {}  # Its rates are taken at the time asked, so each time has a chain of its own.
    verdicts = {}
    for question in (question for question in pending if str(question) in CURVES):
        for weights in (CENTRAL, FROM_THE_RIGHT):
            points = [
                CURVES[str(question)].format(row.model, f"t + {k * TIME_STEP}") for k in weights
            ]
            try:
                values = hs.solve(system, *points).values()
            except hs.HiersensError as error:
                verdicts[question] = Verdict(Outcome.UNCHECKED, error.message)
                break
            slope = sum(w * x for w, x in zip(weights.values(), values, strict=True)) / TIME_STEP
            tolerance = 1e-6 * (1 + abs(slope))
            verdicts[question] = _compared(pending[question], slope, tolerance, "its curve")
            if verdicts[question].outcome is not Outcome.FAULT:
                break
    return verdicts


def _against_runs(row, system, pending):
    restated = row.way.restated
    texts = {
        q: restated[q.measure].format(t=", t" * q.timed)
        if q.measure in restated
        else row.text_of(q)
        for q in pending
    }
    verdicts, doubted = {}, list(pending)
    for seed, runs in enumerate(RUNS):
        estimates = _simulated(system, list(dict.fromkeys(texts[q] for q in doubted)), runs, seed)
        for question in doubted:
            verdict, (estimate, error) = pending[question], estimates[texts[question]]
            if estimate is None and error == UNDEFINED and verdict.value == math.inf:
                estimate = math.inf  # No run has seen what the measure divides by.
            elif verdict.value == math.inf != estimate and _rarely_lasts(row, system, question):
                estimate, error = None, "it lasts for ever too rarely for any run to do so"
            if estimate is None:
                verdicts[question] = verdict._replace(outcome=Outcome.UNCHECKED, detail=error)
                continue
            # Where all runs agree, a few in so many might not have.
            spread = error or 3 * max(abs(estimate), 1) / runs if math.isfinite(estimate) else 0
            tolerance = STANDARD_ERRORS * spread + 1e-9
            verdicts[question] = _compared(verdict, estimate, tolerance, "simulation")
        doubted = [question for question in doubted if verdicts[question].outcome is Outcome.FAULT]
    return verdicts


def _rarely_lasts(row, system, question):
    is_of_a_life = question.measure in ("mttf", "ttf_variance")
    return is_of_a_life and 0 < hs.solve(system, f"reliability({row.model}, inf)").value < 1e-4


def _simulated(system, measures, runs, seed):
    """Return each measure's estimate and standard error, or None and the reason."""
    if not measures:
        return {}
    try:
        with mock.patch("hiersens.simulation.machine.program.MOST_STEPS_A_RUN", MOST_STEPS):
            result = hs.simulate(system, *measures, runs=runs, seed=seed, workers=1)
    except hs.HiersensError as error:
        if len(measures) == 1:
            return {measures[0]: (None, error.message)}
        halves = measures[: len(measures) // 2], measures[len(measures) // 2 :]
        return _simulated(system, halves[0], runs, seed) | _simulated(system, halves[1], runs, seed)
    return {
        measure: (estimate, UNDEFINED if estimate is None else error)
        for measure, estimate, error in zip(
            measures, result.values(), result.errors.values(), strict=True
        )
    }
