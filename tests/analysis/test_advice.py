"""Advice is a claim: it must make the system more dependable, and say what it has not tried.

The directions come from the meaning of each model, and the gains from closed forms.
"""

import json
import math
import re
from pathlib import Path

import pytest

import hiersens as hs
from hiersens.analysis.design import proposals
from hiersens.analysis.direction import good_direction
from hiersens.analysis.solvers.choice import solver_of
from hiersens.cli.main import main

CASES = Path(__file__).parents[2] / "casestudies"
MODELS = """
parameters: {life: 1000 h, repair: 50 h, price: 3, rebate: -2}
models:
  plant:
    type: ctmc
    transitions: {two -> one: 2/life, one -> none: 1/life, one -> two: 1/repair, none -> one: 1/repair}
    down: [none]
    rewards: {MW: {two: 100, one: 50}, lost: {one: 50, none: 100}, alarm: {one: 1}, fine: {none: rebate}}
  restoring: {type: ctmc, transitions: {off -> on: 1/repair, on -> off: 1/life}, down: [off]}
  plain: {type: ctmc, transitions: {a -> b: 1/life, b -> a: 1/repair}}
  line:
    type: rbd
    blocks: {pumps: "copies(3, repairable(mttf=life, mttr=repair))", feed: plant}
    top: series(feed, parallel(pumps))
    rewards: {flow: "min(100, 50 * pumps) * feed", short: 100 - flow, odd: pumps == 1}
  tree:
    type: fault_tree
    events: {a: plant, b: line}
    top: and(a, b)
    rewards: {calls: a + b}
  seal: {type: maintained, life: "exponential(rate=1/life)", repair_time: repair}
  job: {type: job, work: 10, restart: {crash: {rate: 1/life, repair: 1/repair}}}
  fire:
    type: event_tree
    functions: {alarm: "repairable(mttf=life, mttr=repair)", sprinkler: 0.1}
    sequences: {out: {works: alarm}, wet: {fails: alarm, works: sprinkler}, burns: {fails: [alarm, sprinkler]}}
measures:
  idle: {value: "probability(plain, b)", better: lower}
  cost: price * life + rebate
"""
HIGHER = [
    *("probability(plant, two)", "100 * availability(plant)", "reward(plant, MW)"),
    *("mttf(plant) / 1 yr", "time_to(plant, none)", "1 - unavailability(plant)"),
    *("1 / failure_frequency(plant)", "-log10(unavailability(plant))", "rebate * downtime(plant)"),
    *("availability(plant) * availability(line)", "availability(plant) ^ 3", "reward(plant, fine)"),
    *("probability(restoring, on, 5)", "reward(line, flow)", "probability(line, pumps >= 2)"),
    *("probability(line, pumps == 3)", "probability(tree, b.pumps > 1 and not a)", "1 - idle"),
    *(
        "probability(seal, working)",
        "probability(job, done, 11)",
        "price * reward(line, flow) - cost",
    ),
    *("min(mttf(plant), 1e9)", "exp(-failure_frequency(plant) * 1 yr)"),
]
LOWER = [
    *("probability(plant, none)", "price * downtime(plant) + 1 / repair", "reward(plant, lost)"),
    *("100 * (1 - availability(plant))", "1 / mttf(plant)", "time_to(restoring, on)"),
    *("unavailability(plant) / availability(plant)", "reward(line, short)", "reward(tree, calls)"),
    *("probability(line, pumps == 0)", "probability(line, flow < 100)", "time_to(job, done)"),
    *("sequence(fire, burns)", "entry_frequency(plant, none)", "idle", "100 * idle"),
    *("time_in(plant, none, 1 yr)", "1 - (1 - unavailability(plant)) * availability(line)"),
]
UNKNOWN = [
    *("probability(plant, one)", "reward(plant, alarm)", "probability(plain, a)", "cost"),
    *("unavailability(plant) - unavailability(line)", "(availability(plant) - 0.9) ^ 2"),
    *("reward(line, odd)", "probability(line, pumps == 2)", "sequence(fire, wet)"),
    *("sequence(fire, out)", "ttf_variance(plant)", "sin(1000 * availability(plant))"),
    *("unavailability(plant) / unavailability(line)", "probability(seal, replacing)"),
]


@pytest.fixture(scope="module")
def system():
    return hs.loads(MODELS)


@pytest.mark.parametrize(
    ("measure", "direction"),
    [(m, way) for own, way in ((HIGHER, 1), (LOWER, -1), (UNKNOWN, None)) for m in own],
)
def test_the_direction_follows_the_expression(system, measure, direction):
    assert good_direction(solver_of(system, measure)) == direction
    if direction is not None and "cost" not in measure and "restoring, on)" not in measure:
        gain = hs.rank(system, measure, by="gain").gains["life"]
        assert gain.proposed == 2000 and gain.gain > 0


def test_the_sign_of_a_factor_is_read_at_its_present_value(system):
    assert good_direction(solver_of(system.with_values({"price": -1}), "price * mttf(plant)")) == -1


def test_a_declaration_outlasts_a_time_and_a_saved_file(tmp_path, capsys):
    (path := tmp_path / "m.yaml").write_text(
        MODELS.replace("better: lower", "better: Lower, doc: Idle time")
    )
    hs.save(hs.load(path), again := tmp_path / "again.yaml")
    assert (hs.load(again).better, hs.load(again).measure_docs) == (
        {"idle": "lower"},
        {"idle": "Idle time"},
    )
    arguments = ["rank", str(again), "-m", "2 * idle", "--by", "gain", "--time", "10"]
    assert main([*arguments, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["better"] == "lower"


def test_nothing_is_called_an_improvement_where_the_direction_is_unknown(system):
    ranking = hs.rank(system, "probability(plant, one)", by="gain")
    assert (
        not re.search(r"\bgain\b", ranking.to_text().lower())
        and "better: higher" in ranking.to_text()
    )
    assert ranking.to_dict()["better"] is None
    page = hs.report(system, "probability(plain, a)").html
    assert "What moves it most" in page and "better: higher" in page
    assert "would improve" not in page and "Proposed value" not in page
    assert "Gain: how far" in hs.rank(system, "cost", maximize=False).to_text()


def mean_down(rate, interval):
    return 1 - (1 - math.exp(-rate * interval)) / (rate * interval)


def test_a_parameter_with_no_derivative_is_tried():
    """Two tests that fall together have no derivative for either interval."""
    system = hs.loads("""
        parameters: {valve_test: 1 yr, sensor_test: 1 yr}
        models:
          trip:
            type: fault_tree
            events:
              valve: safety_group(hidden_rate=3e-6 /h, interval=valve_test, mrt=0)
              sensor: safety_group(hidden_rate=2e-7 /h, interval=sensor_test, mrt=0)
            top: or(valve, sensor)
    """)
    ranking = hs.rank(system, by="gain")
    assert ranking[0].name == "valve_test" and ranking[0].derivative is None
    up = [(1 - mean_down(3.2e-6, 4380)) * share for share in (1, math.exp(-2e-7 * 4380))]
    expected = 1 - (1 - sum(up) / 2) / mean_down(3.2e-6, 8760)
    assert ranking.gains["valve_test"].gain == pytest.approx(expected, rel=1e-8)


def test_a_parameter_whose_derivative_is_zero_is_tried():
    system = hs.loads("""
        parameters: {T: 1 yr}
        models: {trip: {type: safety_group, inputs: {hidden_rate: 2e-6 /h, interval: T, mrt: 0}}}
        measures: {peak: "unavailability(trip, 8700 h)"}
    """)
    gain = hs.rank(system, by="gain").gains["T"]
    assert gain.proposed == 4380
    assert gain.value_after == pytest.approx(-math.expm1(-2e-6 * (8700 - 4380)), rel=1e-9)
    assert "Lower <code>T</code>" in hs.report(system).html


def test_the_other_way_is_tried_where_a_change_does_harm():
    system = hs.System(parameters={"x": 1}, measures={"Y": "if(x < 0.6, 9, if(x > 1.5, 0.5, x))"})
    gain = hs.rank(system, by="gain", maximize=False).gains["x"]
    assert (gain.proposed, gain.gain) == (2, 0.5)


@pytest.mark.parametrize("by", ["scaled", "gain"])
def test_more_safe_failures_are_never_proposed(by):
    system = hs.loads("""
        parameters: {du: 1900 FIT, su: 650 FIT}
        models: {xv: {type: safety_group, inputs: {k: 1, n: 2, hidden_rate: du, safe_rate: su, beta: 10%, interval: 2 yr}}}
    """)
    ranking = hs.rank(system, by=by)
    assert ranking["su"].derivative < 0 and list(ranking.gains) == ["du"]


def test_a_time_or_a_limit_of_the_question_is_no_improvement():
    system = hs.loads("""
        parameters: {life: 100, repair: 5, month: 730, share: 0.1, allowed: share * month}
        measures: {breach: "downtime_exceeds(repairable(mttf=life, mttr=repair), month, allowed)"}
    """)
    assert hs.rank(system, by="gain").gains.keys() == {"life", "repair"}


def test_what_was_not_tried_is_named(monkeypatch):
    monkeypatch.setattr(proposals, "MAX_SOLVED", 1)
    system = hs.loads("""
        parameters: {a: 0.1, b: 0.01, c: 0, n: 2}
        models: {m: {type: fault_tree, events: {x: "copies(n, a)", y: b, z: c}, top: "or(x, y, z)"}}
    """)
    for text in (hs.rank(system, by="gain").to_text(), hs.report(system).html):
        assert "were not tried: b" in text and "have none: n" in text and "or infinite: c" in text


DESIGN = """
parameters: {life: {value: 1000 h, range: [500 h, 8000 h]}, repair: {value: 8 h, range: [1 h, 48 h]}}
measures:
  A: availability(repairable(mttf=life, mttr=repair))
  declared: {value: A, better: higher}
  cost: life / 1000 h + 8 h / repair
"""


@pytest.mark.parametrize("search", [hs.optimize, hs.improve])
def test_only_a_declared_direction_changes_what_is_optimised(search):
    system, given = hs.loads(DESIGN), {"cost": "cost", "budget": 4}
    with pytest.warns(hs.ModelWarning, match="although more of it is better"):
        worst = search(system, "A", **given).value
    assert (
        worst
        == pytest.approx(500 / 548)
        == search(system, "declared", **given, minimize=True).value
    )
    best = search(system, "declared", **given).value
    assert best == search(system, "A", **given, maximize=True).value
    assert best == pytest.approx(2000 / 2004, abs=2e-4 if search is hs.improve else 1e-9)


# For each case study, a measure that only a more dependable system raises. Where the study's own
# measure is the usual one, this is its availability or its reliability.
WITNESSES = {
    "cooling": "availability(LossOfCooling)",
    "data_centre": "availability(hall)",
    "gold_book": "availability(facility)",
    "ieee_rts": "-shortfall_amount(grid, hourly)",
    "job_completion": "probability(job, done, 15)",
    "multiprocessor": "-reward(processors, loss)",
    **dict.fromkeys(
        ("network_simple", "network_spare_link", "network_spare_router"), "availability(network)"
    ),
    "pump_station": "reward(station, output)",
    "queue": "probability(queue, Q0)",
    "safety_function": "availability(trip)",
    "standby_pair": "probability(pair, both_up)",
    "telephone_switch": "probability(trunks, busy < n)",
    "three_zones": "availability(service)",
    "travel_agent": "probability(with_restarts, Complete, 251 / 30)",
    "two_boards": "mttf(chain)",
    "vaxcluster": "mttf(cluster)",
    "virtualized_servers": "nines(system)",
    "vm_subsystem": "nines(vms)",
    "wireless_cell": "probability(exact, calls < working)",
}


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_following_the_advice_makes_each_case_study_more_dependable(path):
    system, witness = hs.load(path), WITNESSES[path.stem]
    costs = {"cost", "upkeep", "added_MW"} - system.better.keys()
    for name in system.measures.keys() - costs:
        assert good_direction(solver_of(system, name)) is not None, name
    gains = [gain for gain in hs.rank(system).gains.values() if gain.gain > 0]
    best, before = max(gains, key=lambda gain: gain.gain), hs.solve(system, witness).value
    assert hs.solve(system.with_values({best.name: best.proposed}), witness).value > before
