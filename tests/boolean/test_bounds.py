"""Bounds, against sums over every assignment. A small budget of nodes makes small trees hard."""

import itertools
import json
import math
import random

import numpy as np
import pytest
from figures import close

import hiersens as hs
from hiersens.boolean.bounds.tightening import tightening
from hiersens.boolean.formula import PARITY, FormulaBuilder
from hiersens.cli.main import main

SIZE = 14
STATES = np.array(list(itertools.product((False, True), repeat=SIZE)))
CHANCES = np.linspace(0.02, 0.15, SIZE)
WEIGHTS = np.where(STATES, CHANCES, 1 - CHANCES).prod(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_every_bound_holds_and_they_close_in(seed):
    draw, builder = random.Random(seed), FormulaBuilder()
    gates = [(builder.variable(), column) for column in STATES.T]
    for _ in range(25):
        signs = [int(draw.random() < 0.1 * (seed % 3)) for _ in range(3)]
        inputs = [
            (x ^ s, v ^ bool(s)) for (x, v), s in zip(draw.sample(gates, 3), signs, strict=True)
        ]
        count = np.sum([values for _, values in inputs], axis=0)
        k = draw.choice([1, 1, 2, 3, PARITY if seed % 2 else 1])
        truth = count % 2 == 1 if k == PARITY else count >= k
        gates.append((builder.gate(k, [x for x, _ in inputs]), truth))
    top = builder.at_least(3, [x for x, _ in gates[-8:]])
    truth = np.sum([values for _, values in gates[-8:]], axis=0) >= 3
    exact = np.array([WEIGHTS[truth].sum(), WEIGHTS[~truth].sum()])
    for max_nodes in (30, 120, 10**5):
        found = list(tightening(builder.formula(top), CHANCES, 1 - CHANCES, max_nodes, math.inf))
        for bounds in found:
            assert (bounds[:, 0] <= exact).all()
            assert (exact <= bounds[:, 1]).all()
    assert found[-1][0] == close([exact[0]] * 2)


DRAW = random.Random(2)
TRIPLES = sorted({tuple(sorted(DRAW.sample(range(SIZE), 3))) for _ in range(40)})
HOLDS = [STATES[:, triple].all(axis=1) for triple in TRIPLES]
EXACT = WEIGHTS[np.any(HOLDS, axis=0)].sum()
MESH = hs.FaultTree(
    name="mesh",
    events={f"x{n}": float(p) for n, p in enumerate(CHANCES)},
    top=f"or({', '.join('and(x{}, x{}, x{})'.format(*triple) for triple in TRIPLES)})",
)


def test_the_error_names_the_option_and_the_option_works(tmp_path, capsys):
    events = {**MESH.events, **{f"y{n}": 0.0 for n in range(8)}}
    tree = hs.FaultTree(name="m", events=events, top=hs.or_(MESH.top, *list(events)[SIZE:]))
    hs.save(tree, path := tmp_path / "mesh.yaml")
    command = ["solve", str(path), "--max-nodes", "120", "--format", "json"]
    assert main(command) == 3
    assert "--bounds SECONDS" in capsys.readouterr().err
    assert main([*command, "--bounds", "600", "-m", "unavailability(m)", "-m", "nines(m)"]) == 0
    down, nines = json.loads(capsys.readouterr().out)["bounds"].values()
    assert 0 < down["lower"] < EXACT < down["upper"] < 1
    assert nines["lower"] < -math.log10(EXACT) < nines["upper"] < math.inf


def test_an_event_tree_is_bounded_through_its_submodels():
    tree = hs.EventTree(frequency=3, functions={"f": MESH}, sequences={"s": hs.Branch(works="f")})
    (found,) = hs.bounds(tree)
    assert found.lower <= 3 * (1 - EXACT) <= found.upper
    assert found.lower == close(found.upper)


def test_what_has_no_bounds_is_refused():
    chain = hs.CTMC(transitions={"up -> down": hs.unavailability(MESH), "down -> up": 1}, up=["up"])
    with pytest.raises(hs.ModelError, match="bounds cover the probabilities of trees"):
        hs.bounds(chain)
    with pytest.raises(hs.ModelError, match="seconds above 0"):
        hs.bounds(MESH, seconds=0)


def test_fussell_vesely_comes_with_bounds_where_it_is_too_costly(monkeypatch):
    for effort in ("ONE", "BOUNDS"):
        monkeypatch.setattr(f"hiersens.boolean.cut_sets.unions._EFFORT_FOR_{effort}", 0)
    with pytest.warns(hs.ModelWarning, match=r"guaranteed bounds.*full_effort=True"):
        rows = hs.importance(MESH, also="fussell_vesely")
    assert "fussell_vesely_upper" in str(rows)
    assert "fussell_vesely_upper" in rows.to_dict()["events"][0]
    system = hs.System(models={"mesh": MESH}).with_settings(full_effort=True)
    in_full = hs.importance(system, also="fussell_vesely")
    assert "fussell_vesely_upper" not in str(in_full)
    for n in range(SIZE):
        own = [holds for triple, holds in zip(TRIPLES, HOLDS, strict=True) if n in triple]
        exact, row = WEIGHTS[np.any(own, axis=0)].sum() / EXACT, rows[f"x{n}"]
        assert 0.98 * exact < row.fussell_vesely_lower <= exact
        assert exact <= row.fussell_vesely_upper < 1.02 * exact
        assert in_full[f"x{n}"].fussell_vesely == close(exact)


def test_the_bounds_of_a_submodel_pass_through_its_parent():
    events = {**MESH.events, **{f"y{n}": 0.0 for n in range(8)}}
    hard = hs.FaultTree(events=events, top=hs.or_(MESH.top, *list(events)[SIZE:]))
    for top, exact in (("or(a, b)", 0.5 + 0.5 * EXACT), ("and(a, not(b))", 0.5 - 0.5 * EXACT)):
        parent = hs.FaultTree(events={"a": 0.5, "b": hard}, top=top)
        (found,) = hs.bounds(
            hs.System(models={"m": parent}).with_settings(max_nodes=120), seconds=600
        )
        assert 0.4 < found.lower < exact < found.upper < 0.6
