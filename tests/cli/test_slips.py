"""Slips that once gave a plausible number, the units of results, and a measure that fails."""

import json
import math
import shlex
import warnings
from pathlib import Path

import pytest
from figures import close

import hiersens as hs
from hiersens.cli.main import main

SLIPS = Path(__file__).parent / "slips"
DARK = (1 - math.exp(-0.1)) * (1 - math.exp(-0.2))
PLANT = """\
parameters:
  life: {value: 1 yr, range: [6 month, 2 yr]}
  repair: {value: 10 min, range: [5 min, 1 h], distribution: "uniform(5 min, 15 min)"}
  boot: 1 / 30 s
  share: 99.5%
  plain: 3
models:
  pump: {type: rbd, blocks: {a: "repairable(mttf=life, mttr=repair + plain / boot)"}, top: a}
  queue:
    type: ctmc
    transitions: {a -> b: boot, b -> a: 1 / repair}
    rewards: {flow: {a: 3 /h}, money: {a: 3}}
measures:
  minutes: downtime(pump)
  U: unavailability(pump) * share
  T: mttf(pump)
  f: failure_frequency(pump)
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for path in SLIPS.iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    Path("plant.yaml").write_text(PLANT)
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


def as_json(run, command):
    status, out, err = run(f"{command} --format json")
    assert (status, err) == (0, "")
    return json.loads(out)


@pytest.mark.parametrize("command", ["solve", "check"])
@pytest.mark.parametrize(
    ("file", "line", "words"),
    [
        (
            "misspelt_state.yaml",
            2,
            "'Up' of 'm' is absorbing and up, and differs from 'up' only in",
        ),
        ("short_row.yaml", 5, "lists its diagonal, and sums to 0.91"),
        ("number_as_event.yaml", 5, "to share one event"),
    ],
)
def test_a_slip_is_warned_of_and_strict_refuses_it(run, command, file, line, words):
    status, out, err = run(f"{command} {file}")
    (warning,) = err.splitlines()
    assert status == 0 and out and warning.startswith(f"warning: {file}:{line}: ")
    assert words in warning
    assert run(f"{command} {file} --strict")[:2] == (2, "")


@pytest.mark.parametrize(
    "command",
    [
        *("solve", "rank", "importance", "cutsets", "hessian", "formula", "report", "draw"),
        *("check", "params", "convert", "factorial", "optimize", "sweep --vary repair=1,2"),
        *("uncertainty --samples 64", "sobol --samples 64", "compare --against repair=1h"),
    ],
)
def test_strict_holds_for_every_command(run, command):
    assert run(f"{command} plant.yaml --strict")[0] == 0
    status, out, err = run(f"{command} plant.yaml --strict --set boot=30s")
    assert (status, out) == (2, "") and "'30 s' is a time" in err


def test_wrong_dimensions(run):
    status, out, err = run("solve wrong_dimension.yaml --format json")
    result = json.loads(out)
    assert status == 2 and len(result["measures"]) == 3
    assert result["failures"]["k_over_n"].startswith("wrong_dimension.yaml:9: ")
    assert result["failures"]["negative_mttr"].startswith("wrong_dimension.yaml:10: ")
    assert "k <= n" in err and "'mttr' is -100" in err
    warned = [line.split(":")[2] for line in err.splitlines() if line.startswith("warning")]
    assert warned == ["3", "4", "8"]


def test_a_number_as_an_event_keeps_its_value(run):
    values = json.loads(run("solve number_as_event.yaml --format json")[1])["measures"]
    assert values == close({"number": (1 - 0.9 * 0.99) ** 2, "model": 0.1 + 0.9 * 0.01**2})


@pytest.mark.parametrize(
    ("events", "warns"),
    [
        ("a: server(feed=p), b: server(feed=p)", True),
        ("a: 'copies(2, server(feed=p))', b: 0.1", True),
        ("a: server(feed=0.1), b: server(feed=0.1)", False),
        ("a: server(feed=p), b: p", False),
        ("f: p, a: server(feed=f), b: server(feed=f)", False),
    ],
)
def test_one_parameter_for_the_events_of_two_submodels(events, warns):
    text = (
        "parameters: {p: 0.1}\nmeasures: {U: p * unavailability(site)}\nmodels:\n"
        "  server: {type: fault_tree, inputs: [feed], top: 'or(feed, 0.01)'}\n"
        f"  site: {{type: fault_tree, events: {{{events}}}, top: 'and(a, b)'}}"
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        hs.solve(hs.loads(text))
    assert len(caught) == warns


@pytest.mark.parametrize(
    "feed",
    [
        hs.repairable(mttf=9, mttr=1),
        hs.CTMC(transitions={"up -> down": 1, "down -> up": 9}, up=["up"]),
        hs.or_(hs.repairable(mttf=9, mttr=1), 0),
    ],
)
def test_one_object_in_two_gates(feed):
    with pytest.warns(hs.ModelWarning, match="stands in two gates"):
        copied = hs.solve(hs.FaultTree(top=hs.and_(hs.or_(feed, 0.01), hs.or_(feed, 0.01))))
    assert copied.value == close(0.011881)
    with warnings.catch_warnings(action="error"):
        assert hs.solve(hs.FaultTree(top=hs.and_(feed, feed))).value == close(0.01)


def test_a_rounded_row(run):
    status, _, err = run("solve rounded_row.yaml")
    assert status == 2 and "leave out its move to itself" in err


def test_two_tops(run):
    assert as_json(run, "importance two_tops.yaml")["model"] == "used"
    Path("bare.yaml").write_text(Path("two_tops.yaml").read_text().partition("measures")[0])
    assert "--model used" in run("importance bare.yaml")[2]


@pytest.mark.parametrize("command", ["solve", "rank", "importance"])
def test_the_long_run_of_what_is_never_repaired(run, command):
    status, _, err = run(f"{command} no_time.dft")
    assert status == 0 and err.startswith("warning: no_time.dft:1: nothing in 'Dark' is repaired")


def test_a_chain_that_may_end_up_is_no_slip():
    chain = hs.CTMC(transitions={"a -> safe": 3, "a -> lost": 1}, down=["lost"])
    with warnings.catch_warnings(action="error"):
        assert hs.solve(chain).value == close(0.25)


RANGE = "--range Left_lambda=0.001:0.002"
SPREAD = "--distribution 'Left_lambda=uniform(0.000999999999, 0.001000000001)' --samples 64"


@pytest.mark.parametrize(
    ("command", "found"),
    [
        ("solve", lambda x: x["measures"]["unavailability(Dark)"]),
        ("solve -m '1 - reliability(top)'", lambda x: x["measures"]["1 - reliability(top)"]),
        ("rank", lambda x: x["value"]),
        ("hessian", lambda x: x["value"]),
        ("formula", lambda x: x["value"]),
        ("importance", lambda x: x["probability"]),
        ("cutsets", lambda x: x["cut_sets"][0]["probability"]),
        ("sweep --vary Left_lambda=0.001", lambda x: x["rows"][0]["unavailability(Dark)"]),
        ("compare --against Left_lambda=1", lambda x: x["first"]),
        (f"factorial --one-at-a-time {RANGE}", lambda x: x["value"]),
        (f"optimize {RANGE}", lambda x: x["value"]),
        (f"uncertainty {SPREAD}", lambda x: x["mean"]),
    ],
)
def test_time_for_every_command(run, command, found):
    assert found(as_json(run, f"{command} no_time.dft --time 100")) == close(DARK)


def test_time_for_the_other_commands(run):
    for command in ("check", "params", "draw", "report", f"sobol {SPREAD}"):
        assert run(f"{command} no_time.dft --time 100 --strict")[0] == 0
    run("convert no_time.dft --time 100 -o timed.yaml")
    assert hs.solve(hs.load("timed.yaml")).value == close(DARK)


def test_time_reaches_named_measures_and_leaves_inputs(run):
    Path("m.yaml").write_text(
        "models: {m: {type: rbd, top: 'repairable(mttf=1, mttr=1)'}}\n"
        "measures: {U: unavailability(m), twice: 2 * U, own: 'unavailability(m, inf)',\n"
        "  inner: mttf(exponential(rate=unavailability(m) / 1 h))}"
    )
    result, down = as_json(run, "solve m.yaml --time 30min"), (1 - math.exp(-1)) / 2
    assert result["measures"] == close({"U": down, "twice": 2 * down, "own": 0.5, "inner": 2})
    assert result["times"] == {"U": 0.5, "twice": 0.5}


def test_the_output_says_at_what_time_the_clock_stood(run):
    file = Path(__file__).parents[1] / "hierarchy/time/test_interval.yaml"
    command = f"{file} -m 'unavailability(sif)'"
    assert run(f"solve {command}")[1].startswith("Taken at the time 1 yr: unavailability(sif)\n")
    assert " at the time 6 month, ranked" in run(f"rank {command} --time 6month")[1]
    assert as_json(run, f"solve {command}")["times"] == {"unavailability(sif)": 8760}
    assert "times" not in as_json(run, f"solve {file}")


def test_measures_that_people_mean(run):
    assert "1 / failure_frequency(m)" in run("solve plant.yaml -m 'mtbf(pump)'")[2]
    err = run("solve plant.yaml -m 'interval_availability(pump, 1 yr) < 99.95%'")[2]
    assert "compares a mean" in err and "downtime_exceeds(pump, 1 yr, limit)" in err


@pytest.mark.parametrize(
    ("models", "warns"),
    [
        ("m: {TREE, top: 'and(a, b)'}", True),
        ("m: {TREE, top: 'and(b, spare(a, exponential(rate=1)))'}", True),
        ("m: {TREE, top: 'spare(a, g)', gates: {g: or(b)}}", False),
        ("s: {TREE, top: 'and(a, b)'}, m: {type: fault_tree, top: 'spare(s(), s())'}", False),
        (
            "m: {TREE, top: 's(x=a, y=b)'}, s: {type: fault_tree, inputs: [x, y], top: 'spare(x, y)'}",
            False,
        ),
    ],
)
def test_a_dormancy_under_no_spare_gate(models, warns):
    tree = "type: fault_tree, dormancy: {b: 0}, events: {a: LIFE, b: LIFE}"
    text = f"models: {{{models.replace('TREE', tree)}}}".replace("LIFE", "exponential(rate=1)")
    with warnings.catch_warnings(record=True, action="always") as caught:
        hs.check(hs.loads(text))
    assert ["has no effect" in str(each.message) for each in caught] == [True] * warns


def test_galileo_gives_every_event_a_dormancy():
    events = "".join(f"{name} lambda=1 dorm=0.5;" for name in "abc")
    with warnings.catch_warnings(action="error"):
        hs.check(hs.loads(f"toplevel T; T or S c; S wsp a b; {events}"))


def test_tags_in_python():
    events = {"P-101": 0.1, "P-102": 0.2}
    with warnings.catch_warnings(action="ignore"):
        assert hs.solve(hs.FaultTree(events=events, top="P-101")).value == close(0.1)
        assert hs.solve(hs.BlockDiagram(blocks=events, groups={"g": "P-101"}, top="g")).value == 0.9
    assert hs.solve(hs.FaultTree(events=events, top=hs.or_("P-102") & "P-101")).value == close(0.02)
    assert hs.solve(hs.FaultTree(events=events, top="P-101" | hs.or_("P-102"))).value == close(0.28)
    assert hs.solve((hs.Parameter("n", 1) > 0) & "n-1").value == 0


def test_a_use_of_a_model_is_its_own_top():
    assert hs.solve(hs.repairable(mttf=3, mttr=1), "mttf(top)").value == close(3)


def test_the_units_of_results(run):
    expected = {"minutes": "min/yr", "U": "", "T": "h", "f": "1/h"}
    assert as_json(run, "solve plant.yaml")["units"] == expected
    assert run("solve plant.yaml")[1].splitlines()[2].endswith("  min/yr")
    more = {"2 * T": "h", "1 / f": "h", "T / 1 yr": "", "T / 8760": None, "plain": None}
    more |= {"ttf_variance(pump)": "h^2", "minutes + minutes": "min/yr", "minutes / T": None}
    more |= {"reward(queue, flow)": "1/h", "accumulated_reward(queue, flow, 1)": ""}
    more |= {"reward(queue, money)": None, "1 - availability(pump)": "", "f * plain": None}
    assert hs.solve(hs.loads(PLANT), *more).units == more
    assert hs.solve(hs.loads(f"time_unit: d\n{PLANT}")).units["f"] == "1/d"


@pytest.mark.parametrize(
    ("command", "texts"),
    [
        ("rank", ["10 min", "1 yr", "1 / 30 s", "99.5%", " min/yr, ", "take times in h"]),
        ("params", ["10 min", "1 yr", "1 / 30 s", "99.5%"]),
        ("sweep --vary repair=1h:2h:3", ["1.5 h", "minutes (min/yr)"]),
        ("sweep --vary repair=0.5,1", ["30 min", "60 min"]),
        ("compare --against repair=1h", ["10 min", "1 h", " min/yr to "]),
        ("optimize", ["10 min", "5 min", "2 yr", " min/yr (from"]),
        ("optimize --stepwise --step 50%", ["10 min", "5 min", " min/yr"]),
        ("factorial --one-at-a-time", ["5 min", "60 min", "0.5 yr"]),
        ("uncertainty --samples 64", ["minutes in min/yr"]),
        ("report -m T", ["<strong>8760 h</strong>", "<td>10 min</td>", "from 1 yr to 2 yr"]),
    ],
)
def test_tables_show_what_was_typed(run, command, texts):
    status, out, _ = run(f"{command} plant.yaml")
    assert status == 0 and [text for text in texts if text not in out] == []
    assert "0.16666" not in out


def test_json_and_csv_stay_in_the_unit_of_the_file(run):
    values = {row["name"]: row["value"] for row in as_json(run, "rank plant.yaml")["parameters"]}
    assert values == close({"life": 8760, "repair": 1 / 6, "boot": 120, "share": 0.995, "plain": 3})
    assert f"repair,{1 / 6}," in run("rank plant.yaml --format csv")[1]


@pytest.mark.parametrize(
    "options",
    [
        "sweep --vary repair=1/h,2/h",
        "sweep --vary t=1/h,2/h -m 'reliability(pump, t)'",
        "factorial --range repair=1/h:2/h",
    ],
)
def test_a_value_of_the_wrong_dimension(run, options):
    err = run(f"{options} plant.yaml")[2]
    assert "warning" in err and ("is a rate" in err or "is a time" in err)


@pytest.mark.parametrize(
    ("bad", "status"),
    [
        ("mttf(nothing)", 2),
        ("reliability(pump, -repair)", 2),
        ("unavailability(mmck(arrival_rate=1, service_rate=1, servers=1, capacity=99))", 3),
    ],
)
@pytest.mark.parametrize("command", ["solve", "sweep --vary plain=3"])
def test_one_failed_measure_hides_no_other(run, command, bad, status):
    command += f" plant.yaml --max-states 50 -m '{bad}' -m T"
    found, out, err = run(command)
    assert found == status and "8760" in out and f"no value for {bad}" in err
    found, out, _ = run(f"{command} --format json")
    assert found == status and list(json.loads(out)["failures"]) == [bad]
    with pytest.raises(hs.HiersensError):
        hs.solve(hs.loads(PLANT).with_settings(max_states=50), bad, "T")


def test_every_measure_fails(run):
    status, out, err = run("solve plant.yaml -m 'mttf(nothing)' -m nowhere")
    assert (status, out) == (2, "") and "'nothing'" in err and "'nowhere'" in err
