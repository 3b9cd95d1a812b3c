"""Plots and drawings: what they show, and that users' text stays text."""

import json
import math
import re
import shutil
import xml.etree.ElementTree as ET

import pytest
from figures import case

import hiersens as hs
from hiersens.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

NASTY = '<script>$\\x{$&amp;"];'


def nasty():
    odd = hs.Parameter(NASTY, 0.1, doc=NASTY)
    return hs.System(
        name=NASTY,
        models={NASTY: hs.FaultTree(events={NASTY: odd, "b": 0.2}, top=hs.or_(f"'{NASTY}'", "b"))},
    )


@pytest.mark.parametrize(
    "command",
    [
        *(
            "rank",
            "importance",
            "cutsets",
            "hessian",
            "uncertainty --samples 200",
            "sobol --samples 64",
        ),
        *(
            "sobol --screen",
            "factorial --runs 8",
            "factorial --one-at-a-time",
            "compare --against c_vmm=0.95",
        ),
        *("optimize --cost cost --budget 109", "optimize --cost cost --budget 109 --stepwise"),
        "sweep --vary c_vmm=0.5:1:4 --vary summon=0.1:10:3:log",
        "sweep --vary t=1:100:3:log -m unavailability(system,t) --sensitivities 3",
    ],
)
def test_every_command_plots(tmp_path, capsys, command):
    (model := tmp_path / "m.yaml").write_text(hs.example("virtualized_servers"))
    name, *options = command.split()
    assert (
        main([name, str(model), *options, "--format", "json", "--plot", str(tmp_path / "p.svg")])
        == 0
    )
    assert json.loads(capsys.readouterr().out) and ET.parse(
        tmp_path / "p.svg"
    ).getroot().tag.endswith("svg")


def test_the_bars_are_the_ranking(tmp_path):
    ranking = hs.rank(case("virtualized_servers"))
    assert [bar.get_width() for bar in hs.plot(ranking).axes[0].patches] == [
        row.scaled for row in ranking[:15]
    ]
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        hs.plot(hs.rank(nasty()), tmp_path / f"p.{suffix}")
        assert (tmp_path / f"p.{suffix}").read_bytes().startswith(start)


def test_no_bar_is_labelled_0_for_want_of_a_value():
    system = hs.loads("""
    parameters: {p: 0.1, extra: {value: 0, range: [0, 2]}}
    models: {m: {type: fault_tree, events: {a: "copies(1 + extra, p)"}, top: and(a)}}""")
    assert [x.get_text() for x in hs.plot(hs.rank(system)).axes[0].texts] == ["1", "undefined"]
    (name,) = hs.plot(hs.optimize(system)).axes[0].get_yticklabels()
    assert name.get_text() == "extra (0 to 2)"


def test_a_hierarchy_is_shaded_at_the_time_asked():
    pair = hs.FaultTree(events={"a": hs.exponential(rate=1)}, top="or(a, 0.5)")
    failed = -math.expm1(-1)
    influence = 0.5 * failed / (0.5 + 0.5 * failed)
    assert f", {influence:.2g}" in hs.draw(pair, time=1, hierarchy=True).dot
    assert f", {influence:.3g}<" in hs.draw_sheets(pair, time=1, hierarchy=True).svg


def test_a_hierarchy_is_drawn_even_if_it_is_too_large_to_solve():
    endless = hs.CTMC(
        variables={"n": 0}, rules={"a": hs.Rule(rate=1, then={"n": "n + 1"})}, down="n > 3"
    )
    system = hs.System(models={"wear": endless}).with_settings(max_states=100)
    with pytest.warns(hs.ModelWarning, match="not shaded"):
        assert "wear" in hs.draw(system, hierarchy=True).dot


def test_the_sheets_tell_what_is_wrong_with_a_chain():
    text = "models: {m: {type: ctmc, variables: {n: 0}, rules: {a: {rate: 1, then: {n: 0.5}}}}}"
    with pytest.raises(hs.ModelError, match="whole number"):
        hs.draw_sheets(hs.loads(text))


@pytest.mark.parametrize(
    ("subject", "model", "shown"),
    [
        (lambda: case("virtualized_servers"), None, "host1.vmm"),
        (lambda: case("virtualized_servers"), "vmm", "coverage / reboot"),
        (lambda: case("vaxcluster"), None, "point"),
        (lambda: case("two_boards"), "net", "p1=1"),
        (lambda: case("two_boards"), "tree", "NOT"),
        (
            lambda: hs.Network(links={"a -- b": 0.9, "b -> c": 0.8}, terminals="ac"),
            None,
            "doublecircle",
        ),
        (lambda: hs.loads("toplevel T; T pand A B; A lambda=1; B lambda=2;"), None, "PAND"),
    ],
)
def test_drawings(subject, model, shown):
    assert shown in hs.draw(subject(), model).dot
    assert hs.draw(subject(), model, hierarchy=True).dot.startswith("digraph")


@pytest.mark.parametrize("others", ["and(a, b)", "pand(a, b)"])
@pytest.mark.parametrize("size", [38, 39])
def test_a_submodel_is_one_box_beyond_40_leaves(size, others):
    life = hs.exponential(rate=0.01)
    bank = hs.FaultTree(events={"u": hs.copies(size, life)}, top="or(u)")
    plant = hs.FaultTree(events={"bank": bank, "a": life, "b": life}, top=f"or(bank, {others})")
    dot, failed = hs.draw(plant, time=1).dot, -math.expm1(-0.01 * size)
    assert ("bank.u[1]" in dot) == (size == 38)
    assert re.search(rf'"bank\\n(OR\\n)?{failed:.3g}"', dot)


def test_both_renderers_show_the_same_numbers():
    events = {name: hs.exponential(rate=rate) for name, rate in {"a": 0.1, "b": 0.2}.items()}
    tree = hs.FaultTree(events=events, gates={"g": "pand(a, b)"}, top="or(g, 0.5)")
    numbers = set(re.findall(r'\\n(0\.\d+)"', hs.draw(tree, time=1).dot))
    assert len(numbers) == 5
    assert numbers == set(re.findall(r">(0\.\d+)<", hs.draw_sheets(tree, time=1).svg))


def test_the_darkest_leaf_is_the_most_critical():
    shades = dict(
        re.findall(
            r'label="([\w.]+)\\n[\d.e-]+", fillcolor="#\w{4}(\w\w)',
            hs.draw(case("virtualized_servers")).dot,
        )
    )
    assert min(shades, key=shades.get) == "host1.vmm"


def test_names_stay_text_in_graphviz():
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed: apt-get install graphviz")
    picture = ET.fromstring(hs.draw(nasty())._repr_svg_())
    assert NASTY in [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")]


def test_notebooks_show_text():
    system = nasty()
    for shown in (system, system.models[NASTY], hs.rank(system), hs.report(system)):
        assert "<script>" not in shown._repr_html_() and "script" in shown._repr_html_()
