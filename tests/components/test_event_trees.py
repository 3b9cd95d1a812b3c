"""Event trees, against sums over every state of their events."""

import itertools
import math
import re

import pytest
from figures import close

import hiersens as hs

LEAK = """
parameters:
  leaks: 0.02 /yr
  p_power: {value: 0.02, distribution: "uniform(0.01, 0.03)"}
  p_valve: 0.1
  p_fan: 0.3
  cleanup: 500
models:
  detector:
    type: fault_tree
    inputs: [feed]
    events: {sensor: "copies(2, 0.25)"}
    top: or(feed, and(sensor))
  leak:
    type: event_tree
    frequency: leaks
    events: {power: p_power, fan: p_fan}
    functions:
      detect: detector(feed=power)
      isolate: p_valve
      vent: or(power, fan)
    sequences:
      contained: {works: [detect, isolate]}
      vented: {works: [detect, vent], fails: isolate}
      trapped: {works: detect, fails: [isolate, vent]}
      un-seen: {fails: detect}
    end_states:
      safe: [contained, vented]
      cloud: {sequences: [trapped, un-seen], consequence: cleanup}
"""
FREQUENCY = 0.02 / 8760
CHANCES = {"power": 0.02, "s1": 0.25, "s2": 0.25, "isolate": 0.1, "fan": 0.3}


def by_enumeration(**changed):
    chances = CHANCES | changed
    found = dict.fromkeys(("contained", "vented", "trapped", "un-seen"), 0.0)
    for states in itertools.product((False, True), repeat=5):
        power, s1, s2, valve, fan = states
        if power or (s1 and s2):
            name = "un-seen"
        else:
            name = "contained" if not valve else "trapped" if fan else "vented"
        found[name] += math.prod(
            p if x else 1 - p for p, x in zip(chances.values(), states, strict=True)
        )
    return found


def cloud(**changed):
    found = by_enumeration(**changed)
    return found["trapped"] + found["un-seen"]


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
@pytest.mark.parametrize("format", [None, "yaml", "mef"])
def test_solve_lists_every_sequence_and_end_state(format):
    system = hs.loads(LEAK)
    solution = hs.solve(hs.loads(hs.dumps(system, format)) if format else system)
    expected = {f"sequence(leak, {n})": FREQUENCY * p for n, p in by_enumeration().items()}
    expected["end_state(leak, cloud)"] = FREQUENCY * cloud()
    expected["end_state(leak, safe)"] = FREQUENCY * (1 - cloud())
    if format != "mef":
        expected["risk(leak)"] = 500 * FREQUENCY * cloud()
        assert solution.units["sequence(leak, vented)"] == "1/h"
    assert dict(solution) == close(expected)


def test_the_risk_is_ranked_and_swept():
    system = hs.loads(LEAK)
    ranking = hs.rank(system)
    assert ranking.measure == "risk(leak)"
    for parameter, event in (("p_power", "power"), ("p_valve", "isolate"), ("p_fan", "fan")):
        slope = cloud(**{event: 1}) - cloud(**{event: 0})
        assert ranking[parameter].derivative == close(500 * FREQUENCY * slope)
    assert ranking["leaks"].scaled == close(1)
    rows = hs.sweep(system, {"p_fan": [0, 1]}, "end_state(leak, cloud)").to_dict()["rows"]
    values = [row["end_state(leak, cloud)"] for row in rows]
    assert values == close([FREQUENCY * cloud(fan=0), FREQUENCY * cloud(fan=1)])


def test_the_uncertainty_of_a_sequence():
    """It is linear in the one uncertain probability."""
    found = hs.uncertainty(hs.loads(LEAK), "sequence(leak, un-seen)", samples=2000)
    assert found.mean == close(FREQUENCY * by_enumeration()["un-seen"], 1e-4)
    assert found.std == close(FREQUENCY * (1 - 0.25**2) * 0.02 / math.sqrt(12), 1e-2)


def test_importance_and_cut_sets_of_an_outcome():
    system = hs.loads(LEAK)
    leaves = hs.importance(system, "end_state(leak, cloud)")
    assert leaves.probability == close(cloud())
    assert leaves["fan"].birnbaum == close(cloud(fan=1) - cloud(fan=0))
    sets = {frozenset(s.events) for s in hs.cut_sets(system, "end_state(leak, cloud)")}
    sensors = frozenset({"detect.sensor[1]", "detect.sensor[2]"})
    assert sets == {frozenset({"power"}), frozenset({"isolate", "fan"}), sensors}
    # That detection works rules out the loss of power, and so helps the sequence along.
    assert [set(s.events) for s in hs.cut_sets(system, "sequence(leak, trapped)")] == [
        {"isolate", "fan"}
    ]
    assert hs.importance(system, "sequence(leak, trapped)")["power"].birnbaum < 0
    assert len(hs.importance(system, "sequence(leak, un-seen)")) == 3


def test_functions_of_any_kind_at_a_time():
    grid = hs.repairable(mttf=990, mttr=10)
    tree = hs.EventTree(
        frequency=hs.failure_frequency(grid),
        events={"main": hs.exponential(rate=0.01), "standby": hs.exponential(rate=0.02)},
        functions={"order": "pand(main, standby)", "pump": hs.exponential(rate=0.03)},
        sequences={"both": hs.Branch(fails="order", works="pump")},
    )
    in_order = -math.expm1(-0.2) - 2 / 3 * -math.expm1(-0.3)
    value = hs.solve(hs.sequence(tree, "both", 10)).value
    assert value == close(1e-3 * in_order * math.exp(-0.3), 1e-7)


def test_branches_are_ored_unless_they_have_factors():
    tree = hs.EventTree(
        events={"a": 0.1, "b": 0.2},
        sequences={
            "either": [hs.Branch(when="a"), hs.Branch(when="b")],
            "sum": [hs.Branch(when="a", factor=3), hs.Branch(factor=0.25)],
        },
    )
    assert list(hs.solve(tree).values()) == close([0.28, 0.55])
    with pytest.raises(hs.ModelError, match="adds up branches that have factors"):
        hs.importance(tree, hs.sequence(tree, "sum"))


def test_the_drawing_has_a_row_for_each_sequence():
    system = hs.loads(LEAK)
    places = dict(re.findall(r'label="([^"]+)", pos="[^,]*,([^"]*)"', hs.draw(system).dot))
    heights = [float(places[name]) for name in by_enumeration()]
    assert heights == sorted(set(heights), reverse=True)
    assert (
        places[f"{FREQUENCY * by_enumeration()['vented']:.3g}".replace("e-0", "e-")]
        == places["vented"]
    )
    assert "#" not in "".join(
        re.findall(r'label="([^"]*)"', hs.draw(system, "sequence(leak, trapped)").dot)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fails: isolate}", "fails: isolat}", "unknown function 'isolat'; did you mean"),
        ("fails: isolate}", "fails: vent}", "'vent' twice"),
        ("isolate: p_valve", "isolate:", "'isolate', which is bound to nothing"),
        ("{fails: detect}", "{states: {detect: fails}}", "list it under 'works' or 'fails'"),
        ("{fails: detect}", "", "the sequence 'un-seen' is empty"),
        ("[contained, vented]", "[contained, vent]", "unknown sequence 'vent'"),
        ("fan: p_fan}", "fan: p_fan, vent: 0.1}", "'vent' is defined twice"),
        ("isolate: p_valve", "isolate: copies(2, p_valve)", "stands for 2 copies"),
        ("0.02 /yr", "-1", "the frequency of 'leak' is -1"),
    ],
)
def test_a_slip_is_named(old, new, message):
    with pytest.raises(hs.ModelError, match=message) as caught:
        hs.check(hs.loads(LEAK.replace(old, new)))
    assert caught.value.location.line > 1


def test_sequences_that_overlap_are_doubted():
    with pytest.warns(hs.ModelWarning, match="'contained' and 'un-seen' can both happen"):
        hs.loads(LEAK.replace("works: [detect, isolate]", "works: isolate"))


def test_an_event_tree_is_neither_up_nor_down():
    user = "  site: {type: fault_tree, events: {x: leak}, top: x}\n"
    system = hs.loads(LEAK + user)
    for analysis in (hs.solve, hs.importance):
        with pytest.raises(hs.ModelError, match=r"event tree.*sequence\(leak, contained\)"):
            analysis(system)
    mended = hs.loads(LEAK + user.replace("leak", '"1 h * sequence(leak, contained)"'))
    assert hs.solve(mended).value == close(FREQUENCY * by_enumeration()["contained"])
    with pytest.raises(hs.ModelError, match="use solve"):
        hs.simulate(hs.loads(LEAK), runs=10)
    with pytest.raises(hs.ModelError, match="holds only fault trees"):
        hs.dumps(hs.loads(LEAK), "galileo")


def test_a_function_that_is_not_asked_can_still_claim_a_shared_spare():
    """The spare never fails, so the first is lost just if both have failed, the other first."""
    tree = hs.EventTree(
        events={
            "a": hs.exponential(rate=1),
            "b": hs.exponential(rate=1),
            "s": hs.exponential(rate=0),
        },
        functions={"first": "spare(a, s)", "second": "spare(b, s)"},
        sequences={
            "lost": hs.Branch(fails="first"),
            "other": hs.Branch(works="first", fails="second"),
        },
    )
    assert hs.solve(hs.sequence(tree, "lost", 1)).value == close(math.expm1(-1) ** 2 / 2, 1e-7)


def test_the_report_is_of_the_risk_or_of_an_outcome(tmp_path):
    for measure, shown in ((None, "risk(leak)"), ("end_state(leak, cloud)", "detect.sensor[1]")):
        hs.report(hs.loads(LEAK), measure).save(tmp_path / "leak.html")
        assert shown in (tmp_path / "leak.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("ties", "both_down"),
    [
        # Two parts with λ = μ = 1, as birth-death chains: 1 : 2 : 2, and 1 : 1 : 1/2.
        ({"crews": {"fitter": hs.Crew(repairs=["a", "b"])}, "gates": {"both": "and(a, b)"}}, 0.4),
        ({"standby": {"both": hs.Standby(members=["a", "b"])}}, 0.2),
    ],
)
def test_ties_hold_in_sequences_in_exposed_gates_and_once_saved(ties, both_down):
    part = hs.repairable(mttf=1, mttr=1)
    tree = hs.EventTree(
        name="leak",
        events={"a": part, "b": part, "v": 0.5},
        functions={"cool": "pumps", "valve": "v"},
        sequences={"lost": hs.Branch(fails=["cool", "valve"]), "fine": hs.Branch(works="cool")},
        expose_gates=True,
        **{**ties, "gates": {**ties.get("gates", {}), "pumps": "or(both)"}},
    )
    asked = ["sequence(leak, lost)", "sequence(leak, fine)", "unavailability(pumps)"]
    for system in (hs.System(models=[tree]), hs.loads(hs.dumps(tree))):
        found = [hs.solve(system, measure).value for measure in asked]
        assert found == pytest.approx([both_down / 2, 1 - both_down, both_down], rel=1e-12)
