"""Panels, their convolutions and tables of measures, against scipy's quadrature and closed forms."""

import math

import numpy as np
import pytest
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import hiersens as hs
from hiersens.calculus.piecewise.convolution import PanelProducts
from hiersens.calculus.piecewise.halving import Halving
from hiersens.calculus.piecewise.legendre import TERMS, WEIGHTS, Spans, loss_terms, losses
from hiersens.calculus.piecewise.measures import Measures, MeasureTerm, Pieces
from hiersens.calculus.piecewise.moments import MomentTable
from hiersens.calculus.piecewise.overlaps import _multiplied, overlaps
from hiersens.calculus.stages.operation import (
    CurveUse,
    GivenProbabilities,
    StagedLife,
    StageIntegral,
)
from hiersens.expr import terms
from hiersens.expr.graph import ONE, ZERO, Graph, Pair
from hiersens.expr.plan import Plan
from hiersens.models.lifetimes import DISTRIBUTIONS

PANELS = st.tuples(st.floats(0, 2), st.floats(0.05, 2))


def spans(*panels):
    low, width = np.array(panels, float).T
    return Spans(low, low + width, width)


def polynomial(n, panel, x):
    return special.eval_legendre(n, 2 * (x - panel[0]) / panel[1] - 1)


def products(a, b, t):
    return PanelProducts(
        spans(a), spans(b), spans(t), np.zeros(1, int), np.zeros(1, int), np.zeros(1)
    )


@settings(max_examples=12)
@given(PANELS, PANELS, PANELS, st.tuples(*[st.integers(0, 5)] * 3))
def test_a_convolution_is_a_double_integral(a, b, t, degrees):
    i, j, n = degrees

    def inner(x):
        low, high = max(b[0], t[0] - x), min(sum(b), sum(t) - x)
        rest = integrate.fixed_quad(
            lambda y: polynomial(j, b, y) * polynomial(n, t, x + y), low, high, n=12
        )
        return polynomial(i, a, x) * rest[0] * (high > low)

    kinks = [z - y for z in (t[0], sum(t)) for y in (b[0], sum(b))]
    right = integrate.quad(inner, a[0], sum(a), points=kinks, epsabs=1e-13)[0]
    found = products(a, b, t).blocks(np.eye(TERMS)[None, :, [i]], 1)[0, j, 0, n]
    assert found == pytest.approx(right * (2 * i + 1) * (2 * j + 1) / (a[1] * b[1]), abs=1e-9)


@pytest.mark.parametrize("widths", [(0.3, 1, 2), (1, 0.3, 2), (2, 1, 0.3), (0, 1, 2), (1, 0, 2)])
def test_a_convolution_runs_backwards(widths):
    draw = np.random.default_rng(1)
    own = products(*zip((0.2, 0.1, 0.6), widths, strict=True))
    table, bar = draw.normal(size=(1, TERMS, 2)), draw.normal(size=(1, TERMS, 2, TERMS))
    assert np.vdot(own.blocks(table, 1), bar) == close(np.vdot(own.table_adjoint(bar, 1), table))


@pytest.mark.parametrize("lag", [(0.2, 0.5), (0.7, 0.9), (0.3, 0), (1.5, 1)])
def test_losses_are_what_a_panel_does_not_keep(lag):
    moments = np.r_[1, 0.2, -0.1, np.zeros(TERMS - 3)] * np.r_[1, [lag[1] > 0] * (TERMS - 1)]
    kept = products(lag, (0, 1), (0, 1)).blocks(moments[None, :, None], 1)[0, :, 0].T
    lost = np.tensordot(moments @ losses(spans(lag), 1.0)[0], loss_terms(), 1)
    assert lost + kept == pytest.approx(np.eye(TERMS), abs=1e-11)


def test_a_tiny_loss_keeps_its_digits():
    assert np.tensordot(losses(spans((1e-20, 0)), 1.0)[0, 0], loss_terms(), 1)[0, 0] == close(1e-20)


def test_overlaps_are_the_same_compiled():
    own = overlaps(spans((0, 1), (0.5, 3), (2, 1)), spans((0.3, 2), (1, 1), (0, 1)))
    vectors, found = np.random.default_rng(2).normal(size=(3, TERMS)), np.empty((3, TERMS))
    _multiplied.compiled(*own, vectors, WEIGHTS, found)
    assert own.weight.tolist() == close([0.7, 1, 0])
    assert found == pytest.approx((own.matrices() @ vectors[..., None])[..., 0], abs=1e-13)


def life_in(graph, name, time, count):
    inputs = [graph.variable() for _ in range(count)]
    sides = DISTRIBUTIONS[name](*(terms.AlgebraTerm(graph, x) for x in inputs)).probabilities(
        terms.AlgebraTerm(graph, time)
    )
    return graph.pair(*(side.node for side in sides)), inputs


def table_of(name, values, horizon):
    graph = Graph()
    life, inputs = life_in(graph, name, time := graph.variable(), len(values))
    measures = Measures(graph, time, life.false, [(MeasureTerm(ONE, life),)], 1, "it", None)
    given = Plan(graph, inputs, measures.curves.inputs).evaluate(np.c_[np.array(values, float)])
    return MomentTable(Pieces(measures, given.outputs[:, 0], horizon, 1e-30), 1e-3), given


@pytest.mark.parametrize(
    ("name", "values", "mean", "slopes"),
    [
        ("gamma", (0.2, 3), 0.6, (3, 0.2)),
        ("normal", (50, 1e-3), 50, (1, 0)),
        ("uniform", (4999, 5001), 5000, (0.5, 0.5)),
        ("deterministic", (7,), 7, (1,)),
    ],
)
def test_a_table_has_the_mass_and_the_mean(name, values, mean, slopes):
    table, given = table_of(name, values, 1e5)
    (low, high, width), moments = table.spans, table.moments[:, :2, 0]
    weights = np.c_[(low + high) / 2, width / 2]
    assert (moments[:, 0].sum(), (moments * weights).sum()) == close((1, mean))
    bar = np.zeros_like(table.moments)
    bar[:, :2, 0] = weights - (mean, 0)  # The mass does not move, so any origin will do.
    first, last = table.velocities
    moved = moments[:, 0] @ (first + last) / 2 + moments[:, 1] @ (last - first) / 2
    found = given.reverse(np.c_[table.adjoints(bar) + moved])[: len(values), 0]
    assert found * values == pytest.approx(np.multiply(slopes, values), abs=1e-9 * mean)


def test_halving_gives_up_on_what_never_gets_better():
    halving, count = Halving("the curve", most_panels=100), 1
    with pytest.raises(hs.SolveError, match="the curve is too rough"):
        while True:
            count = 2 * (~halving.done(np.full(count, 9.0), np.ones(count))).sum()


def test_stages_add_two_lives():
    graph = Graph()
    time, now = graph.variable(), graph.variable()
    life, inputs = life_in(graph, "gamma", time, 2)
    sides = Pair(graph.variable(), graph.variable())
    total = StagedLife(
        graph,
        [GivenProbabilities(time, life), StageIntegral(0, [CurveUse(0, sides, ZERO, True)], sides)],
    )
    evaluation = Plan(graph, [*inputs, now], total.at(graph, now)[:1]).evaluate(
        np.c_[[0.3, 2, 1e-8]]
    )
    density = 5e-9**-0.4 * math.exp(-5e-9) / math.gamma(0.6) / 2
    assert evaluation.outputs.item() == close(special.gammainc(0.6, 5e-9))
    assert evaluation.reverse(np.ones((1, 1)))[2, 0] == close(density, 1e-8)
