"""The report. Its numbers are held against closed forms, and its claims against the model."""

import html
import json
import math
import re
import shutil
import subprocess
import warnings

import numpy as np
import openpyxl
import pytest
from figures import case, close

import hiersens as hs
from hiersens.cli.main import main
from hiersens.components.kinds import KINDS
from hiersens.models.base import Model
from hiersens.reporting.chapters import assumptions, charts, curves
from hiersens.reporting.chapters.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

PAIR = """
parameters: {life: 990 h, repair: 10 h}
models:
  pair:
    type: rbd
    blocks: {a: "repairable(mttf=life, mttr=repair)", b: "repairable(mttf=life, mttr=repair)"}
    top: parallel(a, b)
"""
SLOW = {"three_zones", "safety_function"}  # Case studies whose reports take several seconds.
INDEPENDENT = "The parts fail independently"


@pytest.fixture(autouse=True)
def drawn(monkeypatch, request):
    """The curves that were to be plotted. Only the tests in a browser wait for matplotlib."""
    found = []
    if "chromium" not in request.node.name:
        monkeypatch.setattr(charts, "of_curves", lambda given: found.extend(given) or "")
        monkeypatch.setattr(charts, "of_result", lambda *_, **__: "")
    return found


def words(page):
    body = re.sub(r"<style.*</style>|<pre>.*</pre>|</?(code|strong)>", "", page.html, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def book(page, tmp_path):
    page.save(tmp_path / "r.xlsx")
    return {
        sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx")
    }


def test_the_changes_are_solved_again():
    page = words(hs.report(hs.loads(PAIR)))
    assert "pair is down for 52.6 minutes a year" in page
    assert (
        f"Raise life from 990 h to 1980 h: {525600 * (10 / 1990) ** 2:.3g} minutes a year" in page
    )


def test_the_title_block_is_as_it_was_typed_and_survives_saving():
    system = hs.loads("author: R & D\ndate: 2026-03-01\nrevision: 1.10" + PAIR)
    for each in (system, hs.loads(hs.dumps(system))):
        assert "Author R & D Date 2026-03-01 Revision 1.10" in words(hs.report(each))


def test_an_influence_is_that_through_the_model_above(tmp_path):
    system = hs.loads("""models:
      big: {type: rbd, blocks: {a: "repairable(mttf=100, mttr=1)"}, top: a}
      tiny: {type: rbd, blocks: {a: "repairable(mttf=1e7, mttr=1)"}, top: a}
      plant: {type: rbd, blocks: {x: big, y: tiny}, top: "series(x, y)"}""")
    x, y = 1 / 101, 1 / (1e7 + 1)
    big, tiny = (own * (1 - other) / (x + y - x * y) for own, other in ((x, y), (y, x)))
    _, *rows = book(hs.report(system), tmp_path)["Hierarchy"]
    assert [row[1] for row in rows] == ["plant", "big", "repairable", "tiny", "repairable"]
    assert [row[3] for row in rows] == close([1, big, big, tiny, tiny])


@pytest.mark.parametrize(
    ("keys", "claim", "label"),
    [
        ("crews: {fitters: {repairs: [a, b]}}", "crew 'fitters', of size 1", "crew: fitters"),
        (
            "spares: {store: {stock: 1, lead_time: repair, for: [a, b]}}",
            "with the mean 10 h (repair)",
            "shelf: store",
        ),
        ("standby: {duty: {members: [a, b]}}", "An idle member does not fail", "standby"),
    ],
)
@pytest.mark.parametrize("above", ["", "\n  site: {type: fault_tree, events: {p: pair}, top: p}"])
def test_tied_parts_are_not_called_independent(keys, claim, label, above):
    text = PAIR.replace("parallel(a, b)", "duty") if "duty" in keys else PAIR
    system = hs.loads(f"{text}    {keys}{above}")
    page = words(hs.report(system))
    assert claim in page and "independent" not in page and "Not available" not in page
    label = label.replace(": ", ": p." if above else ": ")
    assert label in hs.draw_sheets(system).svg and label in hs.draw(system).dot.lower()


def test_only_the_listed_parts_show_their_crew():
    system = hs.loads(PAIR + "    crews: {fitters: {repairs: [b]}}")
    assert re.findall(r"<title>(\w): [^<]*fitters", hs.draw_sheets(system).svg) == ["b"]
    assert re.findall(r'"(\w)\\ncrew: fitters', hs.draw(system).dot) == ["b"]


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        (PAIR, [INDEPENDENT, "never waits", "taken as exact"], ["crew", "never repaired"]),
        (
            "models: {seal: {type: maintained, life: exponential(rate=0.001),"
            " repair_time: exponential(rate=0.1)}}",
            ["ends at a constant rate", "as good as new"],
            ["never repaired"],
        ),
        (
            """models:
  seal: {type: maintained, life: exponential(rate=0.001), repair_time: 10}
  top: {type: fault_tree, events: {a: seal, b: seal}, top: "and(a, b)"}""",
            ["ends at a constant rate"],
            ["never repaired"],
        ),
        (
            "toplevel T; T pand A B; A lambda=1; B lambda=2;",
            ["dynamic gates: pand", "never repaired"],
            [INDEPENDENT, "never waits"],
        ),
        (
            """models: {m: {type: fault_tree, top: "and(a, b)", common_cause:
            {g: {model: beta, members: [a, b], total: 0.1, factors: 0.1}}}}""",
            ["by the beta-factor model", "is 0.018"],
            [INDEPENDENT, "No common-cause group", "down for"],
        ),
        (
            PAIR + "  m: {type: ctmc, transitions: {u -> d: failure_frequency(pair), d -> u: 1},"
            " down: [d]}",
            ["takes failure_frequency(pair) as", "Sheet 1: m", "Sheet 2: pair"],
            [],
        ),
    ],
)
def test_the_assumptions_are_those_of_the_model(text, said, unsaid):
    page = words(hs.report(hs.loads(text)))
    assert [claim for claim in (*said, *unsaid) if claim in page] == said


def test_every_kind_of_model_states_its_assumptions():
    silent = assumptions.assumed.dispatch(Model)
    assert [kind for kind in KINDS if assumptions.assumed.dispatch(kind) is silent] == []


def test_warnings_are_listed_however_often_the_system_was_used(tmp_path):
    (path := tmp_path / "m.yaml").write_text(PAIR.replace("{life", "{idle: 1, life"))
    hs.solve(system := hs.load(path))
    with warnings.catch_warnings(action="ignore"):
        page = words(hs.report(system.with_values({"life": 500})))
    assert "There is a warning" in page and " m.yaml:2: the parameter 'idle' is not used" in page
    assert str(tmp_path) not in page and "may differ from the file: life" in page
    assert "gave no warning" in words(hs.report(hs.loads(PAIR)))


def test_a_measure_that_fails_leaves_the_others():
    measures = "measures: {U: unavailability(pair), bad: log(-life)}"
    page = words(hs.report(hs.loads(PAIR + measures)))
    assert "bad is not available" in page and "U 0.0001 " in page


ON_DEMAND = PAIR + '  trip: {type: fault_tree, events: {a: 0.1, b: 0.2}, top: "and(a, b)"}'
AGEING = """
parameters: {mission: {value: 2, clock: true}}
models:
  m: {type: ctmc, time_varying: true, transitions: {u -> d: mission, d -> u: 1}, down: [d]}
"""


@pytest.mark.parametrize(
    ("text", "measure", "model", "opening"),
    [
        (ON_DEMAND, "unavailability(trip)", "pair", "is 0.02. That is the probability of failure"),
        (ON_DEMAND, "unavailability(trip)", "trip", "is 0.02. That is the probability of failure"),
        (ON_DEMAND, "unavailability(pair)", "trip", "pair is down for 52.6 minutes a year"),
        (AGEING, "unavailability(m)", None, "at the time 2 h. That is the probability of being"),
    ],
)
def test_only_a_share_of_the_long_run_is_told_as_downtime(text, measure, model, opening):
    assert opening in words(hs.report(hs.loads(text), measure, model=model))[:250]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_infinite_time_is_the_long_run(drawn):
    page = words(hs.report(hs.loads(PAIR), "unavailability(pair, inf)"))
    assert "failed with the probability 0.0001 in the long run" in page
    assert all(np.isfinite(curve.x).all() for curve in drawn)


def test_a_top_that_is_failed_from_the_start_is_not_called_safe_from_single_failures():
    page = words(hs.report(hs.FaultTree(events={"a": 0.1}, top="or(a, not(a))")))
    assert "even while every part works" in page and "No single part" not in page


def test_the_curves_of_a_repaired_pair(drawn):
    list(curves.over_time(Study(hs.loads(PAIR), None, None, None, None)))
    (settling, first, outages), fails, mends = drawn, 1 / 990, 0.1
    assert settling.y == close((0.01 * np.expm1(-(fails + mends) * settling.x)) ** 2, 1e-7)
    assert settling.y[-1] == close(1e-4, 0.01) and settling.y[0] < 1e-6
    slow, fast = sorted(abs(np.roots([1, 3 * fails + mends, 2 * fails**2])))
    t = 8760 * first.x
    survival = (fast * np.exp(-slow * t) - slow * np.exp(-fast * t)) / (fast - slow)
    assert first.x_label == "time (yr)" and first.y[1:] == close(1 - survival[1:], 1e-7)
    assert outages.y == pytest.approx(100 * np.exp(-2 * mends * outages.x), abs=1e-6)


def test_what_is_not_repaired_is_taken_apart_at_its_mean_life(drawn):
    tree = 'models: {m: {type: rbd, top: "series(exponential(rate=0.01), exponential(rate=0.03))"}}'
    page = words(hs.report(hs.loads(tree)))
    assert f"failed with the probability {-math.expm1(-1):.4g} at the time 25 h" in page
    assert "gave no warning" in page and drawn[0].y == close(-np.expm1(-0.04 * drawn[0].x))


def test_a_safety_function_has_its_band_and_no_downtime():
    unit = hs.library.periodically_tested(rate=hs.Parameter("rate", 1e-6), interval=10_000)
    page = words(hs.report(unit))
    assert f"PFDavg of {1 + math.expm1(-0.01) / 0.01:.4g} in the long run" in page
    assert "the band of SIL 2" in page and "Safety integrity" in page and "down for" not in page
    assert "SIL" not in words(hs.report(hs.loads(PAIR)))


def test_a_calendar_has_its_cycle_and_a_mission_its_phases(drawn):
    test = hs.Schedule(every=100, moves={"down -> up": 1})
    unit = hs.CTMC(transitions={"up -> down": 0.01}, down=["down"], scheduled={"test": test})
    phases = {"a": hs.Phase(duration=2, needs="e"), "b": hs.Phase(duration=1, needs="e", stress=5)}
    flight = hs.PhasedMission(events={"e": hs.exponential(rate=0.01)}, phases=phases)
    assert "SIL" not in words(hs.report(unit)) and "lost for good" in words(hs.report(flight))
    cycle, mission = drawn[0], drawn[-1]
    assert cycle.level[0] == close(math.exp(-1)) and cycle.y.max() == close(-math.expm1(-1), 1e-6)
    exposure = mission.x + 4 * np.maximum(mission.x - 2, 0)
    assert mission.x[-1] == 3 and mission.y == close(-np.expm1(-0.01 * exposure))


def test_a_task_graph_has_its_time_to_completion(drawn):
    hs.report(hs.TaskGraph(tasks={"a": hs.exponential(rate=2)}, top="series(a)"))
    assert (
        drawn[0].y == pytest.approx(-np.expm1(-2 * drawn[0].x), abs=1e-7) and drawn[0].y[-1] > 0.98
    )


def test_the_levels_of_an_output(tmp_path):
    system = hs.loads(PAIR + "    rewards: {MW: 50 * (a + b)}")
    sheets = book(hs.report(system, "reward(pair, MW)"), tmp_path)
    assert "Shares" not in sheets and (rows := sheets["Output"])
    assert {row[0]: row[1] for row in rows[1:]} == close({100: 0.9801, 50: 0.0198, 0: 1e-4})


def test_the_workbook_holds_numbers_as_numbers_and_texts_as_texts(tmp_path):
    odd = ["=1+1", "007", "+A1", "@x", "1e3", "#N/A"]
    events = {name: hs.Parameter(name, 0.1, doc="=SUM(A:A)\x07") for name in odd}
    tree = hs.FaultTree(events=events, top=hs.or_(*(f"'{name}'" for name in odd)))
    hs.save(hs.System(name="=A1", author="-2", models={"m": tree}), model := tmp_path / "m.yaml")
    for command in ("report", "importance"):
        assert main([command, str(model), "-o", str(tmp_path / f"{command}.xlsx")]) == 0
        sheets = openpyxl.load_workbook(tmp_path / f"{command}.xlsx")
        assert {cell.data_type for sheet in sheets for row in sheet for cell in row} == {"s", "n"}
        header, *rows = sheets["Importance" if command == "report" else "Results"].values
        assert sorted(row[0] for row in rows) == sorted(odd)
        place = next(at for at, title in enumerate(header) if "birnbaum" in title.lower())
        assert [row[place] for row in rows] == close([0.9**5] * 6)


def test_the_workbook_has_the_units(tmp_path):
    sheets = book(hs.report(hs.loads(PAIR.replace("10 h", "600 min"))), tmp_path)
    assert sheets["Inputs"][1:] == [("life", 990, "h"), ("repair", 600, "min")]
    assert sheets["Shares"][0][-1] == "Downtime (min/yr)"
    assert sum(row[-1] for row in sheets["Shares"][1:]) == close(52.56)


@pytest.mark.parametrize("name", sorted(set(hs.examples()) - SLOW))
def test_a_report_holds_the_model_that_reproduces_it(name, monkeypatch):
    for chapter in ("over_time", "changes"):
        monkeypatch.setattr(curves, chapter, lambda study: [])
    page = hs.report(case(name)).html
    source = html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])
    assert hs.solve(hs.loads(source)).value == close(hs.solve(case(name)).value)
    assert "ot available" not in page


NASTY = '</style><script>$\\x{$&amp;"];'
PROBE = """<script>document.body.textContent = JSON.stringify({
  scripts: document.scripts.length, fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  title: document.querySelector("h1").textContent, rows: document.querySelectorAll("tr").length,
  shown: [...document.querySelectorAll("tr")].filter(row => row.offsetParent).length,
  lost: [...document.querySelectorAll("a")].filter(
    a => !document.getElementById(a.getAttribute("href").slice(1))).length,
  events: new Set([...document.querySelectorAll("svg text")].map(x => x.textContent)
    .filter(x => /^e\\d+$/.test(x))).size,
  answer: document.querySelector("#answer").getBoundingClientRect().top})</script>"""


def browse(page, tmp_path, *options):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed: apt-get install chromium")
    (path := tmp_path / "r.html").write_text(page, "utf-8")
    quiet = ["--no-sandbox", "--disable-background-networking", "--disable-component-update"]
    command = ["chromium", "--headless", *quiet, f"--user-data-dir={tmp_path}/profile", *options]
    return subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120)


def test_a_report_of_1000_leaves_in_chromium(tmp_path):
    events = {
        f"e{i}": hs.repairable(mttf=hs.Parameter(f"m{i}" if i else NASTY, 1000 + i), mttr=2)
        for i in range(1000)
    }
    top = hs.or_(*(f"and(e{i}, e{i + 1})" for i in range(0, 1000, 2)))
    tree = hs.FaultTree(events=events, top=top, descriptions={"e0": NASTY})
    page = hs.report(hs.System(name=NASTY, revision=NASTY, models={"plant": tree})).html
    page = re.sub("<meta http-equiv[^>]*>", "", page).replace("</body>", PROBE)  # It bars scripts.
    done = browse(page, tmp_path, "--window-size=600,800", "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<body>(\{.*\})", done.stdout)[1]))
    assert (seen["scripts"], seen["fetched"], seen["lost"], seen["title"]) == (1, 0, 0, NASTY)
    assert seen["overflow"] <= 0 and seen["answer"] < 250 and seen["events"] == 1000
    assert seen["shown"] < 200 and seen["rows"] > 3000


def test_chromium_prints_it_on_a4(tmp_path):
    browse(hs.report(hs.loads(PAIR)).html, tmp_path, f"--print-to-pdf={tmp_path}/r.pdf")
    boxes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", (tmp_path / "r.pdf").read_bytes())
    assert 2 <= len(boxes) <= 5
    assert {tuple(round(float(x) / 72 * 25.4) for x in box) for box in boxes} == {(210, 297)}
