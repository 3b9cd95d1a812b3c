"""The transient methods and their reverse rules, against mpmath's exponential and powers."""

import functools

import mpmath as mp
import numpy as np
import pytest
from figures import close

import hiersens as hs
from hiersens.markov import resolvent
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.transient import curve, packed
from hiersens.markov.transient.implicit import Implicit
from hiersens.markov.transient.solver import transient
from hiersens.markov.transient.squaring import Squaring
from hiersens.markov.transient.uniformisation import Uniformisation
from hiersens.markov.transient.walk import UniformisedChain

SOURCE, TARGET = np.array([0, 1, 2, 1, 2, 0, 3]), np.array([1, 2, 3, 0, 0, 2, 1])
CHAIN = Chain(4, SOURCE, TARGET, np.ones(7), np.arange(7), np.array([0, 1]))
LAST = [RewardFunctional(np.array([3]), np.ones(1))]


def exact(x, accumulated, discrete):
    """x holds the rates, the initial probabilities and the time. State 4 integrates state 3."""
    q = mp.zeros(5)
    for source, target, rate in zip(SOURCE.tolist(), TARGET.tolist(), x, strict=False):
        q[source, target] += rate
        q[source, source] -= rate
    q[3, 4] = 1
    p = (mp.eye(5) + q) ** int(x[9]) if discrete else mp.expm(q * x[9])
    return x[7] * p[0, 3 + accumulated] + (1 - x[7]) * p[1, 3 + accumulated]


@pytest.mark.parametrize("accumulated", [False, True])
@pytest.mark.parametrize(
    ("time", "discrete"),
    [(1e-3, False), (3, False), (1e5, False), (1e16, False), (7, True), (10**9 + 5, True)],
)
@pytest.mark.parametrize("seed", range(3))
@mp.workdps(120)
def test_value_and_gradient(seed, time, discrete, accumulated):
    rates = 10 ** np.random.default_rng(seed).uniform(-12, -0.5 if discrete else 3, 7)
    rates[6] *= seed > 0
    x = np.r_[rates, 0.25, 0.75, time]
    values, pullback = transient(
        CHAIN, x[:7, None], x[7:9, None], x[9:], LAST, accumulated=accumulated, discrete=discrete
    )
    slopes = np.vstack(pullback(np.ones((1, 1))))[:, 0]
    slopes[7] -= slopes[8]
    point = list(map(mp.mpf, x))
    value = exact(point, accumulated, discrete)
    assert values[0, 0] == close(float(value))
    for i in [*range(8), *[9] * (not discrete)]:
        size = x[i] or 1 / time
        moved = [v + (j == i) * size * mp.mpf("1e-30") for j, v in enumerate(point)]
        scaled = float((exact(moved, accumulated, discrete) / value - 1) * 1e30)
        assert slopes[i] * size / values[0, 0] == pytest.approx(scaled, rel=1e-7, abs=1e-10), i


def test_each_column_of_a_mixed_batch_has_its_own_gradient():
    k, t = np.array([1.0, 1, 2, 1e9]), np.array([0.3, 2, 0.3, 1e-9])
    decay = Chain(2, np.array([0]), np.array([1]), np.ones(1), np.array([0]), np.array([0]))
    first = [RewardFunctional(np.array([0]), np.ones(1))]
    for n in (2, 4):
        values, pullback = transient(decay, k[None, :n], np.ones((1, n)), t[:n], first)
        rates_bar, _, times_bar = pullback(np.ones((1, n)))
        expected = np.exp(-k * t) * np.array([np.ones(4), -t, -k])
        assert np.vstack((values, rates_bar, times_bar)) == close(expected[:, :n])


def counter(n, rate):
    rule = hs.Rule(when=f"x < {n}", rate=rate, then={"x": "x + 1"})
    return hs.CTMC(variables={"x": 0}, rules={"up": rule}, down=f"x == {n}")


def test_a_tail_of_1e_minus_160():
    tail = mp.gammainc(100, 0, 1, regularized=True)
    assert hs.solve(hs.unreliability(counter(100, 1), 1)).value == close(float(tail))


def test_a_large_chain_that_needs_too_many_steps_is_refused():
    rule = hs.Rule(when="x < 50000", rate=0.5, then={"x": "x + 1"})
    chain = hs.DTMC(variables={"x": 0}, rules={"up": rule}, down="x == 50000")
    with pytest.raises(hs.LimitError, match="steps"):
        hs.solve(hs.unreliability(chain, 1e12))


def test_a_long_line_of_states_far_after_its_end():
    assert hs.solve(hs.unreliability(counter(5000, 1e6), 1e6)).value == close(1)


def independent_parts(rates):
    """One chain over parts that each go round their states, and the same as a tree."""
    lines, rules, events = ["parameters:", "  t: 8760"], [], []
    for part, own in enumerate(rates):
        lines += [f"  r{part}_{i}: {rate}" for i, rate in enumerate(own)]
        moves = [(i, (i + 1) % len(own), f"r{part}_{i}") for i in range(len(own))]
        rules += [
            f"{r}: {{when: x{part} == {a}, rate: {r}, then: {{x{part}: {b}}}}}" for a, b, r in moves
        ]
        arrows = ", ".join(f"{a} -> {b}: {r}" for a, b, r in moves)
        events.append(f"  p{part}: {{type: ctmc, transitions: {{{arrows}}}, up: [0]}}")
    parts = range(len(rates))
    failed = " + ".join(f"(x{part} > 0)" for part in parts)
    lines += ["models:", *events, "  whole:", "    type: ctmc", f"    down: {failed} >= 3"]
    lines += [f"    variables: {{{', '.join(f'x{part}: 0' for part in parts)}}}", "    rules:"]
    lines += [f"      {rule}" for rule in rules]
    lines += [
        "  tree:",
        "    type: fault_tree",
        f"    top: atleast(3, {', '.join(f'p{p}()' for p in parts)})",
    ]
    return hs.loads("\n".join(lines))


SLOW_AND_FAST = [
    (1e-6, 3600, 0.1),
    (1e-4, 60, 1e-3),
    (1e-3, 1, 5),
    (1e-5, 1e-4, 100),
    (3e-4, 120, 1e-2),
]


@pytest.mark.parametrize("measure", ["unavailability(M, t)", "1 - interval_availability(M, t)"])
@pytest.mark.parametrize("solver", ["sweeps", "factors", "cycles"])
def test_implicit_steps_on_a_product_of_independent_parts(solver, measure, monkeypatch):
    """A part that is fast both ways is too much for sweeps."""
    if solver == "cycles":
        monkeypatch.setattr(resolvent.Excursions, "order", None)
    system = independent_parts([*SLOW_AND_FAST, (1e-2, 1) if solver == "sweeps" else (900, 3600)])
    monkeypatch.setattr(curve, "_SQUARED_AT_MOST", 300)
    found, right = (hs.rank(system, measure.replace("M", m)) for m in ("whole", "tree"))
    assert found.value == close(right.value, 1e-7)
    for row in right:
        assert found[row.name].scaled == pytest.approx(row.scaled, rel=1e-7, abs=1e-8), row.name


def test_a_grid_of_times_shares_its_derivatives():
    times = np.r_[0, np.geomspace(1e-3, 1e6, 19)]
    rates = np.repeat(np.array([1e-3, 50, 2, 1e-2, 7, 1e-5, 0])[:, None], len(times), axis=1)
    initial = np.repeat([[0.25], [0.75]], len(times), axis=1)
    for accumulated in (False, True):
        solve = functools.partial(transient, CHAIN, functionals=LAST, accumulated=accumulated)
        values, pullback = solve(rates, initial, times)
        shared = np.vstack(pullback(np.ones_like(values)))
        shared[7] -= shared[8]
        for column, time in enumerate(times):
            own = np.vstack(
                solve(rates[:, :1], initial[:, :1], times[[column]])[1](np.ones((1, 1)))
            )[:, 0]
            own[7] -= own[8]
            sizes = np.r_[rates[:6, 0], 1 / (time or 1), 1, 0, time or 1] / (values[0, column] or 1)
            assert shared[:, column] * sizes == pytest.approx(own * sizes, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("accumulated", [False, True])
@pytest.mark.parametrize(
    "kind", [Uniformisation, Squaring, functools.partial(Implicit, floor=0, budget=1e9)]
)
def test_one_sweep_back_serves_all_times(kind, accumulated):
    x, times = np.array([1e-3, 5, 2, 1e-2, 7, 1e-5, 0.1, 0.25, 0.75]), np.array([0.4, 3, 3.1, 77])
    bar = np.array([[1.0, -2, 0.5, 3]])

    def method(x):
        return kind(UniformisedChain(CHAIN, x[:7], x[7:], LAST, False, accumulated))

    def total(x, times):
        return sum(
            b * exact([*x, t], accumulated, False) for b, t in zip(bar[0], times, strict=True)
        )

    followed = method(x)
    assert (bar * followed.values(times)).sum() == close(float(total(x, times)))
    slope, worth = followed.adjoints(times, bar)
    found = [*slope, worth[0] - worth[1], *(bar * followed.slopes(times))[0]]
    with mp.workdps(50):
        point, step = [mp.mpf(v) for v in (*x, *times)], mp.mpf("1e-20")
        for value, i in zip(found, [*range(8), *range(9, 13)], strict=True):
            moved = [v + step * (j == i) for j, v in enumerate(point)]
            right = (total(moved[:9], moved[9:]) - total(point[:9], point[9:])) / step
            assert value == pytest.approx(float(right), rel=1e-7, abs=1e-11), i


def test_rate_times_time_beyond_the_doubles_is_refused():
    with pytest.raises(hs.LimitError, match="long run"):
        hs.solve(hs.unreliability(counter(1, 1e200), 1e200))


def test_a_factorisation_of_a_chain_in_separate_pieces():
    """Each of many pairs of states flips fast, and is killed slowly."""
    states = np.arange(600)
    chain = Chain(600, states, states ^ 1, np.ones(600), 0 * states, states[:1])
    excursions = resolvent.Excursions(chain, np.full(600, 1e3), 0)
    assert sorted(excursions.order) == states.tolist()
    assert resolvent.Resolvent(excursions, np.full(600, 0.5)).forward(np.ones(600)) == close(
        np.full(600, 2)
    )


@pytest.mark.parametrize("kinds", [2, 1 << 16])
@pytest.mark.parametrize("measure", ["unavailability(m, 3)", "interval_availability(m, 3)"])
def test_packed_steps_give_the_closed_form(measure, kinds, monkeypatch):
    """Any of 30 independent units is down. With too many kinds, the plain steps are taken."""
    monkeypatch.setattr(packed, "FEWEST_TRANSITIONS", 0)
    monkeypatch.setattr(packed, "_MOST_KINDS", kinds)
    monkeypatch.setattr(
        curve.TransientCurve, "_methods", lambda self, times: [(self._stepped, slice(None))]
    )
    rules = {}
    for x in "xy":
        rules[f"{x}_fails"] = hs.Rule(
            when=f"{x} < 15", rate=f"(15 - {x}) * a", then={x: f"{x} + 1"}
        )
        rules[f"{x}_mends"] = hs.Rule(when=f"{x} > 0", rate=f"{x} * b", then={x: f"{x} - 1"})
    chain = hs.CTMC(variables={"x": 0, "y": 0}, rules=rules, down="x + y > 0")
    ranking = hs.rank(hs.System(parameters={"a": 0.01, "b": 0.7}, models={"m": chain}), measure)

    def exact(a, b):
        def up(t):
            return ((b + a * mp.exp(-(a + b) * t)) / (a + b)) ** 30

        return 1 - up(3) if measure.startswith("un") else mp.quad(up, [0, 3]) / 3

    slopes = [mp.diff(exact, (0.01, 0.7), order) for order in ((0, 0), (1, 0), (0, 1))]
    found = [ranking.value, ranking["a"].derivative, ranking["b"].derivative]
    assert found == pytest.approx([float(x) for x in slopes], rel=1e-9)
