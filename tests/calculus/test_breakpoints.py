"""Breakpoints of formulas whose roots are known in closed form."""

import math

import numpy as np
import pytest
from estimates import assert_near
from formulas import curve_of

import hiersens as hs
from hiersens.calculus.breakpoints import Switches, can_jump
from hiersens.errors import LimitError

ENDS = np.array([1e-30, 10])  # No sample lies between them.
SEASON = math.asin(0.99) / math.tau


def dates_of(text, most=1000, **values):
    graph, time, curve, fixed = curve_of(text, **values)
    switches = Switches(graph, time, [curve])
    given = np.array([fixed[node] for node in switches.inputs])
    return switches, switches.breakpoints(ENDS, given, most), given


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (f"sin({math.tau} * t) > 0.99", [k + x for k in range(10) for x in (SEASON, 0.5 - SEASON)]),
        ("abs(t - 7) < 1e-9", [7 - 1e-9, 7, 7 + 1e-9]),
        ("(t - 7) * (t - 7.001) < 0", [7, 7.001]),
        ("max(0, 1 - ((t - 3) / 1e-5)^2)", [3 - 1e-5, 3 + 1e-5]),
        ("exp(-((t - 3) / 1e-4)^2) > exp(-4)", [3 - 2e-4, 3 + 2e-4]),
        (
            "floor(2.5 / (1 + (1000 * (t - 4))^2))",
            [4 + x / 1e3 for x in (-(1.5**0.5), -0.5, 0.5, 1.5**0.5)],
        ),
        ("(mod(t, 4) - 1)^2 < 1e-6", [0.999, 1.001, 4, 4.999, 5.001, 8, 8.999, 9.001]),
        ("t * t - 6 * t + 9.000001 > 0", []),
        ("max(1 - exp(-t) - t, 0)", []),
    ],
)
def test_no_window_is_too_narrow(text, right):
    found = dates_of(text)[1]
    late = found.middle > 1e-6  # Before that, the last formula is only rounding.
    assert found.middle[late] == pytest.approx(right, rel=1e-14, abs=0)
    assert (found.before < found.middle).all() and (found.middle < found.after).all()


def test_a_date_moves_as_its_root_does():
    switches, found, given = dates_of("t^2 > a", a=9.0)
    velocity, parting = switches.velocities(found, found.before, given)
    assert velocity.item() == pytest.approx(1 / 6) and not parting.any()


def test_two_jumps_on_one_date_part_if_only_one_moves():
    switches, found, given = dates_of("(t > a) + (t > 3)", a=3.0)
    assert switches.velocities(found, found.before, given)[1].all()


def test_too_many_dates_are_refused():
    with pytest.raises(LimitError, match="more than 100 dates"):
        dates_of("sin(100 * t) > 0.999", most=100)


def test_a_comparison_that_bounds_cannot_decide_is_told():
    with pytest.warns(hs.ModelWarning, match="may be missed"):
        dates_of("sin(t)^2 + cos(t)^2 > 1 + 1e-13")


def test_a_bend_is_no_jump():
    assert [can_jump(*curve_of(text)[:3]) for text in ("min(t, 1)", "floor(t)")] == [False, True]


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(sin(6.283185307179586 * t / 100) > 0.99999999)", 1000 * math.acos(0.99999999) / math.pi),
        ("(t > 333.31 and t < 333.32)", 0.01),
        ("exp(-((t - 333.31) / 0.002)^2)", 0.002 * math.pi**0.5),
    ],
)
def test_the_simulator_misses_no_window(pulse, area):
    system = hs.loads(f"""
    parameters: {{t: {{value: 1, clock: true}}, pulse: "{pulse}"}}
    models:
      m: {{type: ctmc, time_varying: true, transitions: {{a -> b: pulse / {area}}}, down: [b]}}
    """)
    assert_near(system, "unreliability(m, 1000)", 1 - math.exp(-1), runs=2000)


def test_the_simulator_misses_no_window_of_a_probability():
    """The windows lie between all the points of an even table, and of its halves."""
    system = hs.loads("""
    parameters: {t: {value: 1, clock: true}}
    models:
      m: {type: fault_tree, events: {a: "if(abs(mod(t, 1) - 0.75) < 0.1, 1, 0)"}, top: a}
    """)
    assert_near(system, "1 - interval_availability(m, 4093)", 0.2, runs=2000)
