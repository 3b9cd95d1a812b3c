"""Counts and times that are right but for rounding, in the solver and in the simulator.

Expected values are closed forms, in the whole numbers that were meant.
"""

import math
from fractions import Fraction

import pytest
from estimates import assert_near
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.expr.folding import folded
from hiersens.expr.parser import parse

UNITS = ("yr", "month", "wk", "d", "h", "s")


def solved(text, measure):
    return hs.solve(hs.loads(text), measure).value


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10_000), st.integers(1, 999), st.integers(0, 2))
def test_decimals_round_as_fractions_do(count, thousandths, extra):
    total, size = Fraction(count * thousandths + extra, 1000), Fraction(thousandths, 1000)
    a, b = float(total), float(size)
    for text, right in {
        f"ceil({a} / {b})": math.ceil(total / size),
        f"floor({a} / {b})": math.floor(total / size),
        f"mod({a}, {b}) == 0": total % size == 0,
        f"{count} * {b} >= {a}": extra == 0,
        f"{count} * {b} - {a} < 0": extra > 0,
        f"ceil(({a} - {count} * {b}) / 7)": extra > 0,
    }.items():
        assert folded(parse(text)) == right, text


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("floor(4e15)", 4e15),
        ("4e15 < 4e15 + 1", 1),
        ("ceil(1e-300)", 1),
        ("1e-300 > 0", 1),
        ("1 < 1 + 1e-11", 1),
        ("inf == inf", 1),
        ("-inf < 1e308", 1),
        ("mod(-7, 3)", -1),
    ],
)
def test_what_truly_differs_does_not_tie(text, right):
    assert folded(parse(text)) == right


def at_least(k, n=20, p=0.6):
    return sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(k, n + 1))


COUNTS = """
parameters: {demand: 2.1, size: 0.3, low: 0.7, step: 0.1}  # 7.000000000000001 and 6.999999999999999
models:
  vote: {type: rbd, blocks: {u: "copies(20, 0.6)"}, top: "kofn(demand / size, u)"}
  up: {type: rbd, blocks: {u: "copies(20, 0.6)"}, top: "kofn(ceil(demand / size), u)"}
  down: {type: rbd, blocks: {u: "copies(floor(low / step), 0.6)"}, top: "series(u)"}
  ring:
    type: ctmc
    variables: {n: 0}
    rules:
      go: {when: n < demand / size, rate: 1, then: {n: n + 1}}
      back: {when: n * size - demand >= 0, rate: 1, then: {n: 0}}
    down: n * step > low
    rewards: {lots: "ceil(n * step / step)"}
  leap:
    type: ctmc
    variables: {n: 0}
    rules:
      go: {when: n == 0, rate: 1, then: {n: demand / size}}
      back: {when: n == low / step, rate: 3, then: {n: 0}}
    down: n > 0
"""


@pytest.mark.parametrize(
    ("measure", "right"),
    [
        ("availability(vote)", at_least(7)),
        ("availability(up)", at_least(7)),
        ("availability(down)", 0.6**7),
        ("probability(vote, u >= demand / size)", at_least(7)),
        ("probability(vote, u - demand / size >= 0)", at_least(7)),
        ("probability(vote, u > low / step)", at_least(8)),
        ("probability(vote, u == demand / size)", at_least(7) - at_least(8)),
        ("probability(vote, u * step <= low)", 1 - at_least(8)),
        ("availability(ring)", 1),
        ("probability(ring, n >= demand / size)", 1 / 8),
        ("probability(ring, n != low / step)", 7 / 8),
        ("reward(ring, lots)", 3.5),
        ("unavailability(leap)", 1 / 4),
    ],
)
def test_a_computed_count_is_the_one_that_was_meant(measure, right):
    system = hs.loads(COUNTS)
    assert hs.solve(system, measure).value == pytest.approx(right, rel=1e-12)
    is_a_chain = "ring" in measure or "leap" in measure
    assert_near(system, measure, right, runs=30 if is_a_chain else 6000, sharpness=0.2)


DATED = """
time_unit: UNIT
parameters: {t: {value: 1 month, clock: true}, T: 1 month}
models:
  law: {type: fault_tree, events: {a: "periodic_test(1e-3 /h, T, T, t)"}, top: a}
  late_law: {type: fault_tree, events: {a: "periodic_test(1e-3 /h, T, 3 * T, t)"}, top: a}
  long_law:
    type: fault_tree
    events: {a: "periodic_test(0, 0, 1e6 /h, T, T, 0, 1 d, 0, 1, 0, t)"}
    top: a
  leaf: {type: fault_tree, events: {a: "periodically_tested(rate=1e-3 /h, interval=T)"}, top: a}
  chain:
    type: ctmc
    transitions: {ok -> hidden: 1e-3 /h}
    scheduled:
      test: {every: T, moves: {hidden -> ok: 1}}
      other: {every: 7 * T, moves: {hidden -> ok: 0.5}}
    down: [hidden]
  life: {type: fault_tree, inputs: [n], events: {a: "deterministic(time=n * T)"}, top: a}
  own: {type: fault_tree, events: {a: "exponential_law(1e-3 /h, mod(t, T))"}, top: a}
  stairs: {type: fault_tree, events: {a: "1 / (2 + floor((t - T) / T))"}, top: a}
  window: {type: fault_tree, events: {a: "if(mod(t, T) < 1 d, 1, 0)"}, top: a}
"""
BEFORE_A_TEST = -math.expm1(-0.73)


def on_dates(n):
    return {
        f"unavailability(law, {n} month)": BEFORE_A_TEST,
        f"unavailability(late_law, {n} month)": -math.expm1(-0.73 * (n if n <= 3 else 1)),
        f"unavailability(leaf, {n} month)": 0,
        f"unavailability(chain, {n} month)": 0,
        f"unavailability(life(n={n}), {n} month)": 1,
        f"unavailability(own, {n} month)": 0,
        f"unavailability(stairs, {n} month)": 1 / (1 + n),
        f"unavailability(window, {n} month + 1 d)": 0,
    }


@pytest.mark.parametrize("unit", UNITS)
def test_a_time_falls_on_its_date_in_every_unit(unit):
    right = {}
    for n in (2, 3, 4, 5, 7, 10, 11, 23, 100):
        right |= on_dates(n)
        right |= {f"unavailability(long_law, {n} month + {days} d)": 1 for days in (0, 1)}
    right |= {f"unavailability(chain, {n} month)": 0 for n in range(9995, 10_005)}
    found = hs.solve(hs.loads(DATED.replace("UNIT", unit)), *right)
    assert {measure: found[measure] for measure in right} == pytest.approx(right, abs=1e-11)


@pytest.mark.parametrize("n", [3, 5])
def test_the_simulator_keeps_the_same_dates(n):
    system = hs.loads(DATED.replace("UNIT", "yr"))
    for measure, right in on_dates(n).items():
        assert_near(system, measure, right, runs=1000)


def test_a_simulated_time_that_is_a_long_sum_is_on_its_date():
    model = """
    models:
      m:
        type: semi_markov
        transitions: {up -> down: deterministic(time=0.7), down -> up: deterministic(time=0.4)}
        down: [down]
    """
    for time in (3300, 5500, 8800):
        assert_near(hs.loads(model), f"unavailability(m, {time})", 0, runs=2)


def test_the_steps_of_a_chain_may_be_computed():
    model = "models: {m: {type: dtmc, transitions: {a -> b: 0.1}, down: [b]}}"
    for time in ("0.7 / 0.1", "2.1 / 0.3"):
        assert solved(model, f"unavailability(m, {time})") == pytest.approx(1 - 0.9**7)


def test_a_phase_is_over_at_its_end():
    model = """
    models:
      m:
        type: phased_mission
        events: {a: 1, b: 0.25}
        phases: {one: {duration: 0.1, needs: a}, two: {duration: 0.2, needs: a}, three: {duration: 1, needs: b}}
    """
    assert solved(model, "unreliability(m, 0.3)") == solved(model, "unreliability(m, 0.31)") > 0


def test_a_mean_over_time_ties_only_what_stays():
    """The window is too narrow for a tie at its ends, and the stairs need one."""
    model = """
    parameters: {t: {value: 1, clock: true}}
    models:
      window: {type: fault_tree, events: {a: "if(t > 1 and t < 1 + 2^-13, 1, 0)"}, top: a}
      stairs: {type: fault_tree, events: {a: "if(floor(t) * 0.1 > 0.3, 1, 0)"}, top: a}
    """
    assert solved(model, "1 - interval_availability(window, 2)") == pytest.approx(
        2**-14, rel=2e-9, abs=0
    )
    assert solved(model, "interval_availability(stairs, 8)") == pytest.approx(0.5)
