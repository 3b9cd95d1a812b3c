"""Rates that change with time. Where all of them change by one factor, the chain is a plain one
in the integral of that factor, whose closed form is the reference."""

import math

import pytest
from differences import check_derivatives
from scipy.special import gammainc

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("ignore:.*is not used")
PULSE = "exp(-((mod(t, T) - c) / w)^2) / (w * 1.772453850905516)"
WINDOW = "(abs(mod(t, T) - c) < w) / (2 * w)"


def system(model, speed):
    return hs.loads(f"""
    parameters: {{t: {{value: 1, clock: true}}, T: 10, c: 6.1, w: 1e-3, a: 0.02, b: 0.05, speed: "{speed}"}}
    models:
      m: {{type: ctmc, time_varying: true, {model}}}
    """)


UNIT = "transitions: {up -> down: a * speed, down -> up: b * speed}, down: [down]"
LONG = "variables: {n: 0}, rules: {go: {when: n < 26, rate: 10 * speed, then: {n: n + 1}}}, down: n == 26"


@pytest.mark.parametrize("speed", [PULSE, WINDOW])
def test_each_narrow_pulse_counts(speed):
    unit = system(UNIT, speed)
    found = hs.solve(unit, "unavailability(m, 300)", "unavailability(m, 20)")
    right = [2 / 7 * -math.expm1(-0.07 * pulses) for pulses in (30, 2)]
    assert list(found.values()) == pytest.approx(right, rel=1e-10)
    ranking = hs.rank(unit, "unreliability(m, 300)")
    assert ranking["a"].derivative == pytest.approx(30 * math.exp(-0.6), rel=1e-9)
    assert max(abs(ranking[name].derivative) for name in ("w", "c", "T")) < 1e-7


def test_a_chain_too_large_for_dense_steps():
    chain = system(LONG, WINDOW)
    assert hs.solve(chain, "unavailability(m, 20)").value == pytest.approx(
        gammainc(26, 20), rel=1e-10
    )
    check_derivatives(system(LONG, "a + b * (t > c)"), "unavailability(m, 40)", second=False)


def test_a_mean_over_time_sees_an_outage_that_lasts_only_for_a_pulse():
    """The time down is the mean number of failures over the repair rate, to first order."""
    model = "transitions: {up -> down: 1e-12 * speed, down -> up: 1e4}, down: [down]"
    unit = system(model, "exp(-((t - c) / w)^2) / (w * 1.772453850905516)")
    found = hs.solve(unit, "time_in(m, down, 100)").value
    assert found == pytest.approx(1e-16, rel=1e-9, abs=0)


def test_fast_moves_to_and_fro_lose_no_slow_one():
    model = "transitions: {x -> y: 1e6, y -> x: 3e6, x -> down: speed}, down: [down]"
    ranking = hs.rank(system(model, "a * 1e-10 * t"), "reliability(m, 1e6)")
    assert ranking.value == pytest.approx(math.exp(-0.75), rel=1e-10)
    assert ranking["a"].scaled == pytest.approx(-0.75, rel=1e-9)
