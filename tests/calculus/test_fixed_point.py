"""Fixed points against closed forms, and against plain iteration in Python."""

import math

import numpy as np
import pytest
from differences import check_derivatives
from estimates import assert_near
from scipy.integrate import quad

import hiersens as hs
from hiersens.calculus.fixed_point import close_cycles
from hiersens.expr.graph import ONE, Graph
from hiersens.expr.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore:.*is not used")


def root_of(image):
    """Return the plan of x = image(graph, x, θ), from the guess 1."""
    graph = Graph()
    x, given = graph.variable(), graph.variable()
    close_cycles(graph, {"x": (x, ONE, image(graph.apply, x, given))}, None)
    return Plan(graph, [given], [x])


def test_cases_of_all_sizes_are_solved_together():
    """x = θ/x does not converge by iteration, and its root is √θ."""
    given = np.geomspace(1e-12, 1e12, 25)[None]
    evaluation = root_of(lambda apply, x, a: apply("/", a, x)).evaluate(given)
    assert evaluation.outputs == pytest.approx(given**0.5, rel=1e-12, abs=0)
    slopes = evaluation.reverse(np.ones_like(given))[:1]
    assert slopes == pytest.approx(0.5 / given**0.5, rel=1e-10, abs=0)


def test_one_case_without_a_fixed_point_is_refused():
    plan = root_of(lambda apply, x, a: apply("+", apply("*", x, x), a))
    with pytest.raises(hs.SolveError, match="did not converge"):
        plan.evaluate(np.array([[0.1, 0.2, 1.0]]))


CLOCKED = """
parameters:
  rate: 2e-4
  base: 250
  T: {value: CLOCK, clock: true}
  q: {value: "exponential_law(rate * (1 + q / 2), T)", guess: 0.1}
  half: q / 2
  p: {value: "exponential_law(rate * (1 + unavailability(loaded) / 2), T)", guess: 0.1}
  fixed: {value: 0.1 + fixed / 2, guess: 0}
models:
  m: {type: fault_tree, events: {a: q}, top: a}
  both: {type: fault_tree, events: {a: half, b: fixed}, top: "and(a, b)"}
  loaded: {type: fault_tree, events: {a: p}, top: a}
  still: {type: fault_tree, events: {a: fixed, b: exponential(rate=rate)}, top: "or(a, b)"}
  worn: {type: ctmc, time_varying: true, transitions: {up -> down: q / 1000}, down: [down]}
  tested: {type: fault_tree, events: {a: "periodically_tested(rate=rate, interval=300)"}, top: a}
  outer: {type: fault_tree, events: {a: "1 - interval_availability(tested, T)"}, top: a}
"""


def q(time):
    found = 0.0
    for _ in range(60):
        found = -math.expm1(-2e-4 * (1 + found / 2) * time)
    return found


def mean_tested(time):
    cycles, rest = divmod(time, 300)
    return sum(n * (x + math.expm1(-2e-4 * x) / 2e-4) for n, x in ((cycles, 300), (1, rest))) / time


@pytest.mark.parametrize("clock", ["500", "2 * base"])
@pytest.mark.parametrize(
    ("measure", "right"),
    [
        ("unavailability(m)", q(500)),
        ("unavailability(m, 4000)", q(4000)),
        ("unavailability(m, 4000) - unavailability(m, T / 2) + q", q(4000) - q(250) + q(500)),
        ("unavailability(both, 4000)", q(4000) / 10),
        ("unavailability(loaded, 4000)", q(4000)),
        ("1 - interval_availability(loaded, 4000)", quad(q, 0, 4000)[0] / 4000),
        ("mttf(still)", 0.8 / 2e-4),
        ("unreliability(worn, 4000)", -math.expm1(-quad(q, 0, 4000)[0] / 1000)),
        ("unavailability(outer, 4000)", mean_tested(4000)),
        ("1 - interval_availability(tested, T / 2 + 100)", mean_tested(350)),
    ],
)
def test_the_time_of_a_measure_reaches_every_clock(clock, measure, right):
    system = hs.loads(CLOCKED.replace("CLOCK", clock))
    assert hs.solve(system, measure).value == pytest.approx(right, rel=1e-10)


def test_sweeps_derivatives_and_the_simulator_follow_the_clock():
    system = hs.loads(CLOCKED.replace("CLOCK", "500"))
    swept = hs.sweep(system, {"base": [10, 250]}, "unavailability(loaded, 16 * base)")
    assert list(swept["unavailability(loaded, 16 * base)"]) == pytest.approx([q(160), q(4000)])
    check_derivatives(
        system, "unavailability(both, 16 * base) + interval_availability(m, 8 * base)"
    )
    assert_near(system, "unavailability(m, 4000)", q(4000))
