"""Bounds must hold the values and the difference quotients that plain evaluation gives."""

import numpy as np
import pytest

from hiersens.calculus.powers import AFTER_STEPS
from hiersens.expr.graph import ONE, Graph
from hiersens.expr.intervals import Enclosure, Interval, jumping_within
from hiersens.expr.plan import Plan
from hiersens.expr.primitives import PRIMITIVES

POSITIVE = (
    "log_gamma",
    "mean_decay",
    "two_stages",
    "gamma_cdf",
    "gamma_survival",
    "flushed",
    "lifted",
)


def operand_lists(graph, name, x):
    """Each operand in turn moves, and then all do."""
    count = len(PRIMITIVES[name].rules)
    moving = [x, graph.apply("+", graph.apply("*", x, x), graph.constant(0.3)), x][:count]
    yield moving
    for value in (0.7, 2.0, 3.0, *(() if name in POSITIVE else (-1.0, -2.0, 0.0))):
        for place in range(count * (count > 1)):
            yield [x if k == place else graph.constant(value + k) for k in range(count)]


@pytest.mark.parametrize("name", PRIMITIVES)
def test_every_primitive_stays_within_its_bounds(name):
    graph, draw = Graph(), np.random.default_rng(1)
    x = graph.variable()
    roots = [graph.apply(name, *operands) for operands in operand_lists(graph, name, x)]
    low = draw.uniform(0.01 if name in POSITIVE else -5, 5, 60)
    high = low + 10 ** draw.uniform(-2, 1, 60)
    values, slopes = Enclosure(graph, [x], [], roots).with_slopes(
        Interval(low[None], high[None]), np.empty(0)
    )
    points = np.linspace(low, high, 23)
    found = Plan(graph, [x], roots).outputs_along(points.ravel(), np.empty(0))
    found = found.reshape(len(roots), *points.shape).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        quotients = np.diff(found, axis=0) / np.diff(points, axis=0)[:, None]
        for seen, bounds in ((found, values), (quotients, slopes)):
            room = 1e-9 * (1 + abs(seen))
            inside = (seen >= bounds.low - room) & (seen <= bounds.high + room)
            assert inside[np.isfinite(seen)].all()
    assert np.isfinite(values.high).any()


def test_bounds_are_tight_where_the_variable_occurs_once():
    graph = Graph()
    x, width = graph.variable(), graph.variable()
    square = graph.apply("^", graph.apply("/", graph.apply("sin", x), width), graph.constant(2))
    bump = graph.apply("exp", graph.apply("neg", square))
    box = Interval(np.array([[3.0]]), np.array([[5.0]]))
    found = Enclosure(graph, [x], [width], [bump]).over(box, np.array([0.5]))
    assert (found.low.item(), found.high.item()) == pytest.approx((np.exp(-4), 1))


def test_only_the_variables_behind_a_jump_in_the_box_are_named():
    graph = Graph()
    time, interval, rate = (graph.variable() for _ in range(3))
    tests = graph.apply("floor", graph.apply("/", time, interval))
    root = graph.apply("*", rate, graph.apply("max", tests, rate))
    box = {time: (1100, 1100), rate: (0.5, 2)}
    assert jumping_within(graph, [root], {**box, interval: (600, 1000)}) == set()
    assert jumping_within(graph, [root], {**box, interval: (600, 1500)}) == {interval}


def test_a_comparison_of_the_result_of_a_solve_may_jump():
    graph = Graph()
    x = graph.variable()
    result = graph.output(graph.solve(AFTER_STEPS, [ONE, x, ONE]), 0)
    assert jumping_within(graph, [graph.apply(">", result, ONE)], {x: (0.1, 0.2)}) == {x}
