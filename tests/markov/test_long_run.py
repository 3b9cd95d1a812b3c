"""The long run and absorption.

Expected values are closed forms, or come from the resolvent α·(sI - Q)^-1 at a tiny s in
400-digit arithmetic (mpmath), with one-sided differences for the derivatives.
"""

import gc
import pickle
import subprocess
import sys
import weakref

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hiersens.errors import SolveError
from hiersens.markov import classes
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.long_run.limit import long_run

ONE = np.ones((1, 1))


def chain_of(size, source, target, rate_index=None, coefficient=None, start=(0,)):
    count = len(source)
    return Chain(
        size,
        np.array(source, np.int32),
        np.array(target, np.int32),
        np.ones(count) if coefficient is None else np.array(coefficient, float),
        np.array(range(count) if rate_index is None else rate_index, np.int32),
        np.array(start, np.int32),
    )


def tally(*states):
    return RewardFunctional(np.array(states, int), np.ones(len(states)))


def column(*values):
    return np.array(values, float)[:, None]


def close(expected, rel=1e-9, abs=0):
    return pytest.approx(expected, rel=rel, abs=abs)


def birth_death(size):
    low = np.arange(size - 1)
    return chain_of(size, [*low, *low + 1], [*low + 1, *low], np.repeat([0, 1], size - 1))


def test_four_units_and_one_repairer():
    source, target = [0, 1, 2, 3, 1, 2, 3, 4], [1, 2, 3, 4, 0, 1, 2, 3]
    edges = source, target, [0] * 4 + [1] * 4, [4, 3, 2, 1, 1, 1, 1, 1]
    rates = column(1e-6, 1)
    assert long_run(chain_of(5, *edges), rates, ONE, [tally(4)])[0] == close(2.39999040001e-23)
    absorbing = chain_of(5, *(part[:-1] for part in edges))
    assert occupation(absorbing, rates, ONE, [tally(0, 1, 2, 3)])[0] == close(4.16668750008e22)


def test_nearly_decomposable():
    chain = chain_of(4, [0, 1, 2, 3, 1, 2], [1, 0, 3, 2, 2, 1])
    rates = column(1, 1, 1, 1, 1e-18, 3e-18)
    values, pullback = long_run(chain, rates, ONE, [tally(state) for state in range(4)])
    assert values[:, 0] == close([0.375, 0.375, 0.125, 0.125])
    assert pullback(column(0, 0, 0, 1))[0][2, 0] / 0.125 == close(0.875)


def test_stiff_mean_time():
    chain = chain_of(3, [0, 1, 1], [1, 0, 2])
    assert occupation(chain, column(2e-5, 3600, 1e-5), ONE, [tally(0, 1)])[0] == close(
        1.800000015e13
    )


def test_two_closed_classes():
    chain, rates = chain_of(4, [0, 0, 1, 3], [1, 2, 3, 1]), column(1, 3, 1, 4)
    values, _ = long_run(chain, rates, ONE, [tally(state) for state in range(4)])
    assert values[:, 0] == close([0, 0.2, 0.75, 0.05])
    values, pullback = occupation(chain, rates, ONE, [tally(0, 2), tally(0)])
    assert values[:, 0] == close([np.inf, 0.25])
    assert np.isnan(pullback(column(1, 0))[0]).all()
    assert pullback(column(0, 1))[0][:, 0] == close([-1 / 16, -1 / 16, 0, 0])


def test_one_state_and_no_tallies():
    chain, rates = chain_of(1, [], []), np.zeros((0, 1))
    values, pullback = long_run(chain, rates, ONE, [tally(0), tally()])
    assert values.tolist() == [[1], [0]]
    assert pullback(column(1, 1))[0].shape == (0, 1)
    assert occupation(chain, rates, ONE, [tally(0), tally()])[0].tolist() == [[np.inf], [0]]
    assert long_run(chain, rates, ONE, [])[0].shape == (0, 1)


@pytest.mark.parametrize(("failure", "expected"), [(1, -0.03125), (0, -1 / 9)])
def test_complex_step_gives_the_cross_derivative(failure, expected):
    rates = np.array([[failure + 1e-20j], [3]])
    _, pullback = long_run(birth_death(2), rates, ONE + 0j, [tally(1)])
    assert pullback(ONE + 0j)[0][1, 0].imag / 1e-20 == close(expected)


def test_complex_step_in_a_zero_rate_out_of_one_of_two_classes():
    chain = chain_of(4, [0, 0, 1, 3], [1, 2, 3, 1])
    values, pullback = long_run(chain, np.array([[1], [3], [1e-20j], [4]]), ONE + 0j, [tally(3)])
    assert values.imag / 1e-20 == close(1 / 16)
    assert pullback(ONE + 0j)[0][3, 0].imag / 1e-20 == close(-1 / 64)


def resolvent(chain, rates, initial, states, order):
    """The long run if `order` is 0, and else the occupation."""
    s = mpmath.mpf(10) ** -120
    matrix = s * mpmath.eye(chain.size)
    for i, j, rate in zip(*(a.tolist() for a in (chain.source, chain.target, chain.rate_index))):  # noqa: B905
        matrix[i, i] += rates[rate]
        matrix[j, i] -= rates[rate]
    x = mpmath.zeros(chain.size, 1)
    for state, probability in zip(chain.start.tolist(), initial, strict=True):
        x[state] += probability
    for _ in range(max(order, 1)):
        x = mpmath.lu_solve(matrix, x)
    total = sum(x[state] for state in states)
    return (total if total < 1e70 else mpmath.inf) if order else total * s


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(0, 3))
def test_random_chains_with_zeros(seed, order):
    random = np.random.default_rng(seed)
    size, edges = int(random.integers(2, 7)), random.integers(1, 10)
    source = random.integers(size, size=edges)
    target = (source + random.integers(1, size, edges)) % size
    start = random.integers(size, size=2)
    chain = chain_of(size, source, target, random.integers(4, size=edges), start=start)
    rates = 10 ** random.uniform(-2, 1, (4, 2)) * (random.random((4, 2)) > 0.25)
    initial = np.array([[1, 0.25], [0, 0.75]])
    states = [int(random.integers(size))]
    asked = chain, rates, initial, [tally(*states)]
    values, pullback = occupation(*asked, order) if order else long_run(*asked)
    rates_bar, initial_bar = pullback(np.ones((1, 2)))
    with mpmath.workdps(400):
        step = mpmath.mpf(10) ** -30
        for case in range(2):
            at = [mpmath.mpf(value) for value in (*rates[:, case], *initial[:, case])]
            exact = resolvent(chain, at[:4], at[4:], states, order)
            assert values[0, case] == close(float(exact), abs=1e-90)
            found = [*rates_bar[:, case], initial_bar[1, case] - initial_bar[0, case]]
            for row, slope in enumerate(found):
                moved = list(at)
                moved[row] += step if row < 4 else -step
                moved[5] += 0 if row < 4 else step
                expected = (resolvent(chain, moved[:4], moved[4:], states, order) - exact) / step
                if abs(expected) < 1e18:
                    assert slope == close(float(expected), 1e-8, 1e-11 * float(exact) + 1e-20)
                else:
                    assert np.isnan(slope)


@pytest.mark.parametrize("size", [150, 1000, 5200])
@pytest.mark.parametrize("rates", [(1, 10), (10, 1)])
def test_probabilities_beyond_the_range_of_floats(size, rates):
    state, sign = (30, 1) if rates[0] == 1 else (size - 31, -1)
    values, pullback = long_run(birth_death(size), column(*rates), ONE, [tally(state)])
    assert values == close(0.9e-30)
    scaled = pullback(1 / values)[0] * column(*rates)
    assert scaled[:, 0] == close([sign * (30 - 1 / 9), -sign * (30 - 1 / 9)])


def test_erlang_b():
    low = np.arange(1000)
    chain = chain_of(
        1001, [*low, *low + 1], [*low + 1, *low], np.repeat([0, 1], 1000), [*[1] * 1000, *low + 1]
    )
    blocking = 1.0
    for trunks in range(1, 1001):
        blocking = 800 * blocking / (trunks + 800 * blocking)
    values, pullback = long_run(chain, column(800, 1), ONE, [tally(1000)])
    assert values == close(blocking)
    assert pullback(ONE)[0][0, 0] == close(blocking * (1000 / 800 - 1 + blocking))


def test_a_time_beyond_the_range_of_floats_is_refused():
    low = np.arange(400)
    chain = chain_of(401, [*low, *low[1:]], [*low + 1, *low[:-1]], [0] * 400 + [1] * 399)
    with pytest.raises(SolveError, match="exceeds 1e308"):
        occupation(chain, column(1, 10), ONE, [tally(*low)])


def test_a_large_batch():
    load = np.linspace(0, 0.9, 2000)
    rates, ones = np.stack([load, np.ones(2000)]), np.ones((1, 2000))
    values, pullback = long_run(birth_death(27), rates, ones, [tally(0)])
    powers = np.arange(27)[:, None]
    total = (load**powers).sum(0)
    assert values[0] == close(1 / total)
    assert pullback(ones)[0][0] == close(-(powers[1:] * load ** powers[:-1]).sum(0) / total**2)


@given(st.integers(0, 10**6))
def test_classes_agree_with_scipy(seed):
    from scipy.sparse.csgraph import connected_components, shortest_path

    source, target = np.random.default_rng(seed).integers(30, size=(2, 45))
    graph = classes.adjacency(30, source, target)
    ours = classes.components(30, source, target)
    theirs = connected_components(graph, connection="strong")[1]
    assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()
    expected = np.isfinite(shortest_path(graph, indices=0))
    assert (classes.reachable(chain_of(30, source, target)) == expected).all()


def test_the_cache_neither_keeps_a_chain_nor_travels_with_it():
    chain = birth_death(5)
    before = pickle.dumps(chain)
    long_run(chain, column(1, 2), ONE, [tally(0)])
    assert pickle.dumps(chain) == before
    reference = weakref.ref(chain)
    del chain
    gc.collect()
    assert reference() is None


def test_small_chains_load_neither_scipy_nor_numba():
    script = """
import sys, numpy as np
from hiersens.markov.chain import Chain
from hiersens.markov.long_run.limit import long_run
i = np.arange(27)
long_run(Chain(27, i, (i + 1) % 27, np.ones(27), 0 * i, i[:1]), *np.ones((2, 1, 1)), [])
assert not {"scipy", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
