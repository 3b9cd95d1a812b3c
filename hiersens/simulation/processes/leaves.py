"""Simulate the built-in leaves, lifetimes that are given by a formula, and users' own leaves.

Each becomes an automaton of two or three states, or a duration that can be drawn directly.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Name
from hiersens.models.kinds.lifetimes import Lifetime
from hiersens.models.kinds.own_leaves import OwnLeaf
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.models.lifetimes.distribution import number
from hiersens.simulation.context import SimulatedInstance, SimulatedProcess, SimulationContext, View
from hiersens.simulation.durations import (
    ComputedDuration,
    Duration,
    ExponentialDuration,
    FixedDuration,
    built_in,
    inverted,
)
from hiersens.simulation.machine.assembler import NOW, Operand
from hiersens.simulation.numbers import Numeric, ValueRange
from hiersens.simulation.processes.automata import Automaton, AutomatonArrow, AutomatonDiagram
from hiersens.simulation.sketch import RegularCycle, TimeScales

UP, DOWN, REPAIRING = range(3)


def bernoulli(
    context: SimulationContext, title: str, location: Location | None, failed: Operand
) -> SimulatedProcess:
    """Return a leaf that is a Bernoulli variable: down from the start with probability `failed`."""
    initial = {DOWN: failed, UP: 1.0} if failed not in (0, 1) else {DOWN if failed else UP: 1.0}
    return Automaton(context, title, location, AutomatonDiagram(2, [], {DOWN}, initial), 1.0)


def non_repairable(
    context: SimulationContext,
    title: str,
    location: Location | None,
    life: Duration,
    speed: Operand,
) -> SimulatedProcess:
    """Return a leaf that fails after the time `life`, and is never repaired."""
    return Automaton(
        context,
        title,
        location,
        AutomatonDiagram(2, [AutomatonArrow(UP, DOWN, life)], {DOWN}),
        speed,
    )


def alternating(failure_rate: float, mttr: float) -> list[AutomatonArrow]:
    repair = ExponentialDuration(1 / mttr) if mttr else FixedDuration(0.0)
    return [
        AutomatonArrow(UP, DOWN, ExponentialDuration(failure_rate)),
        AutomatonArrow(DOWN, UP, repair, is_repair=True),
    ]


def inputs(
    context: SimulationContext, leaf: SimulatedInstance, **ranges: ValueRange
) -> list[float]:
    return [
        allowed.checked(
            context.numbers.number(Name(name), leaf.scope),
            f"the {name} of {leaf.title}",
            leaf.location,
        )
        for name, allowed in ranges.items()
    ]


def repairable(
    context: SimulationContext, leaf: SimulatedInstance, speed: Operand
) -> SimulatedProcess:
    mttf, mttr = inputs(context, leaf, mttf=ValueRange.TIME, mttr=ValueRange.TIME)
    if mttf < math.inf:
        ValueRange.POSITIVE.checked(mttf, f"the mttf of {leaf.title}", leaf.location)
    diagram = AutomatonDiagram(2, alternating(1 / mttf, mttr), {DOWN})
    repair_speed = leaf.repair_speed(context, speed)
    return Automaton(context, leaf.title, leaf.location, diagram, speed, repair_speed)


def proof_tested(
    context: SimulationContext, leaf: SimulatedInstance, speed: Operand
) -> SimulatedProcess:
    """Return a proof-tested leaf. Only the first test after a failure is simulated as an event."""
    ranges = {"rate": ValueRange.RATE, "interval": ValueRange.POSITIVE, "mttr": ValueRange.RATE}
    rate, interval, mttr = inputs(context, leaf, **ranges)
    code, renewed = context.code, context.code.variable()

    def until_the_test() -> Operand:
        passed = code.function("floor", code.apply("/", code.apply("-", NOW, renewed), interval))
        test_time = code.apply("+", renewed, code.apply("*", code.apply("+", passed, 1), interval))
        return code.apply("-", test_time, NOW)

    arrows = [
        AutomatonArrow(UP, DOWN, ExponentialDuration(rate)),
        AutomatonArrow(DOWN, REPAIRING if mttr else UP, ComputedDuration(until_the_test, interval)),
        AutomatonArrow(REPAIRING, UP, ExponentialDuration(1 / mttr if mttr else 1)),
    ]
    unit = Automaton(
        context, leaf.title, leaf.location, AutomatonDiagram(3, arrows, {DOWN, REPAIRING}), speed
    )
    for block in (context.module.start.body, unit.taking[arrows[-1]]):
        with code.at(block):
            code.assign(renewed, NOW)
    if context.present_view is View.LONG_RUN and rate:
        drift = mttr * math.sqrt(-2 * math.expm1(-rate * interval))
        context.time_scales.include(TimeScales(regular_cycles=[RegularCycle(interval, drift)]))
    return unit


def distributed(context: SimulationContext, leaf: SimulatedInstance) -> Duration:
    family = DISTRIBUTIONS[leaf.model.name]
    ranges = {
        field.name: ValueRange.COUNT
        if field.metadata["whole"]
        else ValueRange[field.metadata["domain"].name]
        for field in attrs.fields(family)
    }
    parameters = inputs(context, leaf, **ranges)
    for value, domain, subject in family.at(*parameters).conditions():
        ValueRange[domain.name].checked(number(value), f"{subject} of {leaf.title}", leaf.location)
    return built_in(family, parameters)


def by_formula(context: SimulationContext, leaf: SimulatedInstance) -> Duration:
    model = leaf.model
    assert isinstance(model, Lifetime)

    def sides(times: Array) -> tuple[Array, Array]:
        numbers, scope = context.numbers.at(times), leaf.scope.extended({"t": times})
        given = [x for x in (model.cdf, model.survival) if x is not None]
        values = [np.asarray(numbers.value(part, scope).number) for part in given]
        down = 1 - values[0] if model.cdf is None else values[0]
        return down, 1 - values[0] if model.survival is None else values[-1]

    return _inverted_once(context, leaf, sides)


def own_life(context: SimulationContext, leaf: SimulatedInstance) -> Duration | None:
    assert isinstance(leaf.model, OwnLeaf)
    return (
        None
        if leaf.model.repaired
        else _inverted_once(context, leaf, _own_probabilities(context, leaf))
    )


def own_curve(
    context: SimulationContext, leaf: SimulatedInstance, speed: Operand
) -> SimulatedProcess:
    """A user's leaf that is repaired gives only a probability at each time, and no sample paths."""
    sides = _own_probabilities(context, leaf)

    def curve(time: Numeric | None) -> Numeric:
        times = np.asarray(math.inf if time is None else time)
        return sides(times.ravel())[0].reshape(times.shape)

    probability = context.probability(curve, leaf.title, leaf.location)
    return context.stands(bernoulli(context, leaf.title, leaf.location, probability))


def _own_probabilities(
    context: SimulationContext, leaf: SimulatedInstance
) -> Callable[[Array], tuple[Array, Array]]:
    model = leaf.model
    assert isinstance(model, OwnLeaf)
    values = {name: context.numbers.number(Name(name), leaf.scope) for name in model.inputs}

    def sides(times: Array) -> tuple[Array, Array]:
        given = {name: np.full(len(times), value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            found = model.law.probability(times.copy(), given)
        try:
            down, up = found if isinstance(found, tuple) else (found, 1 - np.asarray(found, float))
            down, up = (np.broadcast_to(np.asarray(x, float), times.shape) for x in (down, up))
        except (TypeError, ValueError):
            raise ModelError(
                f"the law of '{model.name}' must give its probability as an array with an entry "
                "for each time",
                leaf.location,
            ) from None
        return down, up

    return sides


def _inverted_once(
    context: SimulationContext,
    leaf: SimulatedInstance,
    sides: Callable[[Array], tuple[Array, Array]],
) -> Duration:
    """Tabulate a lifetime for inversion. Equal copies share one table."""
    values = [context.numbers.value(Name(name), leaf.scope) for name in leaf.model.inputs]
    key = (leaf.model, *((float(number), follows) for number, follows in values))
    location = leaf.model.location or leaf.location
    return context.shared(key, lambda: inverted(sides, leaf.title, location))
