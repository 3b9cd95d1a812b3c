"""Hessians against differences of the gradient; series and formulas against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from figures import case, close

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

SYSTEM = hs.loads("""
parameters:
  a: 1
  b: 3
  c: 0.4
  t: 0.7
  offered: {value: "a + c * offered * unavailability(mmck(arrival_rate=offered, service_rate=b, servers=1, capacity=2))", guess: 1}
models:
  unit: {type: ctmc, transitions: {up -> down: a, down -> up: b}, down: [down]}
  stiff: {type: ctmc, transitions: {x -> y: a * 1e-4, y -> x: b * 1e5, y -> z: c}, down: [z]}
  steps: {type: dtmc, transitions: {x -> y: c, y -> x: 1 / b}, down: [y]}
  tree:
    type: fault_tree
    events: {u: unit, v: "repairable(mttf=b, mttr=c)", w: "repairable(mttf=t, mttr=c / a)", x: c}
    top: or(atleast(2, u, v, w), and(x, or(u, repairable(mttf=a, mttr=t))))
  lasting:
    type: rbd
    top: parallel(weibull(shape=b, scale=a), erlang(phases=2, rate=c), exponential(rate=t), lognormal(median=a, sigma=c))
  pair: {type: rbd, top: "parallel(exponential(rate=a), exponential(rate=b))"}
  fork: {type: ctmc, transitions: {s -> m: a, s -> x: c, m -> y: b}, down: [x, y]}
  aged: {type: rejuvenation, inputs: {shape: b, scale: a, interval: t, restart: 0.01, mttr: c}}
""")


def test_the_cross_term():
    assert hs.hessian(SYSTEM, "unavailability(unit)")["a", "b"] == close(-0.03125)


@pytest.mark.parametrize(
    "measure",
    [
        *(
            "unavailability(unit, t)",
            "interval_availability(unit, t)",
            "unreliability(stiff, 1e4 * t)",
        ),
        *(
            "time_in(stiff, z, 1e4 * t)",
            "unavailability(steps, 5)",
            "mttf(stiff)",
            "reaches(fork, y)",
        ),
        *(
            "failure_frequency(tree)",
            "equivalent_mttr(tree)",
            "unreliability(tree, t)",
            "mttf(tree)",
        ),
        *("interval_availability(tree, t)", "mttf(lasting)", "reliability(lasting, t)", "offered"),
        *("birnbaum(tree, u)", "unavailability(aged)", "periodic_test(a, b, t, c, 2)"),
    ],
)
def test_hessians(measure):
    found = hs.hessian(SYSTEM, measure)
    for name in found.parameters:
        x = hs.solve(SYSTEM, name).value
        up, down = (hs.rank(SYSTEM.with_values({name: x + h}), measure) for h in (1e-5, -1e-5))
        for other in found.parameters:
            expected = (up[other].derivative - down[other].derivative) / 2e-5
            assert found[name, other] == pytest.approx(expected, rel=2e-6, abs=1e-8 * found.value)


def test_the_flagships_hessian_scales_with_time():
    """U has no unit, so Σ θ·∂U/∂θ over the times is 0, and so is its derivative for coverages."""
    system = case("virtualized_servers")
    found, ranking = hs.hessian(system), hs.rank(system)
    times = [n for n in found.parameters if not n.startswith("c_")]
    for name in found.parameters:
        terms = [ranking[n].value * found[n, name] for n in times] + [
            ranking[name].derivative * (name in times)
        ]
        assert abs(sum(terms)) < 1e-9 * max(map(abs, terms))
    assert {found.interactions(1)[0].first, found.interactions(1)[0].second} == {
        "c_vmm",
        "mttf_vmm",
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_series_of_a_dense_chain_follows_the_recurrence(seed):
    """For Q = A + θB the coefficients obey πₖ·Q = -πₖ₋₁·B, with Σπₖ = 0."""
    rng, size = np.random.default_rng(seed), 6
    a, b = (rng.random((size, size)).round(3) * (1 - np.eye(size)) for _ in "ab")
    moves = {
        f"s{i} -> s{j}": f"{a[i, j]} + {b[i, j]} * x" for i, j in np.argwhere(1 - np.eye(size))
    }
    chain = hs.CTMC(transitions=moves, down=["s2", "s4"])
    system = hs.System(parameters={"x": 2}, models={"m": chain})
    a, b = (m - np.diag(m.sum(axis=1)) for m in (a, b))
    left = np.c_[a + 2 * b, np.ones(size)].T
    terms = [np.linalg.lstsq(left, np.eye(size + 1)[-1])[0]]
    for _ in range(5):
        terms.append(np.linalg.lstsq(left, np.r_[-terms[-1] @ b, 0])[0])
    found = hs.taylor(system, "x", "unavailability(m)", order=5).coefficients
    assert found == close([pi[2] + pi[4] for pi in terms])


def test_taylor_series():
    series = hs.taylor(SYSTEM, "a", "unavailability(unit)", order=30)
    assert series.derivatives[1:6] == close(
        [-3 * math.factorial(k) * (-1) ** k / 4 ** (k + 1) for k in range(1, 6)]
    )
    assert (series.radius, series.radius_is_proven, series(1)) == (close(4), True, close(0.4))
    pair = hs.taylor(case("standby_pair"), "φ", order=60)
    a, b, phi = (hs.solve(case("standby_pair"), name).value for name in ("λA", "λB", "φ"))
    assert 0.999 < pair.radius <= abs(np.roots([1, a + b, 2 * a * b]) - phi).min()
    assert pair(0.5) == close(1.5 * (0.75 * a + 0.25 * b + 1.5) / (2 * a * b + 1.5 * (a + b + 1.5)))
    whole = hs.taylor(SYSTEM, "c", "nines(tree) * sqrt(c)", order=30)
    assert whole(0.1) == close(hs.solve(SYSTEM.with_values({"c": 0.5}), whole.measure).value)
    assert (whole.radius, whole.radius_is_proven) == (close(0.4, 0.15), False)


@pytest.mark.parametrize(
    "measure",
    [
        *(
            "unavailability(unit, t)",
            "interval_availability(unit, t)",
            "mttf(stiff)",
            "reaches(fork, y)",
        ),
        *(
            "unreliability(fork, t)",
            "unavailability(tree)",
            "failure_frequency(tree)",
            "mttf(pair)",
        ),
        "reliability(lasting, t)",
    ],
)
def test_formulas(measure):
    found, ranking = hs.formula(SYSTEM, measure), hs.rank(SYSTEM, measure)
    at = {
        symbol: sp.Rational(str(ranking[symbol.name].value))
        for symbol in found.expression.free_symbols
    }
    assert float(found.expression.subs(at)) == close(ranking.value)
    for name, slope in found.derivatives.items():
        assert float(slope.subs(at)) == close(ranking[name].derivative, 1e-8)


def test_the_text_of_a_formula():
    found = hs.formula(SYSTEM, "unavailability(unit)")
    assert (
        str(found) == "unavailability(unit) = a/(a + b)\nd/d a = b/(a + b)^2\nd/d b = -a/(a + b)^2"
    )
    assert found.to_dict()["latex"] == r"\frac{a}{a + b}"
    pair = hs.formula(case("standby_pair")).expression
    a, b, phi = sorted(pair.free_symbols, key=str)
    assert (
        sp.simplify(pair - phi * (3 * a / 4 + b / 4 + phi) / (2 * a * b + phi * (a + b + phi))) == 0
    )
    with pytest.raises(hs.LimitError, match="no small closed form"):
        hs.formula(case("virtualized_servers"))


def test_a_formula_is_never_undefined():
    rate = hs.Parameter("rate", 2)
    assert hs.formula(hs.unavailability(hs.erlang(phases=2, rate=rate))).expression == 1
    assert hs.formula(hs.equivalent_mttr(hs.exponential(rate=rate))).expression == sp.oo
    assert hs.formula(hs.ttf_variance(hs.FaultTree(events={"a": rate / 4}, top="a"))).value > 1e300
    with pytest.raises(hs.LimitError, match="it is a limit"):
        hs.formula(hs.expected_failures(hs.lognormal(median=rate, sigma=1), 1))


def test_the_series_of_a_chain_that_starts_where_it_ends():
    chain = hs.CTMC(transitions={"a -> b": hs.Parameter("rate", 2), "b -> a": 1})
    assert hs.taylor(hs.reaches(chain, "b"), "rate", order=2).coefficients == close((1, 0, 0))
