"""Nearly periodic chains. Expected values are Poisson sums, or come from squaring, which shares no
arithmetic with the contour integral and is held against mpmath in test_transient.py."""

import math

import numpy as np
import pytest
from figures import close
from hard_inputs import erlangs

import hiersens as hs
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.outages import downtime, inversion, lattice, transform
from hiersens.markov.outages.question import DowntimeQuestion
from hiersens.markov.phases import phases
from hiersens.markov.transient.contour import Contour
from hiersens.markov.transient.solver import transient
from hiersens.markov.transient.squaring import Squaring
from hiersens.markov.transient.walk import UniformisedChain


def chain_of(size, *moves):
    """Move k is a pair (sources, targets), taken at rate k."""
    source, target = (np.concatenate(ends) for ends in zip(*moves, strict=True))
    index = np.repeat(np.arange(len(moves)), [len(move[0]) for move in moves])
    return Chain(size, source, target, np.ones(len(source)), index, np.array([0, size // 2]))


def ring(size):
    """Its two halves go on at rates of their own, and any state may fall back to the first."""
    states = np.arange(size)
    halves = [(own, (own + 1) % size) for own in np.array_split(states, 2)]
    return chain_of(size, *halves, (states[1:], 0 * states[1:]))


@pytest.mark.parametrize(("count", "time"), [(20, 719.5), (50, 23_999.5)])
def test_a_daily_stop(count, time):
    system = hs.loads(f"models:\n  m: {erlangs.part(23, 23 * count, 1, count)}")
    right = erlangs.down_at(23 * count, count, count, time)
    assert hs.solve(system, f"unavailability(m, {time})").value == close(right)


@pytest.mark.parametrize("accumulated", [False, True])
def test_a_contour_has_the_derivatives_of_squaring(accumulated):
    """The inputs carry a complex step, so that the second derivatives are compared too."""
    x = np.array([900, 1100, 1e-3, 0.8, 0.2]) * (1 + 1e-20j * np.array([1, -2, 3, 1, -4]))
    tallies = [
        RewardFunctional(np.arange(10), np.ones(10)),
        RewardFunctional(np.array([50]), np.array([2.0])),
    ]
    walk = UniformisedChain(ring(60), x[:3], x[3:], tallies, False, accumulated)
    times, bar = np.array([0.5, 1.01, 1.3]), np.array([[1, -2, 3], [2, 1e-20j, 1]])

    def results(method):
        slope, worth = method.adjoints(times, bar)
        return method.values(times), method.slopes(times), slope * walk.flows, worth - worth[0]

    contour = Contour(walk, 0.5, 1.3, 60, math.inf)
    assert contour.is_right(times, 0) and contour.oscillates(1.3)
    for found, right in zip(results(contour), results(Squaring(walk)), strict=True):
        for part in (np.real, np.imag):
            assert part(found) == pytest.approx(part(right), abs=1e-8 * abs(part(right)).max())


def test_the_phases_that_a_model_hides():
    states, start = np.arange(1, 100), np.eye(101)[0]
    onward, hub = (states, states % 99 + 1), np.zeros(99, int)

    def counted(rates, *moves):
        chain = chain_of(101, *moves)
        return phases(chain, np.array(rates)[chain.rate_index], start, 1e-3)

    # A start that leads to every phase at once, and rare jumps from the first to all the others.
    assert counted([1, 1e3], onward, (hub, states)) >= 99
    assert counted([1, 1, 1e-2], onward, (hub[:1], states[:1]), (hub[1:] + 1, states[1:])) >= 99
    # A queue that drains has none, and nor has a cycle that hardly turns.
    assert counted([0.1, 1], (states - 1, states), (states, states - 1)) == 1
    assert counted([1e-4, 1e-4], onward, (hub[:1], states[:1])) == 1


def test_failures_that_an_inspection_and_a_repair_undo_are_no_phases():
    """State n has n failed units and an idle fitter, and state 100 + n a busy one."""
    idle, start = np.arange(1, 101), np.eye(201)[0]
    failing = np.r_[idle - 1, idle[:-1] + 100], np.r_[idle, idle[1:] + 100]
    inspecting = idle, idle + 100

    def counted(repair):
        rates = np.repeat([0.1, 10, repair], [199, 100, 100])
        source, target = np.hstack([failing, inspecting, (idle + 100, idle - 1)])
        chain = Chain(201, source, target, np.ones(399), np.arange(399), np.zeros(1, int))
        return phases(chain, rates, start, 1e-3)

    assert counted(repair=2) <= 3
    assert counted(repair=1e-3) >= 95


def test_the_slope_of_a_flat_curve_is_a_flow():
    """Half fail at once, and the rest at a rate far below the rounding of that half."""
    chain = Chain(
        3, np.array([0, 0, 1]), np.array([1, 2, 2]), np.ones(3), np.arange(3), np.array([0])
    )
    rates, failed = np.array([[1], [1], [1e-25]]), [RewardFunctional(np.array([2]), np.ones(1))]
    pullback = transient(chain, rates, np.ones((1, 1)), np.array([100.0]), failed)[1]
    assert pullback(np.ones((1, 1)))[2][0] == close(0.5e-25)


@pytest.mark.parametrize(
    ("times", "time", "limit"), [((24, 400, 1, 1), 730, 30), ((10, 1, 1, 200), 550, 50.3)]
)
def test_regular_outages(times, time, limit):
    measure = f"downtime_exceeds(m, {time}, {limit})"
    found = hs.solve(hs.loads(f"models:\n  m: {erlangs.part(*times)}"), measure)
    assert abs(found.value - erlangs.down_for_more(*times, time, limit)) < found.errors[measure]
    assert found.errors[measure] < 1e-8


@pytest.mark.parametrize("method", ["lattice", "squared", "stepped", "mirrored"])
def test_each_method_for_the_downtime_has_its_gradient(method, monkeypatch):
    """They are held against differences of the lattice, whose values the hard inputs check."""
    monkeypatch.setattr(transform.Transform, "_is_squared", lambda *_: method != "stepped")
    chain, x = ring(6), np.array([2, 5, 0.1, 0.7, 0.3, 1.5, 3])

    def question(x):
        start = np.bincount(chain.start, x[3:5], 6)
        return DowntimeQuestion(chain, x[chain.rate_index], start, np.arange(6) >= 3, *x[5:], 6, 6)

    if method == "lattice":
        found = lattice.DowntimeLattice(question(x))
    elif method == "mirrored":
        found = downtime.Complement(inversion.Inversion(question(x).mirrored(), 1e-10).solve())
    else:
        found = inversion.Inversion(question(x), 1e-8 if method == "stepped" else 1e-10).solve()
    assert abs(found.value - lattice.DowntimeLattice(question(x)).value) <= found.error
    flows_bar, start_bar, *times_bar = found.gradient()
    slopes = np.r_[np.bincount(chain.rate_index, flows_bar), start_bar[0] - start_bar[3], times_bar]
    for slope, step in zip(slopes, np.eye(7)[[0, 1, 2, 3, 5, 6]] * 1e-5, strict=True):
        step[4] = -step[3]
        high, low = (lattice.DowntimeLattice(question(x + side)).value for side in (step, -step))
        assert slope == pytest.approx((high - low) / 2e-5, rel=1e-7)
