"""Two structures side by side, against closed forms and the enumeration of states."""

import itertools
import json
import math
import pickle

import pytest
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.cli.main import main

PARTS = "parameters: {life: 990 h, fix: 10 h, n: 3, k: 2}\n"
UPS = "repairable(mttf=life, mttr=fix)"
MODELS = f"""
models:
  shared:
    type: rbd
    blocks: {{ups: "copies(n, {UPS})", board: "repairable(mttf=999 h, mttr=1 h)"}}
    groups: {{power: "kofn(k, ups)"}}
    top: series(power, board)
  twin:
    type: rbd
    blocks: {{a: "copies(2, {UPS})", b: "copies(2, {UPS})"}}
    groups: {{power: "parallel(series(a), series(b))"}}
    top: power
"""
Q, BOARD = 0.01, 0.001
VOTE = 3 * Q**2 - 2 * Q**3
SHARED, TWIN = 1 - (1 - VOTE) * (1 - BOARD), (1 - (1 - Q) ** 2) ** 2


def design(model, more=""):
    return hs.loads(f"{PARTS}{MODELS}measures: {{U: unavailability({model}){more}}}")


def test_measures_shares_and_cut_sets():
    found = hs.compare(design("shared", ", price: 7"), design("twin", ", price: 9, weight: 4"))
    # A design fails when a part does that was critical; each part fails 0.001 times an hour.
    often = 1e-3 * (6 * Q * (1 - Q) * (1 - BOARD) + 1 - VOTE), 4e-3 * (1 - Q) * TWIN**0.5
    assert found.measures == {
        "U": close((SHARED, TWIN)),
        "price": (7, 9),
        "weight": (None, 4),
        "downtime": close((SHARED * 525_600, TWIN * 525_600)),
        "failure_frequency": close(often),
        "equivalent_mttr": close((SHARED / often[0], TWIN / often[1])),
    }
    assert [found.shares[0]["power"].unavailability, found.shares[1]["a"].unavailability] == close(
        [3 * Q**2 * (1 - 2 * BOARD / 3) - 2 * Q**3 * (1 - 3 * BOARD / 4), TWIN / 2]
    )
    assert [sets.by_order for sets in found.cut_sets] == [{1: 1, 2: 3}, {2: 4}]
    measures, subsystems, orders, leading = found.to_tables()
    assert measures.columns == ("measure", "shared", "twin", "ratio")
    assert measures.rows[0] == ("U", close(SHARED), close(TWIN), close(TWIN / SHARED))
    assert [row[0] for row in subsystems.rows] == ["board", "power", "a", "b"]
    assert orders.rows == [("1", 1, 0), ("2", 3, 4), ("any", 4, 4)]
    assert leading.rows == [
        ("board", close(BOARD), "a[*], b[*] (×4)", close(Q**2)),
        ("ups[*], ups[*] (×3)", close(Q**2), "", ""),
    ]
    assert "themselves" not in str(found) and str(pickle.loads(pickle.dumps(found))) == str(found)


def test_the_command_keeps_its_keys_and_draws_both(tmp_path, capsys):
    (path := tmp_path / "both.yaml").write_text(PARTS + MODELS, "utf-8")
    command = [
        "compare",
        str(path),
        "-m",
        "downtime(shared)",
        "--against-measure",
        "downtime(twin)",
    ]
    assert main([*command, "--format", "json", "--plot", str(tmp_path / "both.svg")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["difference"] == close((TWIN - SHARED) * 525_600)
    assert [row["name"] for row in found["parameters"]] == ["(the models themselves)"]
    assert found["measures"][0] == {
        "name": "downtime",
        **{x: found[x] for x in ("first", "second")},
    }
    assert found["shares"]["second"]["probability"] == close(TWIN)
    assert found["cut_sets"]["first"]["cut_sets"][0]["events"] == ["board"]
    assert "twin" in (tmp_path / "both.svg").read_text("utf-8")
    assert main([*command, "--side-by-side", "no", "--format", "json"]) == 0
    assert "shares" not in json.loads(capsys.readouterr().out)


def test_when_it_is_shown():
    first = design("shared")
    quicker, larger = first.with_values({"fix": 5}), first.with_values({"n": 4})
    assert len(hs.compare(first, quicker).to_tables()) == 1
    assert len(hs.compare(first, quicker, side_by_side=True).to_tables()) == 5
    assert hs.compare(first, larger).to_tables()[-1].rows[0][:3] == ["n", 3, 4]


def test_a_vote_waits_for_its_copies():
    text = "parameters: {k: 1, n: 2}\nmodels: {m: {type: rbd, top: 'kofn(k, copies(n, 0.5))'}}"
    found = hs.compare(hs.loads(text), hs.loads(text).with_values({"k": 3, "n": 4}))
    assert {row.name: row.contribution for row in found} == close({"n": -3 / 16, "k": 10 / 16})


def test_values_that_the_first_design_cannot_take():
    found = hs.compare(design("shared"), design("twin").with_values({"n": 1}))
    assert [(row.name, row.share) for row in found] == [("(the models themselves)", 1)]
    assert "cannot take the second's values" in found.to_dict()["notes"][0]


def test_units_of_time_are_not_mixed():
    text = "parameters: {life: 990 h}\nmodels: {m: {type: rbd, top: 'repairable(mttf=life, mttr=10 h)'}}"
    hours, years = hs.loads(text), hs.loads(f"time_unit: yr\n{text}")
    found = hs.compare(hours, years)
    assert len(found) == 0 and "different units of time" in str(found)
    assert {row[0]: row[3] for row in found.to_tables()[0].rows}["equivalent_mttr"] is None
    with pytest.raises(hs.ModelError, match=r"mttf\(m\) is in h, but in the second .* in yr"):
        hs.compare(hours, years, "mttf(m)")


def test_parts_that_are_not_repaired_need_a_time():
    events = {"a": hs.exponential(rate=1), "b": hs.exponential(rate=2)}
    both, either = (hs.FaultTree(events=events, top=f"{gate}(a, b)") for gate in ("and", "or"))
    found = hs.compare(both, either, "mttf(top)")
    assert found.shares == (None, None) and "give the measure a time" in str(found)
    assert list(found.measures) == ["mttf(top)"] and found.to_tables()[-1].rows[0][1] is None
    found = hs.compare(both, either, "unreliability(top, 1)")
    a, b = -math.expm1(-1), -math.expm1(-2)
    assert [shares["a"].unavailability for shares in found.shares] == close(
        [a * b / 2, a - a * b / 2]
    )
    assert "unavailability at the time 1 comes from" in str(found)


def test_a_mission_time_is_a_time():
    tree = hs.loads(hs.example("cooling_tree"))
    found = hs.compare(tree, tree.with_values({tree.mission_time.name: 100}))
    assert [shares.probability for shares in found.shares] == close([found.first, found.second])
    assert found.first > found.second


def test_a_chain_beside_a_tree():
    chain = hs.CTMC(transitions={"up -> down": 1, "down -> up": 9}, down=["down"])
    found = hs.compare(chain, design("twin"))
    assert found.measures["equivalent_mttr"][0] == close(1 / 9)
    assert found.shares[0] is found.cut_sets[0] is None and found.cut_sets[1].count == 4
    assert len(hs.plot(found).axes[0].patches) == 4


def test_more_sets_than_are_searched():
    text = "parameters: {n: 3}\nmodels: {m: {type: fault_tree, events: {x: 'copies(n, 0.01)'}, top: 'atleast(3, x)'}}"
    found = hs.compare(hs.loads(text), hs.loads(text).with_values({"n": 30}))
    assert found.cut_sets[1].count == math.comb(30, 3) and len(found.cut_sets[1]) == 20
    assert "x[*], x[*], x[*] (×2,000 or more)" in str(found)


def test_a_measure_that_fails_leaves_the_others():
    first = design("shared", ", lasts: sqrt(2 - n)")
    found = hs.compare(first, design("twin"))
    assert found.measures["lasts"] == (None, None) and found.cut_sets[0].count == 4
    assert found.to_dict()["notes"][0].startswith("No lasts for the first design")


SETS = st.lists(st.sets(st.sampled_from("abcd"), min_size=1), min_size=1, max_size=4)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(SETS, SETS)
def test_any_two_trees(first, second):
    chances = dict(zip("abcd", (0.1, 0.2, 0.3, 0.4), strict=True))

    def tree(sets):
        gates = ", ".join(f"and({', '.join(sorted(each))})" for each in sets)
        events = {name: chances[name] for name in sorted(set().union(*sets))}
        return hs.FaultTree(events=events, top=f"or({gates})")

    found = hs.compare(tree(first), tree(second))
    for sets, shares, cut_sets in zip((first, second), found.shares, found.cut_sets, strict=True):
        down = sum(
            math.prod(p if name in failed else 1 - p for name, p in chances.items())
            for size in range(5)
            for failed in itertools.combinations("abcd", size)
            if any(each.issubset(failed) for each in sets)
        )
        assert sum(row.unavailability for row in shares if row.level == 1) == close(down)
        minimal = {frozenset(x) for x in sets if not any(other < x for other in sets)}
        assert {frozenset(each.events) for each in cut_sets} == minimal
    assert found.side_by_side and "single point of failure" in str(found)
