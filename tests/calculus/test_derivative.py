"""The derivative as a node, against closed forms."""

import numpy as np
import pytest
from formulas import curve_of

from hiersens.calculus.derivative import derivative
from hiersens.calculus.quadrature import average
from hiersens.expr.plan import Plan


def test_it_has_derivatives_of_its_own():
    graph, time, curve, (rate,) = curve_of("exp(-a * t^2)", a=0)
    at = graph.variable()
    plan = Plan(graph, [at, rate], [derivative(graph, time, curve, at)])
    t, a = inputs = np.array([[0, 0.5, 30], [2, 3, 0.1]])
    evaluation, decay = plan.evaluate(inputs), np.exp(-a * t**2)
    assert evaluation.outputs[0] == pytest.approx(-2 * a * t * decay, rel=1e-13, abs=0)
    right = [(4 * (a * t) ** 2 - 2 * a) * decay, (2 * a * t**3 - 2 * t) * decay]
    assert evaluation.reverse(np.ones((1, 3)))[:2] == pytest.approx(
        np.array(right), rel=1e-12, abs=0
    )


def test_an_integral_sees_both_sides_of_its_jump():
    """The mean slope is the rise, 3 - 2a."""
    graph, time, curve, (date,) = curve_of("if(t < a, t, 3 * t - 2 * a)", a=0)
    at = graph.variable()
    slope = graph.apply("dated", derivative(graph, time, curve, at), graph.apply("-", at, date))
    evaluation = Plan(graph, [date], average(graph, at, [slope])).evaluate(np.array([[0.3]]))
    assert evaluation.outputs.item() == pytest.approx(2.4, rel=1e-13)
    assert evaluation.reverse(np.ones((1, 1)))[0, 0] == pytest.approx(-2)
