"""The sheets. Each gate's probability and each box's share is held against enumeration."""

import itertools
import math
import re
import xml.etree.ElementTree as ET

import pytest
from figures import case, close
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.cli.main import main
from hiersens.reporting.diagrams.sheets.atlas import Atlas
from hiersens.reporting.diagrams.sheets.canvas import HEIGHT, WIDTH

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

RULES = {
    "and(": all,
    "or(": any,
    "atleast(2, ": lambda x: sum(x) >= 2,
    "nor(": lambda x: not any(x),
}
CHANCES = {f"e{i}": 0.07 * (i + 1) for i in range(6)}


@st.composite
def gates(draw):
    found = {}
    for place in range(draw(st.integers(1, 6))):
        others = st.sampled_from([*CHANCES, *list(found)[:-1]])
        inputs = draw(st.lists(others, min_size=2, max_size=3, unique=True))
        found[f"g{place}"] = draw(st.sampled_from(list(RULES))), [*list(found)[-1:], *inputs]
    return found


def enumerated(logic, name, chances):
    total = 0.0
    for failed in itertools.product((False, True), repeat=len(chances)):
        state = dict(zip(chances, failed, strict=True))
        weight = math.prod(p if state[event] else 1 - p for event, p in chances.items())
        for gate, (rule, inputs) in logic.items():
            state[gate] = RULES[rule]([state[each] for each in inputs])
        total += weight * state[name]
    return total


@settings(max_examples=40, deadline=None, derandomize=True)
@given(gates())
def test_the_numbers_of_a_tree_with_shared_events(logic):
    written = {name: f"{rule}{', '.join(inputs)})" for name, (rule, inputs) in logic.items()}
    atlas = Atlas(hs.FaultTree(events=CHANCES, gates=written, top=(top := list(logic)[-1])))
    marks = {x.name: m for sheet in atlas.sheets.values() for x, m in atlas.marks(sheet).items()}
    whole = enumerated(logic, top, CHANCES)
    assert marks.keys() >= logic.keys()
    for name, mark in marks.items():
        assert mark.number == pytest.approx(enumerated(logic, name, CHANCES), abs=1e-12)
        if name in CHANCES and mark.share is not None:
            rest = enumerated(logic, top, CHANCES | {name: 0})
            assert mark.share == pytest.approx(1 - rest / whole, abs=1e-9)


def test_the_share_of_a_submodel():
    pair = hs.FaultTree(events={"a": 0.1, "b": 0.2}, top="and(a, b)")
    atlas = Atlas(hs.FaultTree(events={"pumps": pair, "c": 0.01}, top="or(pumps, c)"))
    marks = {x.name: mark for x, mark in atlas.marks(next(iter(atlas.sheets.values()))).items()}
    assert tuple(marks["pumps"]) == close((0.02, 1 - 0.01 / 0.0298))


def test_a_plant_has_every_part_on_a_sheet_that_fits():
    system = case("data_centre")
    atlas, picture = Atlas(system), ET.fromstring(hs.draw_sheets(system).svg)
    assert all(
        c.width <= WIDTH and c.height <= HEIGHT for c in map(atlas.canvas, atlas.sheets.values())
    )
    texts = {each.text for each in picture.findall(".//{*}text")}
    assert texts >= {*system.models["hall"].blocks, "Compressor"}
    links = {each.get("href")[1:] for each in picture.findall(".//{*}a")}
    assert links == set(list(atlas.sheets)[1:])


def test_an_svg_needs_no_graphviz(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (model := tmp_path / "m.yaml").write_text(hs.example("virtualized_servers"))
    for options in ([], ["--hierarchy"]):
        assert main(["draw", str(model), *options, "-o", str(tmp_path / "m.svg")]) == 0
        assert re.search(r">vmm<", ET.tostring(ET.parse(tmp_path / "m.svg").getroot(), "unicode"))


def test_descriptions_survive_both_formats(tmp_path):
    texts = {"a": "<Pump> & motor", "both": "No flow"}
    tree = hs.FaultTree(
        events={"a": 0.1, "b": 0.2, "c": 0.3},
        gates={"both": "and(a, b)"},
        top="or(both, c)",
        descriptions=texts,
    )
    for suffix in ("yaml", "xml"):
        hs.save(hs.System(models={"m": tree}), path := tmp_path / f"m.{suffix}")
        tips = {
            x.text for x in ET.fromstring(hs.draw_sheets(hs.load(path)).svg).findall(".//{*}title")
        }
        assert tips >= {f"{name}: {text}" for name, text in texts.items()}
