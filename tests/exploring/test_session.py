"""The page's state. References: a closed form, and `solve` and `rank` on a system read afresh."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hiersens as hs
from hiersens.cli.main import main
from hiersens.exploring.saving import as_table
from hiersens.exploring.session import Session
from hiersens.exploring.sliders import slider
from hiersens.exploring.view import Window, view
from hiersens.expr.folding import folded
from hiersens.expr.units import convert

STUDIES = Path(hs.__file__).parents[1] / "casestudies"


def opened(path, *measures, **values):
    return Session(lambda: hs.load(path), measures, None, values)


def of_text(text, *measures):
    return Session(lambda: hs.loads(text), measures, None, {})


def value(session):
    return session.state.case.readings[session.state.ranked].value


def rows(session, **window):
    return {row["name"]: row for row in view(session, Window(**window))["parameters"]["rows"]}


def edit(session, path, old, new):
    path.write_text(path.read_text().replace(old, new))
    assert not session.follower.was_saved() and session.follower.was_saved()
    session.reload()
    assert not session.follower.was_saved()


def test_a_change_is_solved_exactly(plant, exact):
    session, values = opened(plant), {}
    for name, text, number in [
        ("repair", "1 d", 24),
        ("count", "3", 3),
        ("pump_life", "30 * repair", 720),
        ("slip", "1e-7", 1e-7),
        ("pump_life", "1 yr", 8760),
    ]:
        session.change(name, text)
        values[name] = number
        assert value(session) == pytest.approx(exact(**values), rel=1e-12, abs=0)
    session.reset(["count", "slip"])
    assert value(session) == pytest.approx(exact(8760, 24), rel=1e-12, abs=0)


def test_a_stock_of_spares_slides_over_whole_numbers():
    """With none held, the part is down for the lead time and then for the repair."""
    session = of_text("""
        parameters: {held: 1, lead: 90 h}
        models:
          plant:
            type: rbd
            blocks: {pump: "repairable(mttf=900 h, mttr=10 h)"}
            spares: {shelf: {stock: held, lead_time: lead, for: [pump]}}
            top: pump
    """)
    assert rows(session)["held"]["stops"] == list("012345")
    session.change("held", "0", slid=True)
    assert value(session) == pytest.approx(100 / 1000, rel=1e-12)
    session.change("lead", "290 h", slid=True)
    assert value(session) == pytest.approx(300 / 1200, rel=1e-12)


def test_following_a_parts_list(tmp_path):
    (path := tmp_path / "parts.csv").write_text("Tag,MTBF (h),MTTR (h)\nP-101,990,10\n")
    session = opened(path)
    session.change("P-101.mttr", "110 h")
    edit(session, path, "990", "890")
    assert value(session) == pytest.approx(110 / 1000, rel=1e-12)
    edit(session, path, "890", "soon")
    assert view(session, Window())["fault"]["line"] == 2


def test_only_a_change_of_structure_lowers_again(plant):
    session = opened(plant)

    def plans():
        view(session, Window())
        (drawing,) = session.state.case.drawings.values()
        return [drawing.atlas, *(each.program.plan for each in session.state.case.solvers.values())]

    first = plans()
    session.change("repair", "30 min")
    session.change("slip", "1%", slid=True)
    session.reset(["repair"])
    assert plans() == first
    session.change("count", "3")
    assert not set(plans()) & set(first)


@pytest.mark.parametrize(
    "name",
    [
        "virtualized_servers.yaml",
        "cooling_tree.xml",
        "queue_script.txt",
        "wireless_cell.yaml",
        "standby_pair.yaml",
    ],
)
def test_sliding_agrees_with_a_new_start(name):
    session = opened(STUDIES / name)
    view(session, Window())
    for moved in [*session.order[:3], session.order[-1]]:
        if (row := rows(session, filter=moved)[moved]).get("stops"):
            session.change(moved, row["stops"][max(row["position"] - 1, 1)], slid=True)
    state = session.state
    with warnings.catch_warnings(action="ignore"):
        system = hs.load(STUDIES / name).with_values(state.overrides)
        solution, ranking = hs.solve(system), hs.rank(system, state.ranked)
    assert state.overrides
    found = {measure: reading.value for measure, reading in state.case.readings.items()}
    assert found == pytest.approx(dict(solution), rel=1e-9, abs=0)
    effects = state.case.effects(state.ranked).rows
    scaled = np.array([(effects[row.name].scaled, row.scaled) for row in ranking], dtype=float).T
    assert len(effects) == len(ranking)
    np.testing.assert_allclose(*scaled, rtol=1e-8, atol=1e-13)
    afresh = opened(STUDIES / name, **state.overrides)
    assert view(session, Window())["drawing"] == view(afresh, Window())["drawing"]


@pytest.mark.parametrize("measure", ["unavailability", "availability"])
def test_the_gain_of_a_feasible_change(measure):
    """U is about (1 - cover) * repair / life, so halving either factor halves it."""
    parameters = "parameters: {cover: 90%, repair: 1 min, life: 1e9 h}"
    session = of_text(parameters, f"{measure}(repairable(mttf=life / (1 - cover), mttr=repair))")
    session.change("cover", "99%", slid=True)
    found = {
        x["name"]: (x["gain"], x["proposed"]) for x in view(session, Window())["ranking"]["rows"]
    }
    assert found["cover"] == ("~50%", "99.5 %") and found["repair"] == ("~50%", "0.5 min")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("repair", "8 parsecs", "parsecs"),
        ("repair", "-1 h", "at least 0"),
        ("slip", "120%", "between 0 and 1"),
        ("count", "2.5", "whole number"),
        ("repair", "2 * repair", "repair -> repair"),
        ("repair", "__import__('os')", "__import__"),
        ("repiar", "1", "did you mean 'repair'"),
    ],
)
def test_a_bad_value_changes_nothing(plant, name, text, words):
    session = opened(plant, repair="5 h")
    state = session.state
    with pytest.raises(hs.ModelError, match=words):
        session.change(name, text)
    assert session.state is state


def test_a_bare_number_is_shown_with_the_unit_that_it_is_read_in(plant):
    session = opened(plant, pump_life="2 yr")
    session.change("pump_life", "3")
    assert rows(session)["pump_life"]["text"] == "3 h"
    session.change("pump_life", "1000")
    assert not session.state.overrides


def test_warnings_come_and_go_with_the_values(plant):
    session = opened(plant)
    session.change("repair", "8 /h")
    assert "a rate" in view(session, Window())["warnings"][0]
    session.change("repair", "8 h")
    assert view(session, Window())["warnings"] == []
    session = of_text("parameters: {s: 11}", "unreliability(normal(mean=100, sd=s), 50)")
    for text, count in [("80", 1), ("12", 0)]:
        session.change("s", text, slid=True)
        assert len(view(session, Window())["warnings"]) == count


def test_a_measure_that_fails_leaves_the_others():
    session = of_text("parameters: {x: -1}\nmeasures: {root: sqrt(x), twice: 2 * x}")
    root, twice = view(session, Window())["measures"]
    assert session.state.ranked == "twice" and twice["value"] == "-2"
    assert root["failure"].startswith("<text>:2:")
    session.change("x", "9")
    assert view(session, Window())["measures"][0]["value"] == "3"


def test_the_baseline(plant, exact):
    session = opened(plant)
    session.change("repair", "20 h")
    session.pin()
    session.change("repair", "5 h")
    shown, before, now = view(session, Window()), exact(repair=20), exact(repair=5)
    assert shown["measures"][0]["share"] == f"{100 * (now / before - 1):.3g}%"
    assert shown["measures"][1]["difference"] == f"{525600 * (now - before):.4g} min/yr"
    slope = (exact(repair=20.0001) - exact(repair=19.9999)) / 0.0002 * 20 / before
    ranking = {row["name"]: row for row in shown["ranking"]["rows"]}
    assert ranking["repair"]["baseline"] == f"{slope:+.3g}"
    assert rows(session)["repair"]["baseline"] == "20 h"
    session.restore()
    assert view(session, Window())["measures"][0]["difference"] == "no change"


def test_the_order_changes_only_on_request(plant):
    session = opened(plant)
    order = list(rows(session))
    session.change("slip", "10%")
    assert list(rows(session)) == order and order[2:] == ["slip", "count"]
    session.sort()
    assert next(iter(rows(session))) == "slip"
    assert list(rows(session, filter="FAILURE mean")) == ["pump_life"]
    assert list(rows(session, changed_only=True)) == ["slip"]
    assert len(rows(session, count=2)) == 2


def test_a_derived_parameter_shows_its_value():
    session = of_text("parameters: {a: 2 h, b: 3 * a}\nmeasures: {y: b + a}")
    session.change("a", "1 d", slid=True)
    assert rows(session)["b"]["note"] == "derived, now 72 h"
    session.change("b", rows(session)["b"]["stops"][0], slid=True)
    assert value(session) == 24 + 7.5


def test_following_a_file_and_its_import(plant, exact):
    session, parts = opened(plant, repair="5 h", slip="1%"), plant.with_name("parts.yaml")
    edit(session, parts, "1000 h", "2000 h")
    assert value(session) == pytest.approx(good := exact(2000, 5, 0.01))
    edit(session, parts, "1 / repair", "1 / repiar")
    fault = view(session, Window())["fault"]
    assert fault["message"].startswith(f"{parts}:5: ") and "repiar" in dict(fault["lines"])[5]
    assert value(session) == pytest.approx(good)
    edit(session, parts, "repiar", "repair")
    edit(session, plant, "0.01%", "2%")  # The file is newer than the override.
    assert value(session) == pytest.approx(exact(2000, 5, 0.02))
    assert session.fault is None and "slip" in session.notices[0]


def test_following_an_import_that_does_not_exist_yet(plant):
    session = opened(plant)
    edit(session, plant, "[parts.yaml]", "[parts.yaml, more.yaml]")
    assert "more.yaml" in str(session.fault)
    plant.with_name("more.yaml").write_text("")
    edit(session, plant.with_name("more.yaml"), "", "parameters: {spare: 1}")
    assert session.fault is None and "spare" in rows(session)


def test_an_override_that_the_new_file_cannot_take(plant, exact):
    session = opened(plant, slip="60%")
    edit(session, plant, "operator: slip", "operator: 2 * slip")
    assert "between 0 and 1" in str(session.fault)
    session.reset(["slip"])
    assert session.fault is None and value(session) == pytest.approx(exact(slip=2e-4))


def test_no_difference_is_taken_across_time_units(tmp_path):
    (path := tmp_path / "m.yaml").write_text("time_unit: h\nparameters: {x: 1 d}\nmeasures: {y: x}")
    session = opened(path)
    edit(session, path, "unit: h", "unit: d")
    assert view(session, Window())["measures"][0]["difference"] == "no change"


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_the_command_line_reads_the_saved_table(tmp_path, capsys, format):
    texts = {
        "a": "1.234 d",
        "=b": "-a / 7",
        "λ": "3 per month",
        "d": "inf",
        "e": "99.5%",
        "f": "1.500",
    }
    texts |= {"g": "max(1,2)", "h": "-5 FIT", "i": "0.1234567890123457"}
    model = {
        "parameters": dict.fromkeys(texts, 1),
        "measures": {f"m{n}": f'1 * "{n}"' for n in texts},
    }
    (path := tmp_path / "m.json").write_text(json.dumps(model))
    session = opened(path, **texts)
    (table := tmp_path / f"t.{format}").write_bytes(as_table(session.state.overrides, format))
    assert main(["solve", str(path), "--params", str(table), "--format", "json"]) == 0
    found = {name: float(x) for name, x in json.loads(capsys.readouterr().out)["measures"].items()}
    assert found == {name: each.value for name, each in session.state.case.readings.items()}
    assert found["m=b"] == pytest.approx(-1.234 * 24 / 7)


@given(
    st.floats(-1e12, 1e12) | st.floats(0, 1) | st.integers(-3, 2000),
    st.sampled_from([None, "%", "h", "/month", "FIT"]),
    st.none() | st.tuples(st.floats(0, 10), st.floats(1, 1e6)),
    st.booleans(),
)
def test_a_slider_holds_its_value_and_reads_back(figure, unit, ends, shapes):
    if (made := slider(figure, unit, ends, shapes)) is None:
        assert 0 < abs(figure) <= 1e-300
        return
    assert figure in made.figures and 2 <= len(made.figures) < 400
    values = [folded(hs.Parameter("x", text).value) for text in made.texts[::5]]
    assert values == [convert(x, unit, "h") for x in made.figures[::5]]
    if ends is None and unit is None and 0 < figure < 1:
        assert made.figures[0] > 0 and made.figures[-1] <= 1


def test_a_slider_covers_the_range(plant):
    stops = rows(opened(plant))["repair"]["stops"]
    assert (stops[0], stops[-1]) == ("1 h", "24 h")
