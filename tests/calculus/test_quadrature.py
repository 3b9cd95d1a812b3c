"""Integrals and their derivatives, against closed forms that are built to fool a rule."""

import math

import numpy as np
import pytest
from formulas import curve_of

import hiersens as hs
from hiersens.calculus.quadrature import average, moment
from hiersens.expr.graph import Operation
from hiersens.expr.plan import Plan

ROOT_PI = math.sqrt(math.pi)


def integral(text, order=0, **values):
    """Return the integral over (0, 1), or else a moment, and its derivatives."""
    graph, time, curve, fixed = curve_of(text, **values)
    node = moment(graph, time, curve, order) if order else average(graph, time, [curve])[0]
    evaluation = Plan(graph, list(fixed), [node]).evaluate(
        np.array([*fixed.values()]).reshape(-1, 1)
    )
    return evaluation.outputs.item(), *evaluation.reverse(np.ones((1, 1)))[: len(fixed), 0]


@pytest.mark.parametrize(
    ("bump", "area"),
    [
        ("exp(-Z^2)", ROOT_PI),
        ("exp(-Z * Z)", ROOT_PI),
        ("exp(3 - Z^2) / exp(3)", ROOT_PI),
        ("2^(-Z^2)", ROOT_PI / math.sqrt(math.log(2))),
        ("exp(-abs(Z))", 2),
        ("1 / cosh(Z)", math.pi),
        ("1 / (1 + Z^4)", math.pi / math.sqrt(2)),
        ("(1 + Z^2)^(-2)", math.pi / 2),
        ("tanh(Z + 1) - tanh(Z - 1)", 4),
        ("1 / (1 + exp(-Z - 5)) / (1 + exp(Z - 5))", 10 / -math.expm1(-10)),
        ("normal_cdf(Z + 9) * normal_cdf(9 - Z)", 18),
        ("max(0, 1 - Z^2)", 4 / 3),
    ],
)
def test_a_narrow_bump_is_found_with_its_derivatives(bump, area):
    text = "1e-3 + " + bump.replace("Z", "((t - c) / w)")
    value, for_place, for_width = integral(text, c=0.6180339, w=1e-6)
    assert value == pytest.approx(1e-3 + area * 1e-6, rel=1e-11)
    assert for_width == pytest.approx(area, rel=1e-7) and abs(for_place) < 1e-7


def test_a_step_beside_the_end_of_a_panel_is_found():
    """The result of a solve has no bounds that would tell of it."""
    for place in (1 - 1e-4, math.exp(-2) * (1 + 1e-4)):
        graph, time, curve, _ = curve_of(f"1 + tanh((t - {place}) * 1e7)")
        hidden = graph.output(graph.solve(Opaque(Plan(graph, [time], [curve])), [time]), None)
        found = Plan(graph, [], average(graph, time, [hidden])).evaluate(np.empty((0, 1))).outputs
        assert found.item() == pytest.approx(2 * (1 - place), rel=1e-10)


class Opaque(Operation):
    def __init__(self, plan):
        self.plan = plan

    def apply(self, inputs, keys):
        return self.plan.evaluate(inputs).outputs, None


def test_narrow_windows_lose_nothing_at_their_ends():
    value, for_width = integral("mod(t, 1e-3) < w", w=2e-7)
    assert (value, for_width) == pytest.approx((2e-4, 1e3), rel=1e-9, abs=0)


def test_a_piece_may_be_far_longer_than_all_before_it():
    value, _ = integral("if(t < 1, 1, t^(-k))", 1, k=1.25)
    assert value == pytest.approx(5, rel=1e-11)


def test_a_tail_that_hardly_falls_is_summed_as_a_power():
    value, for_power = integral("(1 + t)^(-k)", 1, k=1.01)
    assert (value, for_power) == pytest.approx((100, -1e4), rel=1e-10)
    with pytest.raises(hs.SolveError, match="beyond 1e140"):
        integral("1 / (1 + t)", 1)


def test_a_moment_of_a_nearly_fixed_life():
    value, for_mean = integral("normal_cdf((m - t) / 1e-4)", 2, m=math.exp(3) * 1.0001)
    assert (value, for_mean) == pytest.approx(
        (for_mean**2 / 4 + 1e-8, 2.0002 * math.exp(3)), rel=1e-9
    )


def test_a_life_that_may_never_end_has_no_mean():
    assert integral("0.5 + exp(-t) / 2", 1) == (math.inf,)


def test_a_curve_with_no_end_of_bumps_is_refused():
    with pytest.raises(hs.SolveError, match="too rough"):
        integral("sin(1e8 * t)^2")
