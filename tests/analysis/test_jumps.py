"""Analyses built on derivatives, where the measure jumps. Expected values are closed forms."""

import math
import warnings

import pytest

import hiersens as hs

SYSTEM = hs.loads("""
parameters:
  T: {value: 1000, distribution: "uniform(500, 1500)"}
  load: {value: 100, distribution: "uniform(50, 150)"}
  l: {value: 1e-4, distribution: "uniform(0.9e-4, 1.1e-4)"}
  size: 1
models:
  tested: {type: rbd, blocks: {a: "periodically_tested(rate=l, interval=T)"}, top: a}
  derated:
    type: rbd
    blocks: {a: "repairable(mttf=if(load > 100, 0.2 / l, 1 / l), mttr=10)"}
    top: a
""")
pytestmark = pytest.mark.filterwarnings("ignore:.*is not used:hiersens.ModelWarning")


@pytest.mark.parametrize(
    ("measure", "name", "index"),
    [
        ("unavailability(derated)", "load", 0.992),
        ("unavailability(tested, 1100)", "T", 0.99),
        ("floor(load / 50) + T / 1000", "load", 0.75),
        # This step is continuous, but no sample has a derivative on it.
        ("tanh(1e9 * (load - 100)) + T / 500", "load", 0.75),
    ],
)
def test_screening_counts_a_jump(measure, name, index):
    row = hs.screen(SYSTEM, measure)[name]
    assert abs(row.total_bound - index) < 1.5 * row.error < 0.25


def test_screening_finds_a_hidden_jump_among_many():
    x = [hs.Parameter(f"x{i}", distribution="uniform(0, 1)") for i in range(40)]
    measure = " + ".join([*(f"x{i}" for i in range(1, 40)), "tanh(1e9 * (x0 - 0.5))"])
    rows = hs.screen(hs.System(parameters=x), measure)
    assert rows[0].name == "x0" and rows[0].total_bound == pytest.approx(1 / 4.25, rel=0.2)
    assert rows[1].total_bound < 0.025


def parts(measure, **values):
    changes = hs.compare(SYSTEM, SYSTEM.with_values(values), measure)
    return {row.name: row.contribution for row in changes}


def test_a_comparison_gives_a_jump_to_its_parameter():
    assert parts("unavailability(derated)", load=120) == pytest.approx(
        {"load": 10 / 2010 - 10 / 10010}, rel=1e-9
    )
    # Both double by equal ratios, so the size is 1.5 where the load is 150.
    found = parts("size * if(load > 150, 3, 1)", load=200, size=2)
    assert found == pytest.approx({"load": 3, "size": 2}, rel=1e-9)
    found = parts("max(load, 130) * size", load=200, size=2)
    assert found["load"] == pytest.approx((200**2 - 130**2) / 200, rel=1e-8) and len(found) == 2


def test_jumps_at_one_place_and_a_jump_of_two():
    found = parts("(load > 100) + 5 * (size > 1)", load=120, size=2)
    assert found == pytest.approx({"load": 1, "size": 5})
    found = parts("load * size > 300", load=200, size=8)  # The size makes 3/4 of the way, in logs.
    assert found == pytest.approx({"load": 0.25, "size": 0.75}, abs=0.04)


def test_more_jumps_than_can_be_told_apart():
    found = parts("floor(load) + 10 * size", load=5000.5, size=2)
    assert found == pytest.approx({"load": 4900, "size": 10})


@pytest.mark.parametrize("measure", ["unavailability(derated)", "unavailability(tested, 1100)"])
def test_an_expansion_across_a_jump_is_not_given_as_good(measure):
    spread = hs.uncertainty(SYSTEM, measure, samples=256)
    assert spread.first_order.std is None and spread.second_order.mean is None
    with pytest.warns(hs.ModelWarning, match="jumps within the spread of '(load|T)'"):
        hs.propagate(SYSTEM, measure)


def test_a_jump_out_of_reach_or_a_bend_is_no_alarm():
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert hs.propagate(SYSTEM, "if(load > 120, 2 * load - 120, load)").first_order.std
        hs.propagate(SYSTEM, "load + (load > 110)", parameters=["load"], covariance=[[4]])
        assert not [each for each in caught if "jumps" in str(each.message)]
    with pytest.warns(hs.ModelWarning, match="jumps"):
        hs.propagate(SYSTEM, "load + (load > 103)", parameters=["load"], covariance=[[4]])


@pytest.mark.parametrize(
    ("measure", "radius"),
    [
        ("load + (load > 130)", 30),
        ("floor(load / 30) * load", 10),
        ("min(load^2, 20000)", math.sqrt(20000) - 100),
        ("unavailability(derated)", 0),
    ],
)
def test_a_series_ends_at_a_switch(measure, radius):
    assert hs.taylor(SYSTEM, "load", measure).radius == pytest.approx(radius)
