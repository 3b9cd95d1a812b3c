"""Drawings of missions, queueing networks and task graphs. The numbers are closed forms."""

from xml.etree import ElementTree

import pytest

import hiersens as hs
from hiersens.reporting.diagrams.sheets.atlas import Atlas

SYSTEM = """
parameters: {p: 0.2}
models:
  trip:
    type: phased_mission
    events: {a: p, b: 0.5}
    groups: {any: 'parallel(a, b)'}
    phases: {"<out>": {duration: 7, needs: any}, back: {duration: 3, needs: 'series(any, a)'}}
  desk:
    type: queueing_network
    stations: {"<out>": 1}
    arrivals: {"<out>": p}
    routing: {'"<out>" -> "<out>"': 0.5}
  work:
    type: task_graph
    tasks: {"<out>": exponential(rate=p), b: 3}
    top: series(first(copies(2, "<out>")), choice(p, b, 0))
  fleet: {type: fault_tree, events: {one: trip, late: work}, top: 'and(one, late)'}
"""
SHOWN = {
    "trip": (["7 h", "lost: 0.1", "lost: 0.2", "as above"], "lost: 0.25"),
    "desk": (["0.667 jobs", "40% busy"], "50% busy"),
    "work": (["5 h", "3.1 h"], "2.75 h"),
}


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.tag.endswith("text")]


@pytest.mark.parametrize("model", SHOWN)
def test_both_drawings_show_the_results(model):
    system, (figures, moved) = hs.loads(SYSTEM), SHOWN[model]
    sheet, dot = texts(hs.draw_sheets(system, model).svg), hs.draw(system, model).dot
    assert all(each in sheet and each in dot for each in figures)
    assert any("<out>" in (text or "") for text in sheet)
    assert moved in texts(Atlas(system, model).pages({"p": 0.25})[0].svg)


def test_a_leaf_opens_its_own_page():
    pages = Atlas(hs.loads(SYSTEM), "fleet", time=5).pages()
    assert [page.title for page in pages] == ["fleet", "one", "late"]
    assert "lost: 0.2" in texts(pages[1].svg)


def test_a_network_with_no_long_run_is_drawn_without_values():
    with pytest.warns(hs.ModelWarning, match="the drawing has no values"):
        sheet = texts(hs.draw_sheets(hs.loads(SYSTEM).with_values({"p": 0.9}), "desk").svg)
    assert "service: 1" in sheet and not any("busy" in (text or "") for text in sheet)
