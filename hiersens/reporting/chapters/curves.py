"""The report's curves.

`over_time` plots those that suit the model: unavailability, unreliability, outage length or
completion time. `changes` plots the measure against the parameters with the largest gains.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hiersens import tables
from hiersens.analysis.design.proposals import Gain
from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.question import ask, at_values
from hiersens.analysis.request import component_asked
from hiersens.analysis.safety.figures import SafetyAssessor
from hiersens.analysis.safety.saw_tooth import saw_tooth
from hiersens.arrays import Array
from hiersens.components.missions.mission import Mission
from hiersens.errors import LimitError
from hiersens.expr.syntax import Call, Name
from hiersens.expr.tasks import run
from hiersens.expr.units import convert
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import UpDownBehaviour
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.kinds.chains import DTMC
from hiersens.models.kinds.lifetimes import Job, SemiMarkov
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.reporting.chapters import charts
from hiersens.reporting.chapters.charts import ChartCurve
from hiersens.reporting.chapters.study import Study, unasked, value_of
from hiersens.reporting.chapters.summary import best_changes
from hiersens.reporting.document import Block, Figure, Text, marked, number

_POINTS, _A_DECADE = 49, 8
_DECADES = range(-3, 10)  # Of the unit of time, among which a curve's span is sought.
_PLANT_YEARS = 20
_MOST_PRODUCT_STATES = 300  # Such a chain is cut down anew for each time.
_TIME = "time of the curve"  # No file has such a parameter.


def _over_time(study: Study, function: str) -> Callable[[Array], Array]:
    assert study.use is not None
    is_product = study.is_product and function != "unavailability"
    system = study.within(_MOST_PRODUCT_STATES) if is_product else study.frugal
    system = at_values(system, [_TIME], np.ones(1))
    state = [Name("done")] * (function == "probability")  # That of a job or a task graph.
    cases = CaseEvaluator(ask(system, [Call(function, (study.use, *state, Name(_TIME)))]), [_TIME])
    return lambda times: cases(times[None])[0]


def _counts_steps(study: Study) -> bool:
    return any(isinstance(model, DTMC) for model in study.models)


def _grid(study: Study, times: Array) -> Array:
    """A chain in discrete time is asked only at its steps."""
    return np.unique(np.ceil(times)) if _counts_steps(study) else times


def _in_time(study: Study, times: Array) -> tuple[float, str]:
    """Return what to divide the times by, and the label of their axis."""
    unit = study.system.time_unit
    year = convert(1, "yr", unit)
    has_units = study.catalog.has_dimensions
    return (year, "time (yr)") if has_units and times[-1] >= 2 * year else (1, f"time ({unit})")


def _rise(study: Study, at: Callable[[Array], Array], end: float) -> tuple[Array, Array]:
    """Sample a curve over time, a decade at a time, until it is within 1% of its limit `end`."""
    times, values = np.empty(0), np.empty(0)
    for decade in _DECADES:
        more = _grid(study, 10 ** (decade + np.arange(_A_DECADE) / _A_DECADE))
        more = more[more > times.max(initial=0)]
        if len(more):
            times, values = np.r_[times, more], np.r_[values, found := at(more)]
            if (abs(found - end) <= 0.01 * (end or 1))[-5:].all():
                break
    start = max(int(np.argmax(abs(values - values[0]) > 0.005 * np.ptp(values))) - 2, 0)
    return times[start:], values[start:]


def _settling(study: Study) -> Iterator[Figure]:
    assert study.use is not None
    down = Call("unavailability", (study.use,))
    limit = value_of(study.frugal, down)
    times, values = _rise(study, _over_time(study, "unavailability"), limit)
    if np.ptp(values) > 1e-3 * values.max():
        level = (limit, f"long run: {number(limit)}")
        axis = f"time since the start ({study.system.time_unit})"
        curve = ChartCurve(times, values, axis, "probability of being down", True, level)
        caption = "How soon `{}` settles from its initial state to the long run."
        yield Figure(charts.of_curves([curve]), marked(caption, study.title))


def _cycle(study: Study) -> Iterator[Figure]:
    lowering, component, _ = component_asked(study.frugal, study.use, None)
    mean = Program(lowering, [lowering.lower(answers.unavailability(component, None)).true])
    (limit,) = mean.outputs()
    times, values, _ = saw_tooth(SafetyAssessor(lowering, None), component, mean)
    (scale, axis), level = _in_time(study, times), (limit, f"mean: {number(limit)}")
    curve = ChartCurve(times / scale, values, axis, "probability of being down", level=level)
    caption = "The probability that `{}` is down, once its calendar has settled into a cycle."
    yield Figure(charts.of_curves([curve]), marked(caption, study.title))


def _span(study: Study, at: Callable[[Array], Array]) -> float:
    """Return the end of the time axis.

    It is the mission time, a time by which the curve has levelled off, or the life of a plant.
    """
    if study.moment is not None and study.course is UpDownBehaviour.RECOVERS:
        return study.moment
    most = convert(_PLANT_YEARS, "yr", study.system.time_unit)
    most, before = most if study.course is UpDownBehaviour.RECOVERS else math.inf, 0.0
    for decade in _DECADES:
        times = _grid(study, np.minimum(10.0**decade * np.array([1, 2, 3, 5]), most))
        values = at(times)
        if (is_there := (values > 0.98) | (times == most)).any():
            return float(times[is_there][0])
        if decade > 0 and 0 < values[-1] < before * 1.001:  # Some never fail.
            return float(times[0])
        before = values[-1]
    return float(times[-1])


def _timed(study: Study, function: str, end: float, y_label: str) -> ChartCurve:
    at, times = _over_time(study, function), _grid(study, np.linspace(0, end, _POINTS))
    (scale, axis), point = _in_time(study, times), None
    if (moment := study.moment) is not None and moment <= end:
        (value,) = at(np.array([moment], float))
        point = (moment / scale, value, f"{number(float(value))} at {number(moment)}")
    return ChartCurve(times / scale, at(times), axis, y_label, point=point)


def _first_failure(study: Study) -> Iterator[Figure]:
    end = max(_span(study, _over_time(study, "unreliability")), study.moment or 0)
    if study.moment and end > 20 * study.moment:  # The mission would be lost in a corner.
        end = 2 * study.moment
    curve = _timed(study, "unreliability", end, "probability of a failure so far")
    repaired = ", although its parts are repaired" * (study.course is UpDownBehaviour.RECOVERS)
    caption = "The unreliability of `{}`: the probability that it has failed by each time{}."
    if np.ptp(curve.y) > 0:
        yield Figure(charts.of_curves([curve]), marked(caption, study.title, repaired))


def _mission(study: Study) -> Iterator[Figure]:
    assert study.moment is not None
    curve = _timed(study, "unavailability", study.moment, "probability of being failed")
    caption = "The probability that `{}` is failed, at each time up to {}."
    if np.ptp(curve.y) > 0:
        yield Figure(charts.of_curves([curve]), marked(caption, study.title, study.moment))


def _phases(study: Study) -> Iterator[Figure]:
    mission = study.component
    assert isinstance(mission, Mission) and isinstance(mission.context, Lowering)
    ends = np.cumsum(Program(mission.context, run(mission.durations())).outputs())
    # A phase may need what has already failed, so the curve can jump as it starts.
    times = np.unique(np.r_[np.linspace(0, ends[-1], _POINTS), ends * (1 - 1e-9), ends])
    scale, axis = _in_time(study, times)
    lost = _over_time(study, "unreliability")(times)
    curve = ChartCurve(times / scale, lost, axis, "probability of being lost")
    caption = "The probability that `{}` is lost by each time. It may jump as a phase starts."
    yield Figure(charts.of_curves([curve]), marked(caption, study.title))


def _completion(study: Study) -> Iterator[Figure]:
    end = _span(study, _over_time(study, "probability"))
    curve = _timed(study, "probability", end, "probability of being done")
    yield Figure(charts.of_curves([curve]), marked("How soon `{}` is done.", study.title))


def _outages(study: Study) -> Iterator[Figure]:
    at = _over_time(study, "outage_exceeds")
    times, lost = _rise(study, lambda times: 1 - at(times), 1)
    axis = f"length ({study.system.time_unit})"
    curve = ChartCurve(times, 100 * (1 - lost), axis, "outages that last longer (%)", True)
    yield Figure(charts.of_curves([curve]), marked("How long outages of `{}` last.", study.title))


def _values_around(now: float, proposed: float, is_stepwise: bool) -> Iterator[Array]:
    """Yield values on both sides of the present one, and then only those that are surely valid.

    A parameter with no derivative gets few, since each may need the model to be built again.
    """
    if is_stepwise:
        yield np.unique([max(2 * now - proposed, 0), now, proposed])
        yield np.unique([now, proposed])
        return
    if now > 0 and proposed / now in (0.5, 2):
        yield now * 2 ** np.linspace(-1, 1, 5)
    yield np.sort(np.linspace(2 * now - proposed, proposed, 5))
    yield np.sort(np.linspace(now, proposed, 3))


def _against(study: Study, gain: Gain) -> ChartCurve | None:
    assert study.ranking is not None
    row = study.ranking[gain.name]
    typed = study.units.parameter(row.name, row.value)
    scale, axis = 1.0, row.name
    if isinstance(typed, tables.Amount) and typed.figure:
        scale, axis = row.value / typed.figure, f"{row.name} ({typed.unit})"
    for values in _values_around(row.value, gain.proposed, row.derivative is None):
        with unasked():
            results = np.where(values == row.value, study.value, gain.value_after)
            if (is_new := ~np.isin(values, [row.value, gain.proposed])).any():
                results[is_new] = CaseEvaluator(study.solver.question, [row.name])(
                    values[None, is_new]
                )[0]
            if np.isfinite(results).all():
                point = (row.value / scale, study.value, "at present")
                return ChartCurve(values / scale, results, axis, charts.label(study), point=point)
    return None


def changes(study: Study) -> Iterator[Block]:
    if curves := [curve for gain in best_changes(study) if (curve := _against(study, gain))]:
        caption = "`{}` against the parameters with the largest gains, each moved on its own."
        yield Figure(charts.of_curves(curves), marked(caption, study.name))


_SUBJECTS: dict[Callable[[Study], Iterator[Figure]], str] = {
    **dict.fromkeys((_settling, _cycle, _mission), "the unavailability"),
    **dict.fromkeys((_first_failure, _phases), "the first failure"),
    _completion: "the time to completion",
    _outages: "the length of outages",
}


def over_time(study: Study) -> Iterator[Block]:
    kinds: list[Callable[[Study], Iterator[Figure]]] = []
    if study.is_of_output:
        return
    processes = (model for model in study.models if isinstance(model, SemiMarkov))
    if any(isinstance(each, TaskGraph) for each in study.catalog.below(processes)):
        return  # Its kernels would be nested integrals, which take seconds.
    if isinstance(study.component, Mission):
        kinds = [_phases]
    elif isinstance(study.model, TaskGraph | Job):
        kinds = [_completion]
    elif study.is_safety_function:
        return  # Its own chapter has its curve.
    elif study.course is UpDownBehaviour.FAILS_FOR_GOOD:
        kinds = [_first_failure]
    elif study.course is not None and study.moment is not None:
        kinds = [_mission, _first_failure]
    elif study.is_cyclic and not _counts_steps(study):
        kinds = [_cycle, _first_failure]
    elif study.course is UpDownBehaviour.RECOVERS:
        kinds = [_settling, _first_failure, _outages]
    left_out: list[str] = []
    for kind in kinds:
        figures: list[Figure] = []
        with unasked():
            try:
                figures += kind(study)
            except LimitError:
                left_out.append(_SUBJECTS[kind])
        yield from figures
    if left_out:
        names = " or ".join(dict.fromkeys(left_out))
        yield Text(f"There is no curve of {names}, which would need a large chain.", "note")
