"""Sparse elimination and iteration on chains of thousands of states.

Expected values are product forms, or come from the elimination, which shares no arithmetic with
the iteration and is itself held against closed forms here and mpmath in test_long_run.py.
"""

import attrs
import numpy as np
import pytest

from hiersens.errors import SolveError
from hiersens.markov.balance import equations as balance
from hiersens.markov.balance import iteration
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.long_run.limit import long_run


def chain_of(size, moves):
    """Move k is a pair (sources, targets), taken at rate k."""
    source, target = (np.concatenate(ends).astype(np.int32) for ends in zip(*moves, strict=True))
    rate_index = np.repeat(np.arange(len(moves)), [len(move[0]) for move in moves])
    return Chain(size, source, target, np.ones(len(source)), rate_index, np.zeros(1, np.int32))


def grid(side, dimensions):
    """Independent queues; rates 2j and 2j + 1 are the arrivals and services of queue j."""
    states, moves = np.arange(side**dimensions), []
    for stride in side ** np.arange(dimensions):
        low = states[states // stride % side < side - 1]
        moves += [(low, low + stride), (low + stride, low)]
    return chain_of(len(states), moves)


def one_repairer(units, fatal=99):
    """The lowest failed unit is repaired; `fatal` failures end it all."""
    states, moves = np.arange(2**units), []
    states = states[np.bitwise_count(states) < fatal]
    for bit in 2 ** np.arange(units):
        up, served = states[states & bit == 0], states[states & (2 * bit - 1) == bit]
        moves += [(up, up + bit), (served, served - bit)]
    return chain_of(2**units, moves)


def clusters(random, count=12, size=60):
    """Random graphs, joined by single links whose rates are the last two."""
    states = np.arange(count * size)
    base = states // size * size
    moves = [(states, base + (states + 1) % size)]
    moves += [
        (states, base + (states + random.integers(1, size, len(states))) % size) for _ in "ab"
    ]
    doors = np.arange(count) * size
    moves += [(doors + 7, np.roll(doors, 1) + 20), (doors + 31, np.roll(doors, 5) + 3)]
    return chain_of(len(states), moves)


def solve(kernel, chain, rates, states):
    """Return the value and the derivatives of its logarithm."""
    rates = np.asarray(rates)[:, None]
    tally = RewardFunctional(np.asarray(states), np.ones(len(states)))
    values, pullback = kernel(chain, rates, np.ones_like(rates[:1]), [tally])
    return values[0, 0], pullback(1 / values)[0][:, 0]


def iterate_only(monkeypatch):
    monkeypatch.setattr(balance, "_MOST_STATES", 0)
    monkeypatch.setattr(balance, "_LAST_RESORT", 0)


def assert_solvers_agree(monkeypatch, kernel, chain, rates, states):
    value, slopes = solve(kernel, chain, rates, states)
    iterate_only(monkeypatch)
    found, found_slopes = solve(kernel, attrs.evolve(chain), rates, states)
    scale = np.where(rates.real > 0, rates.real, 1)
    assert found.real == pytest.approx(value.real, rel=1e-9, abs=0)
    assert scale * found_slopes.real == pytest.approx(scale * slopes.real, rel=1e-7, abs=1e-10)
    assert found.imag == pytest.approx(value.imag, rel=1e-7, abs=1e-30 * value.real)
    assert scale * found_slopes.imag == pytest.approx(scale * slopes.imag, rel=1e-6, abs=1e-28)


@pytest.mark.parametrize(("iterated", "load"), [(False, 0.3), (True, 0.3), (False, 1e-200)])
def test_grid_of_queues(monkeypatch, iterated, load):
    if iterated:
        iterate_only(monkeypatch)
    side, rates = 40, np.array([0.25, 1, load, 1])
    lengths = np.arange(side)
    marginal = 0.25**lengths / (0.25**lengths).sum()
    value, slopes = solve(long_run, grid(side, 2), rates, lengths * side + side - 1)
    assert value == pytest.approx(marginal[-1], rel=1e-9, abs=0)
    scaled = side - 1 - marginal @ lengths
    expected = [scaled, -scaled, 0, 0]
    assert rates * slopes == pytest.approx(expected, rel=1e-8, abs=1e-10 if iterated else 1e-12)


def test_independent_units_with_time_scales_far_apart():
    repair = np.logspace(-6, 1, 14)
    failure = repair * np.linspace(0.1, 0.001, 14)
    rates, down = np.stack([failure, repair], 1).ravel(), failure / (failure + repair)
    value, slopes = solve(long_run, grid(2, 14), rates, [2**14 - 1])
    assert value == pytest.approx(down.prod(), rel=1e-9, abs=0)
    assert rates * slopes == pytest.approx(np.stack([1 - down, down - 1], 1).ravel(), rel=1e-7)


@pytest.mark.parametrize("step", [0, 1e-20j])
@pytest.mark.parametrize("kind", ["fast", "stiff", "zero"])
@pytest.mark.parametrize("kernel", [long_run, occupation])
def test_dependent_units(monkeypatch, kernel, kind, step):
    random = np.random.default_rng(1)
    rates = np.stack([np.linspace(1e-3, 2e-3, 10), np.linspace(0.5, 1.5, 10)], 1).ravel()
    if kind == "stiff":
        rates = 10 ** random.uniform([-7, -4], [-3, 1], (10, 2)).ravel()
    if kind == "zero":
        rates[4] = 0
    rates = rates + step * np.where(rates > 0, rates, 1e-3) * random.random(20)
    failed = np.bitwise_count(np.arange(2**10))
    if kernel is long_run:
        asked = one_repairer(10), rates, np.flatnonzero(failed >= 7)
    else:
        asked = one_repairer(10, fatal=7), rates, np.flatnonzero(failed < 7)
    assert_solvers_agree(monkeypatch, kernel, *asked)


@pytest.mark.parametrize("link", [1e-2, 1e-7, 1e-12])
def test_nearly_decomposable(monkeypatch, link):
    rates = np.array([1, 10, 0.1, link, 3 * link])
    chain = clusters(np.random.default_rng(2))
    assert_solvers_agree(monkeypatch, long_run, chain, rates, np.arange(100, 130))


def test_a_bottleneck_below_rounding_gives_the_right_answer(monkeypatch):
    asked = np.array([1, 10, 0.1, 1e-18, 3e-18]), np.arange(100, 130)
    chain = clusters(np.random.default_rng(2))
    value, slopes = solve(long_run, chain, *asked)
    monkeypatch.setattr(balance, "_MOST_STATES", 0)
    found, found_slopes = solve(long_run, attrs.evolve(chain), *asked)
    assert found == pytest.approx(value, rel=1e-9, abs=0)
    assert asked[0] * found_slopes == pytest.approx(asked[0] * slopes, rel=1e-7, abs=1e-10)


def test_a_failed_iteration_gives_way_to_elimination_or_raises(monkeypatch):
    rates, states = np.array([1, 1, 1, 1.0]), [0]
    monkeypatch.setattr(iteration, "_CYCLES", 2)
    monkeypatch.setattr(balance, "_MOST_STATES", 0)
    assert solve(long_run, grid(20, 2), rates, states)[0] == pytest.approx(1 / 400, rel=1e-9)
    iterate_only(monkeypatch)
    with pytest.raises(SolveError, match="did not converge"):
        solve(long_run, grid(20, 2), rates, states)
