"""Times, targets, budgets, steps and counts, as an analysis is given them.

The unit has U = repair / (life + repair), from which every expected value follows.
"""

import json
import math

import numpy as np
import pytest
from figures import close
from hypothesis import given
from hypothesis import strategies as st

import hiersens as hs
from hiersens.analysis.results import falling
from hiersens.cli.main import main

UNIT = """\
parameters:
  life: {value: 990 h, range: [100 h, 1e6 h], distribution: "uniform(900 h, 1080 h)"}
  repair: 10 h
  allowed: 60 min
models:
  m: {type: fault_tree, events: {a: "repairable(mttf=life, mttr=repair)"}, top: a}
measures: {D: downtime(m), U: unavailability(m), price: life / 1 h, limit: allowed}
"""
SYSTEM = hs.loads(UNIT)


@pytest.fixture
def command(tmp_path, capsys):
    def run(text, name, *options):
        (path := tmp_path / "m.yaml").write_text(text)
        return main([name, str(path), *options]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("time", ["60 min", "1 h", "allowed", "2 * 30 min"])
@pytest.mark.parametrize("measure", ["D", "2 * D"])
def test_a_time_is_no_bound_for_a_downtime(measure, time):
    for asked in (
        lambda: hs.optimize(SYSTEM, measure, cost="price", at_most=time),
        lambda: hs.improve(SYSTEM, measure, cost="price", at_most=time),
        lambda: hs.cost_front(SYSTEM, "price", cost=measure, budget=time),
        lambda: hs.uncertainty(SYSTEM, measure, at_least=time),
    ):
        with pytest.raises(hs.ModelError, match="as in 60 min/yr"):
            asked()


def test_minutes_bound_a_downtime_where_they_are_the_unit_of_time():
    best = hs.optimize(hs.loads("time_unit: min\n" + UNIT), "D", cost="price", at_most="60 min")
    assert best.value == pytest.approx(60, rel=1e-6)


@pytest.mark.parametrize(
    ("measure", "target"),
    [("D", "0.1%"), ("D / 60", "1 h"), ("D / 60", "1 h/yr"), ("U", "1 h"), ("mttf(m)", "5 FIT")],
)
def test_a_target_in_another_unit_is_refused(measure, target):
    with pytest.raises(hs.ModelError, match="the target"):
        hs.optimize(SYSTEM, measure, cost="price", at_most=target)


@pytest.mark.parametrize("bound", ["60 min/yr", "1 h per year", 60, "allowed / 1 min"])
def test_a_budget_and_a_target_for_a_downtime_agree(bound):
    life = 10 * (525600 / 60 - 1)
    assert hs.optimize(SYSTEM, "price", cost="D", budget=bound).value == close(life, 1e-7)
    assert hs.optimize(SYSTEM, "D", cost="price", at_most=bound).cost == close(life, 1e-7)


@pytest.mark.parametrize("clock", ["", "  t: {value: 1 yr, clock: true}\n"])
@pytest.mark.parametrize("name", ["solve", "importance", "cutsets", "shares", "sil", "draw"])
def test_a_time_must_be_one(command, name, clock):
    status, out, err = command(UNIT.replace("models:", f"{clock}models:"), name, "--time", "5 /h")
    assert (status, out) == (2, "") and "is a rate; give a time" in err


@pytest.mark.parametrize("count", ["inf", "nan", "two"])
def test_a_count_must_be_a_number(command, count):
    with pytest.raises(SystemExit, match="2"):
        command(UNIT, "cutsets", "--max-order", count)


def test_an_override_silences_only_the_doubts_that_it_mends(command):
    slip = UNIT.replace("repair: 10 h", "repair: 0.1 /h")
    status, out, _ = command(slip, "solve", "--set", "repair=10h", "--strict", "--format", "json")
    assert status == 0 and json.loads(out)["measures"]["U"] == close(0.01)
    assert command(slip, "solve", "--set", "allowed=1h")[2].count("'repair' is a rate") == 1
    assert "'5 /h' is a rate" in command(UNIT, "solve", "--set", "repair=5/h")[2]


def test_the_sensitivities_of_a_sweep_are_those_of_the_first_of_its_measures():
    found = hs.sweep(SYSTEM, {"repair": [10, 110]}, "U", "mttf(m)", "D", sensitivities=1)
    assert found["SS(life)"] == close([-0.99, -0.9])


def test_a_text_is_one_value_or_one_name():
    assert hs.sweep(SYSTEM, {"repair": "110"}, "U")["U"] == close([0.1])
    assert hs.hessian(SYSTEM, parameters="life").parameters == ("life",)
    assert [row.name for row in hs.factorial(SYSTEM, parameters="life")] == ["life"]
    assert list(hs.formula(SYSTEM, parameters="life").derivatives) == ["life"]
    spread = hs.propagate(SYSTEM, "U", parameters="life", covariance=[[1]])
    assert spread.first_order.std == close(1e-5)


def test_a_sweep_may_replace_a_measure_of_a_model():
    system = hs.System(parameters={"T": "mttf(exponential(rate=2 /h))"}, measures={"Y": "2 * T"})
    assert str(hs.sweep(system, {"T": [3]})).split()[-3:] == ["3", "h", "6"]


def test_bounds_keep_within_a_tiny_budget_of_nodes():
    vote = hs.FaultTree(events=dict.fromkeys("abc", 0.1), top="or(and(a, b), and(b, c), and(a, c))")
    (found,) = hs.bounds(hs.System(models={"vote": vote}).with_settings(max_nodes=1), seconds=1)
    assert found.lower <= 0.028 <= found.upper


def test_the_distribution_of_what_is_never_repaired_is_doubted():
    life = hs.exponential(rate=1)
    tree = hs.FaultTree(events={"a": life, "b": life}, top="and(a, b)", rewards={"n": "a + b"})
    with pytest.warns(hs.ModelWarning, match="is repaired"):
        assert hs.reward_distribution(tree).mean == 2


NEARLY_TIED = st.sampled_from([0.0, -0.0, 1.0, -1.0, 1 + 2e-16, 1 - 1e-16, math.nan, 5e-324])


@given(st.lists(NEARLY_TIED | st.floats(), max_size=70))
def test_rows_fall_as_a_stable_sort_has_them(values):
    keys = [1 if math.isnan(x) else -abs(x) for x in values]
    assert falling(np.array(values)).tolist() == sorted(range(len(keys)), key=keys.__getitem__)
