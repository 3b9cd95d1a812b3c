"""The renewal equations: their elimination against dense algebra, their values against closed forms
and chains, and their reverse rule against differences, on the inputs that are hard for each."""

import math

import mpmath as mp
import numpy as np
import pytest
from differences import check_derivatives
from figures import close
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import hiersens as hs
from hiersens.calculus.renewal.elimination import Elimination


@given(st.integers(1, 5), st.integers(0, 1000))
def test_block_elimination_and_its_reverse(count, seed):
    draw, one = np.random.default_rng(seed), np.eye(2)
    blocks = {
        (i, j): draw.random((2, 2)) / 2
        for i in range(count)
        for j in range(count)
        if i != j and draw.random() < 0.6
    }
    leaks = [3 * one + draw.random((2, 2)) for _ in range(count)]
    right, bar = draw.random((2, count, 2, 3))

    def dense(blocks, leaks):
        matrix = np.zeros((count, 2, count, 2), complex)
        for i, leak in enumerate(leaks):
            matrix[i, :, i] += leak
        for (i, j), block in blocks.items():
            matrix[i, :, i] += block
            matrix[j, :, i] -= block
        return np.linalg.solve(matrix.reshape(2 * count, -1), right.reshape(-1, 3)).reshape(
            right.shape
        )

    moves = {key: draw.random((2, 2)) for key in blocks}, draw.random((count, 2, 2))
    moved = dense(
        {k: x + 1e-30j * moves[0][k] for k, x in blocks.items()}, leaks + 1e-30j * moves[1]
    )
    own = Elimination(blocks, leaks)
    blocks_bar, leaks_bar = own.adjoints(right, bar)
    slope = sum(np.vdot(blocks_bar[key], moves[0][key]) for key in blocks) + np.vdot(
        leaks_bar, moves[1]
    )
    assert own.solve(right) == pytest.approx(moved.real, abs=1e-12)
    assert slope == close(np.vdot(bar, moved.imag) * 1e30)
    assert np.vdot(own.transposed(bar), right) == close(np.vdot(bar, moved.real))


def system_of(keys, values="{}"):
    return hs.loads(f"parameters: {values}\nmodels: {{m: {{{keys}}}}}")


def part(life, repair, values="{}", more=""):
    return system_of(f"type: maintained, life: '{life}', repair_time: '{repair}', {more}", values)


def test_early_failures():
    assert hs.solve(
        part("weibull(shape=0.5, scale=1000)", 0), "expected_failures(m, 2000)"
    ).value == close(2.0476136, 1e-7)
    shapes, both = np.arange(1, 80, 2) / 2, part(*["gamma(shape=0.5, scale=1)"] * 2)
    failures = special.gammainc(shapes, 1).sum()
    found = hs.solve(both, "expected_failures(m, 1)", "unavailability(m, 1)")
    assert list(found.values()) == close(
        [failures, failures - special.gammainc(shapes + 0.5, 1).sum()]
    )


def test_four_weibull_timers_in_their_tail():
    timers = ", ".join(f"t{i}: 'weibull(shape=2, scale=scale)'" for i in range(4))
    moves = ", ".join(f"s{i} -> s{i + 1}: t{i}" for i in range(4))
    system = system_of(
        f"type: ctmc, timers: {{{timers}}}, transitions: {{{moves}}}, down: [s4]", "{scale: 1000}"
    )
    ranking = hs.rank(system, "unreliability(m, 20)")
    assert (ranking.value, ranking["scale"].scaled) == (
        close(1.0157647e-17, 1e-7),
        close(-7.9998, 1e-5),
    )


def test_a_daily_stop_keeps_its_phase_for_a_year():
    """It is down if the first 364 stops have ended, and the next has not. Irwin and Hall's sum."""
    moves = "up -> down: deterministic(time=23), down -> up: 'uniform(lo=0.9, hi=1.1)'"
    found = hs.solve(
        system_of(f"type: semi_markov, transitions: {{{moves}}}, down: [down]"),
        "unavailability(m, 8759.5)",
    )

    def ended(lives, stops):
        x = (mp.mpf(8759.5) - 23 * lives - mp.mpf(0.9) * stops) / (mp.mpf(1.1) - mp.mpf(0.9))
        return mp.fsum(
            (-1) ** k * mp.binomial(stops, k) * (x - k) ** stops for k in range(int(x) + 1)
        ) / mp.factorial(stops)

    with mp.workdps(300):
        right = float(ended(365, 364) - ended(365, 365))
    assert abs(found.value - right) <= max(found.errors.values()) <= 1e-9 * right


def test_a_uniform_life_is_exact_in_every_window():
    moves = "u -> d: 'uniform(lo=50, hi=150)', d -> u: deterministic(time=10)"
    system = system_of(f"type: semi_markov, transitions: {{{moves}}}, down: [d]")
    times = [f"unavailability(m, {t})" for t in (0, 50, 55, 60)]
    assert list(hs.solve(system, *times, "expected_failures(m, 60)").values()) == close(
        [0, 0, 0.05, 0.1, 0.1]
    )
    narrow = "type: semi_markov, transitions: {a -> b: 'uniform(lo=4999, hi=5001)', b -> a: 1}, down: [b]"
    assert hs.solve(system_of(narrow)).value == close(1 / 5001)


@pytest.mark.parametrize(("shape", "rate"), [(0.5, math.inf), (1, 0.5), (1.01, 0), (3, 0)])
def test_the_rate_of_failures_at_the_start(shape, rate):
    assert hs.solve(
        part(f"weibull(shape={shape}, scale=2)", 1), "failure_frequency(m, 0)"
    ).value == close(rate)


def test_an_infinite_density_just_after_a_date():
    """Every repair takes 5, so after the first replacement it is new, or down since before."""
    system = part("weibull(shape=0.3, scale=3)", "deterministic(time=5)", more="replace_at_age: 1")
    law = stats.weibull_min(0.3, scale=3)
    for late in (2.0**-20, 0.1):
        assert hs.solve(system, f"failure_frequency(m, {1 + late})").value == close(
            law.sf(1) * law.pdf(late)
        )
    assert hs.solve(system, "unavailability(m, 1)").value == close(law.cdf(1))


def ring(count, clock):
    moves = ", ".join(
        f"s{i} -> s{(i + 1) % count}: '{clock.replace('N', str(1 + i % 3))}'" for i in range(count)
    )
    return f"transitions: {{{moves}}}, down: [s{count - 1}]"


def test_many_states_against_their_chain():
    values, measure = "{x: 1.3}", "unavailability(m, 25)"
    own = system_of("type: semi_markov, " + ring(15, "gamma(shape=2, scale=N * x / 2)"), values)
    twin = system_of("type: ctmc, " + ring(15, "delay(mean=N * x, phases=2)"), values)
    found, right = (hs.rank(each, measure) for each in (own, twin))
    assert (found.value, found["x"].scaled) == close((right.value, right["x"].scaled), 1e-8)
    tables = (hs.state_probabilities(each, "m", time=25) for each in (own, twin))
    assert [row.probability for row in next(tables)] == close(
        [row.probability for row in next(tables)], 1e-8
    )


def test_derivatives_after_a_trillion_renewals():
    values = "{fast: 1e-6, leak: 1e-12, slow: 1e5}"
    moves = "a -> b: 'CLOCK', b -> a: 1 / fast, b -> c: leak / fast, c -> a: 1 / slow"
    own = system_of(
        f"type: semi_markov, transitions: {{{moves}}}, down: [c]".replace(
            "CLOCK", "gamma(shape=2, scale=fast)"
        ),
        values,
    )
    twin = system_of(
        f"type: ctmc, transitions: {{{moves}}}, down: [c]".replace(
            "CLOCK", "delay(mean=2 * fast, phases=2)"
        ),
        values,
    )
    found, right = (hs.rank(each, "unavailability(m, 2e5)") for each in (own, twin))
    assert [found.value, *(found[row.name].scaled for row in right)] == close(
        [right.value, *(row.scaled for row in right)], 1e-7
    )


@pytest.mark.parametrize(
    ("life", "repair", "measure"),
    [
        ("weibull(shape=a / 8, scale=b)", "deterministic(time=c)", "unavailability(m, t)"),
        ("uniform(lo=a, hi=a + b)", "uniform(lo=c, hi=b)", "expected_failures(m, 2 * t)"),
        ("normal(mean=a, sd=b)", "0", "expected_failures(m, t) / c"),
        ("deterministic(time=a)", "gamma(shape=c, scale=b)", "1 - interval_availability(m, 2 * t)"),
        ("loglogistic(shape=a, scale=b)", "c", "failure_frequency(m, t)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*lies below 0")
def test_derivatives(life, repair, measure):
    check_derivatives(part(life, repair, "{a: 3, b: 2.1, c: 0.7, t: 5.3}"), measure, second=False)


def test_the_derivative_for_times_that_fall_together():
    """Two repairs last as long as the age, so their breakpoints meet. The curve has no kink."""
    system = part(
        "weibull(shape=1, scale=2)",
        "deterministic(time=mend)",
        "{age: 1, mend: 0.5}",
        "replace_at_age: age",
    )
    ranking = hs.rank(system, "availability(m, 2.2)")
    means = (2.2 - 0.5 * np.arange(5)) / 2
    steps = stats.poisson.pmf(range(5), means) - stats.poisson.pmf(np.arange(5) - 1, means)
    assert ranking["mend"].derivative == close(steps @ np.arange(5) / 2, 1e-7)
    assert ranking["age"].derivative == pytest.approx(0, abs=1e-8)


def test_the_derivative_for_a_rate_of_zero():
    """It is the mean time that it would spend in a, less the time since it left b."""
    moves = "a -> b: rate, b -> c: 'uniform(lo=1, hi=2)', c -> a: 'gamma(shape=40, scale=0.1)'"
    ranking = hs.rank(
        system_of(f"type: semi_markov, transitions: {{{moves}}}", "{rate: 0}"),
        "probability(m, c, 40)",
    )
    assert (ranking.value, ranking["rate"].derivative) == close((0, 4), 1e-8)


def test_a_job_is_refused_just_at_a_jump_and_solved_beside_it():
    job = system_of(
        "type: job, work: 10, resume: {stop: {rate: 0.1, repair: deterministic(time=1)}}"
    )
    found = hs.solve(job, "probability(m, done, 12.1)")
    assert abs(found.value - stats.poisson.cdf(2, 1)) <= max(found.errors.values()) < 1e-8
    with pytest.raises(hs.SolveError, match="jumps near that time"):
        hs.solve(job, "probability(m, done, 12)")
