"""Events at exactly 0 or 1, beside a part too large to solve. The values are closed forms."""

import json
import random
import re

import pytest
from figures import close

import hiersens as hs
from hiersens.cli.main import main


def plant(size=120):
    """or(pump, and(outage, mesh), and(standby, valve), and(demand, seal))."""
    draw, names = random.Random(1), [f"x{n}" for n in range(size)]
    mesh = ", ".join(f"and({', '.join(draw.sample(names, 3))})" for _ in range(2 * size))
    names = [name for name in names if re.search(rf"{name}\b", mesh)]
    values = {"pump": 0.01, "outage": 0, "standby": 0, "valve": 0.2, "demand": 1, "seal": 0.1}
    tree = hs.FaultTree(
        events={**dict.fromkeys(names, 0.01), **{name: f"p_{name}" for name in values}},
        gates={"mesh": f"or({mesh})"},
        top="or(pump, and(outage, mesh), and(standby, valve), and(demand, seal))",
    )
    parameters = {f"p_{name}": value for name, value in values.items()}
    return hs.System(parameters=parameters, models={"m": tree}).with_settings(max_nodes=5000)


def top(standby=0, demand=1):
    return 1 - 0.99 * (1 - 0.2 * standby) * (1 - 0.1 * demand)


def test_folded_events_keep_their_derivatives_where_those_are_within_reach():
    ranking = hs.rank(plant())
    assert ranking.value == close(top())
    assert ranking["p_standby"].derivative == close(top(standby=1) - top())
    assert ranking["p_demand"].derivative == close(top() - top(demand=0))
    assert ranking["p_outage"].derivative is None
    assert list(ranking.notes) == ["p_outage"]
    assert "with_settings(full_effort=True)" in ranking.notes["p_outage"]


def test_more_nodes_bring_a_derivative_within_reach():
    system = plant(size=24).with_settings(max_nodes=10**6)
    assert hs.rank(system.with_settings(max_nodes=100))["p_outage"].derivative is None
    mesh = (hs.solve(system.with_values({"p_outage": 1})).value - top()) / (1 - top())
    assert hs.rank(system)["p_outage"].derivative == close(mesh * (1 - top()))


def test_importance_names_what_is_out_of_reach():
    with pytest.warns(hs.ModelWarning, match="the importance of outage is out of reach"):
        leaves = hs.importance(plant())
    assert leaves["standby"].raw == close(top(standby=1) / top())
    assert leaves["demand"].rrw == close(top() / top(demand=0))
    outage = leaves["outage"]
    assert (outage.birnbaum, outage.raw, outage.criticality, outage.rrw) == (None, None, 0, 1)


def test_cut_sets_say_that_they_take_them_as_house_events():
    with pytest.warns(hs.ModelWarning, match="take them as house events"):
        sets = hs.cut_sets(plant())
    assert [each.events for each in sets] == [("seal",), ("pump",)]
    with pytest.warns(hs.ModelWarning):
        leaves = hs.importance(plant(), also="fussell_vesely")
    for result in (sets, leaves):
        assert result.house_events == ("outage", "standby", "demand")
        assert result.to_dict()["house_events"] == ["outage", "standby", "demand"]
        assert "take as house events: outage, standby" in str(result)


@pytest.fixture
def no_effort(monkeypatch):
    """Every attempt to put an event back gives up at once, though the nodes would suffice."""
    for effort in ("FOR_ALL", "FOR_ONE", "A_NODE"):
        monkeypatch.setattr(f"hiersens.boolean.folding._EFFORT_{effort}", 0)


def slope_for_the_outage(system):
    return hs.solve(system.with_values({"p_outage": 1})).value - top()


@pytest.mark.usefixtures("no_effort")
def test_full_effort_gives_all_that_was_left_out(tmp_path, capsys):
    system = plant(size=24).with_settings(max_nodes=10**6)
    hs.save(system, path := tmp_path / "plant.yaml")

    def followed(command):
        assert main([command, str(path), "--format", "json"]) == 0
        assert "give --full-effort" in "".join(capsys.readouterr())
        assert main([command, str(path), "--format", "json", "--full-effort", "--strict"]) == 0
        return json.loads(capsys.readouterr().out)

    ranked = {row["name"]: row for row in followed("rank")["parameters"]}
    leaves = {row["name"]: row for row in followed("importance")["events"]}
    sets = followed("cutsets")
    assert ranked["p_outage"]["derivative"] == close(slope_for_the_outage(system))
    assert leaves["outage"]["birnbaum"] == close(slope_for_the_outage(system))
    assert leaves["standby"]["structural"] == close(leaves["demand"]["structural"])
    assert leaves["standby"]["structural"] > 0
    assert sets["by_order"]["2"] == 2 and "house_events" not in sets


@pytest.mark.usefixtures("no_effort")
def test_a_measure_that_is_such_a_slope_gets_the_full_effort_unasked():
    system = plant(size=24).with_settings(max_nodes=10**6)
    assert hs.solve(system, "birnbaum(m, outage)").value == close(slope_for_the_outage(system))


def test_sweeps_and_samples_move_them_off_their_ends():
    system, values = plant(), [0, 0.5, 1]
    rows = hs.sweep(system, {"p_standby": values, "p_demand": values}).to_dict()["rows"]
    for row in rows:
        assert row["unavailability(m)"] == close(top(row["p_standby"], row["p_demand"]))
    spread = hs.uncertainty(system.with_distributions({"p_standby": "uniform(0, 1)"}), samples=500)
    assert spread.mean == close(top(standby=0.5), 1e-3)
    assert spread.first_order.std == close((top(standby=1) - top()) / 12**0.5)
    with pytest.raises(hs.LimitError):
        hs.solve(system.with_values({"p_outage": 0.5}))
