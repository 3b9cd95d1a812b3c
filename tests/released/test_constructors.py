"""Results and systems that are built by hand, in the words of either release, behave."""

import json
import pickle
from pathlib import Path

import attrs
import numpy as np
import pytest
from figures import close

import hiersens as hs

MATRIX = np.array([[0.0, 1.0], [1.0, 0.0]])  # Of the product of a and b.
HEAD = ("ab", 6.0, ("a", "b"))


def assert_converts(result, folder):
    assert json.loads(result.to_json()) == result.to_dict()
    assert result.to_text() == repr(result) and "<table" in result._repr_html_()
    result.save(folder / "result.xlsx")
    result.save(folder / "result.csv")
    assert (folder / "result.csv").read_text("utf-8-sig").split() == result.to_csv().split()


@pytest.mark.parametrize(
    "build",
    [
        lambda: hs.Hessian(*HEAD, np.array([2.0, 3.0]), MATRIX),
        lambda: hs.Hessian(*HEAD, values=np.array([2.0, 3.0]), matrix=MATRIX),
        lambda: hs.Hessian(*HEAD, at=(2.0, 3.0), matrix=MATRIX),
    ],
)
def test_a_hessian(build, tmp_path):
    found = build()
    assert (found["a", "b"], found.at, found.interactions()[0].scaled) == (1, (2, 3), 1)
    assert attrs.evolve(found, value=3.0).interactions()[0].scaled == 2
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    assert_converts(found, tmp_path)


@pytest.mark.parametrize("point", [{}, {"at": (2, 3), "values": (2, 3)}])
def test_a_hessian_takes_its_point_once(point):
    with pytest.raises(TypeError, match="either 'at' or 'values'"):
        hs.Hessian(*HEAD, matrix=MATRIX, **point)


def test_a_parameter_table(tmp_path):
    table = hs.ParameterTable([("repair", 2.0, "d", "Of a pump")], [])
    assert repr(table).split()[-6:] == ["repair", "2", "d", "Of", "a", "pump"]
    assert_converts(table, tmp_path)
    system = hs.loads("{parameters: {repair: 1}, measures: {T: repair}}")
    assert hs.solve(system.with_values(hs.read_parameters(tmp_path / "result.xlsx"))).value == 48


@pytest.mark.parametrize("more", [{}, {"side_by_side": True}])
def test_a_comparison(more, tmp_path):
    numbers = np.array([[1.0], [2.0], [3.0], [1.0]])
    found = hs.Comparison(["a"], numbers, np.array([0]), "U", 3.0, 6.0, **more)
    assert (found.difference, found["a"].contribution) == (3, 3)
    assert repr(found).startswith("U goes from 3 to 6, by 3")
    assert (found.measures, found.shares, found.cut_sets) == ({"U": (3, 6)}, *[(None, None)] * 2)
    assert_converts(found, tmp_path)
    hs.plot(found, tmp_path / "result.svg")


def test_a_system_with_no_script():
    system = hs.System(parameters={"x": 1}, measures={"twice": "2 * x"}, script=None)
    assert hs.solve(system.with_values({"x": 2})).value == 4


def test_a_system_with_a_script(tmp_path):
    (path := Path(tmp_path, "script.txt")).write_text(
        "bind r 0.5\nblock b\ncomp c exp(r)\nend\nexpr mean(b)\nend\n"
    )
    read = hs.load(path)
    system = hs.System(parameters=read.parameters, models=read.models, script=read.script)
    assert hs.solve(system, "mean(b)").value == close(2)
    assert hs.solve(system.with_values({"r": 0.25}), "mean(b)").value == close(4)
