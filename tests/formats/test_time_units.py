"""A year stays a year through every writer and its reader, against closed forms."""

import math

import pytest
from figures import close

import hiersens as hs
from hiersens.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot hold", "ignore:.*MEF takes")

IN_A_YEAR = -math.expm1(-8760e-6)
CHAIN = "m: {type: ctmc, transitions: {u -> d: 1e-6 /h}, down: [d]}"
TREE = "m: {type: fault_tree, events: {a: exponential(rate=1e-6 /h), b: 0}, top: 'or(a, b)'}"


def system(unit, model, more=""):
    return hs.loads(f"time_unit: {unit}\n{more}\nmodels:\n  {model}")


@pytest.mark.parametrize("unit", ["h", "s", "d", "month", "yr"])
@pytest.mark.parametrize(
    ("format", "model"),
    [("prism", CHAIN), ("yaml", CHAIN), ("mef", TREE), ("galileo", TREE)],
)
def test_a_round_trip_keeps_the_unit(format, model, unit):
    again = hs.loads(hs.dumps(system(unit, model), format))
    assert again.time_unit == unit
    assert hs.solve(again, "unavailability(top, 1 yr)").value == close(IN_A_YEAR)


def test_a_step_of_a_dtmc_keeps_its_length():
    steps = system("d", "m: {type: dtmc, transitions: {u -> d: 0.1}, down: [d]}")
    again = hs.loads(hs.dumps(steps, "prism"))
    assert hs.solve(again, "availability(top, 1 wk)").value == close(0.9**7)


def test_the_mission_time_of_mef_is_a_year_in_any_unit():
    assert hs.solve(hs.loads(hs.dumps(system("yr", TREE), "mef"))).value == close(IN_A_YEAR)
    law = TREE.replace("exponential(rate=1e-6 /h)", "'exponential_law(1e-6 /h, T)'")
    with pytest.warns(hs.ModelWarning, match=r"give with_values\({'mission_time': 8760}\) when"):
        hs.dumps(system("yr", law, "parameters: {T: {value: 8760, clock: true}}"), "mef")


def test_properties_have_the_unit_of_their_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hs.save(system("yr", CHAIN), "m.prism")
    (tmp_path / "m.props").write_text('P=? [ F<=1 "down" ]\n')
    assert main(["solve", "m.prism", "m.props", "--strict", "--format", "csv"]) == 0
    assert float(capsys.readouterr().out.split(",")[-1]) == close(IN_A_YEAR)


def test_an_import_in_another_unit_is_refused_at_the_comment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hs.save(system("yr", CHAIN), "m.prism")
    text = "imports: [m.prism]\nmeasures: {U: 'unavailability(m, 1 yr)'}\ntime_unit: "
    with pytest.raises(hs.ModelError, match=r"m\.prism:1: the time_unit 'yr' differs from 'h'"):
        hs.loads(text + "h")
    assert hs.solve(hs.loads(text + "yr")).value == close(IN_A_YEAR)


def test_a_comment_that_names_no_unit_is_only_a_comment():
    text = hs.dumps(system("yr", CHAIN), "prism").replace("is yr.", "is arbitrary.")
    assert hs.loads(text).time_unit == "h"


@pytest.mark.parametrize("name", ["values.csv", "values.xlsx"])
@pytest.mark.parametrize("unit", ["month", "yr"])
def test_a_table_of_parameters_keeps_the_units_of_formulas(name, unit, tmp_path):
    given = "parameters: {rate: 1 / (10 yr), life: 2 * 3 d, plain: 1 / 4, typed: 2 wk}"
    hs.parameter_table(hs.loads(f"time_unit: {unit}\n{given}")).save(tmp_path / name)
    hours = hs.loads("parameters: {rate: 1, life: 1, plain: 1, typed: 1}")
    found = hs.solve(hours.with_values(hs.read_parameters(tmp_path / name)), *hours.parameters)
    assert list(found.values()) == close([1 / 87600, 144, 0.25, 336])


def test_a_parts_list_keeps_its_units_in_a_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts.csv").write_text("Tag,MTBF (d),MTTR (h)\nP-1,100,24\n")
    again = hs.loads(hs.dumps(system("yr", "m: {type: rbd, parts: parts.csv}")))
    assert hs.solve(again, "mttf(m) / (1 d)").value == close(100)
