"""The wait for the long run, where parts are slowed or held, or have long tails.

Expected values are closed forms, or else come from the exact solver's chain.
"""

import math

import pytest
from estimates import assert_near

import hiersens as hs
from hiersens.simulation import planning

pytestmark = pytest.mark.filterwarnings("error::hiersens.ModelWarning")
BUSY = "repairable(mttf=9, mttr=1)"


def standby(spare, mttr=8):
    return hs.loads(f"""
    models:
      diesel: {spare}
      m:
        type: rbd
        blocks: {{grid: "repairable(mttf=2000, mttr={mttr})", diesel: diesel}}
        standby: {{power: {{members: [grid, diesel], switch_back: true}}}}
        top: power
    """)


def both_down(life, repair, mttr=8):
    """The grid's outages are shared between the diesel's lives and its repairs."""
    down = mttr / (2000 + mttr)
    together = down * repair + (1 - down) / (1 / repair + 1 / 2000 + 1 / mttr)
    return down * together / (life + together)


def tree(text):
    return hs.loads(f"models: {{m: {{type: fault_tree, {text}}}}}")


WEIBULL = "{type: maintained, life: 'weibull(shape=3, scale=500)', repair_time: 24}"
STAGES = """{type: ctmc, down: [broken], transitions: {new -> worn: 'delay(mean=300, phases=6)',
        worn -> broken: 1 / 50, broken -> new: 1 / 48}}"""


@pytest.mark.parametrize(
    ("spare", "expected"),
    [(WEIBULL, both_down(500 * math.gamma(4 / 3), 24)), (STAGES, both_down(350, 48))],
    ids=["weibull", "stages"],
)
def test_a_cold_spare_that_wears(spare, expected):
    assert not assert_near(standby(spare), "unavailability(m)", expected, runs=100).notes


def test_a_long_tail():
    system = hs.loads(
        "models: {m: {type: maintained, life: 'lognormal(median=100, sigma=2)', repair_time: 10}}"
    )
    assert_near(system, "failure_frequency(m)", 1 / (100 * math.e**2 + 10), 400, sharpness=0.01)


@pytest.mark.parametrize(
    "text",
    [
        # Once a has failed it keeps the crew, and b waits for very long.
        "events: {a: 'repairable(mttf=10, mttr=2000)', b: 'repairable(mttf=5000, mttr=0.1)', "
        f"c: '{BUSY}'}}, crews: {{k: {{size: 1, repairs: [a, b]}}}}, top: 'and(b, c)'",
        # The member that runs last also runs longest.
        "events: {a: 'repairable(mttf=20, mttr=1)', b: 'repairable(mttf=20, mttr=1)', "
        "c: 'repairable(mttf=2000, mttr=1)'}, standby: {g: {members: [a, b, c], switch_over: 1}}, "
        "top: g",
        # The spare fails for good, but is hardly ever used.
        "events: {a: 'repairable(mttf=1000, mttr=0.1)', b: 'exponential(rate=0.1)'}, "
        "standby: {g: {members: [a, b], switch_back: true}}, top: g",
    ],
    ids=["starved", "turns", "mortal"],
)
def test_parts_that_others_hold(text):
    expected = hs.solve(system := tree(text), "unavailability(m)").value
    assert not assert_near(system, "unavailability(m)", expected, runs=100).notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dormancy: {b: 0}, top: 'or(spare(coin, b), busy)'", 0.55),
        ("dependencies: {d: 'mutex(b, other)'}, top: 'or(and(b, other), busy)'", 0.1),
    ],
)
def test_what_is_held_for_good_has_settled(text, expected):
    life = "'weibull(shape=2, scale=3)'"
    extra = "coin: 0.5" if "coin" in text else f"other: {life}"
    system = tree(f"events: {{b: {life}, busy: '{BUSY}', {extra}}}, {text}")
    assert not assert_near(system, "unavailability(m)", expected, runs=1000).notes


def test_spares_without_an_age_need_no_wait():
    """The last is all but never used."""
    system = tree(
        f"events: {{unit: 'copies(6, repairable(mttf=1000, mttr=1))', busy: '{BUSY}'}}, "
        "standby: {g: {members: [unit], switch_back: true}}, top: 'or(g, busy)'"
    )
    assert not assert_near(system, "unavailability(m)", 0.1, runs=1000).notes


@pytest.fixture
def small_budgets(monkeypatch):
    for name in ("_DEFAULT_STEPS", "_STEPS_TO_NARROW", "_STEPS_TO_SETTLE"):
        monkeypatch.setattr(planning, name, 6e7)


def test_a_wait_that_is_out_of_reach_is_told(small_budgets):
    system = standby(WEIBULL)
    with pytest.warns(hs.ModelWarning, match="not reach the long run, since 'diesel' turns over"):
        result = hs.simulate(system, "unavailability(m)", runs=4000)
    assert "fewer runs (runs=)" in result.notes["unavailability(m)"][-1]
    assert not hs.simulate(system, "unavailability(m)", runs=100).notes
    assert not hs.simulate(system, "interval_availability(m, 5e5)", runs=200).notes


def test_a_short_wait_widens_the_error(small_budgets):
    system = hs.loads(
        "models: {m: {type: maintained, life: 'lognormal(median=1, sigma=1.7)', repair_time: 1}}"
    )
    result = assert_near(system, "failure_frequency(m)", 1 / (math.exp(1.7**2 / 2) + 1), 4000)
    assert "has a long tail, so the error is widened" in result.notes["failure_frequency(m)"][0]
    assert not hs.simulate(system, "failure_frequency(m)", runs=200).notes


def test_a_life_with_no_mean_has_no_confident_long_run(small_budgets):
    system = hs.loads(
        "models: {m: {type: maintained, life: 'loglogistic(shape=1, scale=1)', repair_time: 1}}"
    )
    with pytest.raises((hs.LimitError, hs.ModelWarning), match="long run"):
        hs.simulate(system, "failure_frequency(m)", runs=100)
