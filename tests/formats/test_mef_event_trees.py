"""Open-PSA event trees: small cases worked out from the standard, and the corpus."""

import csv
import os
import shutil
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from figures import close

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

END = '<sequence name="S"/>'
A, B = (f'<collect-formula><basic-event name="{x}"/></collect-formula>' for x in "ab")
G = '<collect-formula><gate name="a_or_h"/></collect-formula>'
NOT_G = '<collect-formula><not><gate name="a_or_h"/></not></collect-formula>'
SET = '<set-house-event name="h"><constant value="true"/></set-house-event>'


def times(number):
    return f'<collect-expression><float value="{number}"/></collect-expression>'


def fork(*paths):
    inner = "".join(f'<path state="s{n}">{path}{END}</path>' for n, path in enumerate(paths))
    return f'<fork functional-event="F">{inner}</fork>'


def document(start, more="", value=""):
    return f"""<opsa-mef>
<define-initiating-event name="I" event-tree="T">{value}</define-initiating-event>
<define-event-tree name="T"><define-functional-event name="F"/><define-sequence name="S"/>
<initial-state>{start}</initial-state></define-event-tree>{more}
<define-fault-tree name="logic"><define-gate name="a_or_h"><or>
<basic-event name="a"/><house-event name="h"/></or></define-gate></define-fault-tree>
<model-data><define-house-event name="h"/>
<define-parameter name="mode"><float value="2"/></define-parameter>
<define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event></model-data></opsa-mef>"""


def phases(fraction=0.25):
    return (
        '<define-alignment name="year"><define-phase name="run" time-fraction="0.75"/>'
        f'<define-phase name="stop" time-fraction="{fraction}">{SET}</define-phase>'
        "</define-alignment>"
    )


NEVER_BOTH = (
    '<define-substitution name="apart"><hypothesis><basic-event name="b"/></hypothesis>'
    '<target><constant value="false"/></target></define-substitution>'
)
TESTED = '<test-functional-event name="F" state="s1"/>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (document(fork(A, B)), 0.28),
        (document(fork(times(0.1), times(0.2))), 0.3),
        (document(times(3) + times(0.5) + END), 1.5),
        (document(SET + G + END), 1),
        (document(G + SET + END), 0.1),
        (document(G + SET.replace('"h"', '"h" direction="backward"') + END), 1),
        (document(NOT_G + SET + G + END), 0.9),
        (document(fork(SET + B, G)), 0.28),
        (document(fork(A, "")), 1),
        (document(times(0.5) + A + END), 0.05),
        (document(times(0.5) + fork(A, B)), 0.14),
        (document(fork(times(0.5) + A, times(0.5) + A)), 0.1),
        (document(fork(*[f"<if>{TESTED}{times(3)}{times(4)}</if>"] * 2)), 7),
        (document(A + END, value='<parameter name="mode"/>'), 0.2),
        (document(G + END, value='<basic-event name="a"/>'), 0.1),
        (document(G + END, phases()), 0.75 * 0.1 + 0.25),
        (document(A + END, NEVER_BOTH), 0.08),
    ],
    ids=range(17),
)
def test_what_a_walk_collects(text, expected):
    system = hs.loads(text)
    for each in (system, hs.loads(hs.dumps(system)), hs.loads(hs.dumps(system, "mef"))):
        assert hs.solve(each, "sequence(I, S)").value == close(expected)


def test_a_gate_of_an_event_tree_is_a_model():
    assert hs.solve(hs.loads(document(G + END)), "unavailability(a_or_h)").value == close(0.1)


def test_a_condition_follows_its_parameter():
    above = '<gt><parameter name="mode"/><int value="1"/></gt>'
    system = hs.loads(document(f"<if>{above}{A}{B}</if>{END}"))
    assert hs.solve(system, "sequence(I, S)").value == close(0.1)
    assert hs.solve(system.with_values({"mode": 0}), "sequence(I, S)").value == close(0.2)


def test_each_phase_is_listed_and_its_fraction_is_ranked():
    system = hs.loads(document(G + END, phases()))
    assert dict(hs.solve(system)) == close(
        {"sequence(I, S)": 0.325, "sequence(I.run, S)": 0.1, "sequence(I.stop, S)": 1}
    )
    assert hs.rank(system, "sequence(I, S)")["year_stop"].derivative == close(0.9)


def rules(count, body):
    chain = (f'<define-rule name="r{n}">{body.format(n + 1)}</define-rule>' for n in range(count))
    return "".join(chain) + f'<define-rule name="r{count}">{A}</define-rule>'


def test_depth_is_no_limit():
    for start, more in (
        ("<block>" * 5000 + A + "</block>" * 5000 + END, ""),
        ('<rule name="r0"/>' + END, rules(5000, '<rule name="r{}"/>')),
    ):
        assert hs.solve(hs.loads(document(start, more)), "sequence(I, S)").value == close(0.1)


def test_rules_that_double_are_stopped():
    with pytest.raises(hs.LimitError, match="take more than 500,000 steps"):
        hs.loads(document('<rule name="r0"/>' + END, rules(60, '<rule name="r{0}"/>' * 2)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(A), "has no end"),
        (document(END + A + END), "can only end a branch"),
        (document('<set-gate name="a_or_h"/>' + END), "use <set-house-event>"),
        (document(G + END, phases(0.5)), "sum to 1.25"),
        (document(G + END, phases() + phases().replace("year", "week")), "two alignments set 'h'"),
        (document(A + END, NEVER_BOTH.replace("<target>", "<source/><target>")), "has a <source>"),
        (document(A + END).replace('<float value="2"/>', TESTED), "only in the instructions"),
    ],
    ids=range(7),
)
def test_a_slip_is_named(text, message):
    with pytest.raises(hs.ModelError, match=message) as caught:
        hs.loads(text)
    assert caught.value.location.line > 1


def expected_values():
    """Yield each model of the corpus, as its folder and files, with its measures' values."""
    root, found = os.environ.get("HIERSENS_CORPUS"), {}
    for folder in ("event-trees", "pwr") if root else ():
        lines = (Path(root) / folder / "expected.csv").read_text("utf-8").splitlines()
        for files, initiator, sequence, value in list(csv.reader(lines))[1:]:
            measure = f"sequence({initiator}, {sequence})"
            found.setdefault((folder, files), {})[measure] = float(value)
    cases = [pytest.param(*key, values, id=key[1]) for key, values in found.items()]
    return pytest.mark.parametrize(("folder", "files", "values"), cases or [("", "", {})])


@expected_values()
def test_the_corpus(corpus, folder, files, values):
    system = hs.load(*(corpus / folder / name for name in files.split()))
    listed = dict(hs.solve(system))
    assert listed == close(values, 1e-5 if folder == "pwr" else 1e-11)
    for format in ("yaml", "mef") if files != "LOOPGR-1.xml" else ():  # It is the slowest.
        assert dict(hs.solve(hs.loads(hs.dumps(system, format)), *values)) == close(listed)


@expected_values()
def test_scram_reads_what_we_write(corpus, folder, files, values, tmp_path):
    if not shutil.which("scram") or folder == "pwr":
        pytest.skip("it needs SCRAM, which cannot solve the reactor with its flags as events")
    hs.save(hs.load(*(corpus / folder / name for name in files.split())), tmp_path / "out.xml")
    command = ["scram", "--bdd", "--probability", "true", tmp_path / "out.xml"]
    report = ET.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    theirs = {
        f"sequence({start.get('name')}, {end.get('name')})": float(end.get("value"))
        for start in report.iter("initiating-event")
        for end in start.iter("sequence")
    }
    assert theirs == close(values, 1e-5)


INVALID = {
    "cyclic_": "a cycle of",
    "doubly_": "is defined twice",
    "private_": "undefined",
    "undefined_": "undefined",
    "invalid_collect": "only 1 argument",
    "invalid_duplicate": "met twice",
    "invalid_event_order": "out of order",
    "invalid_link_in": "only a sequence may link",
    "invalid_link_undefined": "undefined event tree",
}


@pytest.mark.parametrize("prefix", INVALID)
def test_the_invalid_files_of_the_corpus(corpus, prefix):
    paths = list((corpus / "event-trees/eta").glob(f"{prefix}*"))
    assert paths
    for path in paths:
        with pytest.raises(hs.ModelError, match=INVALID[prefix]) as caught:
            hs.load(path)
        assert caught.value.location.line > 1


def test_the_substitutions_and_alignments_of_the_corpus(corpus):
    folder = corpus / "event-trees/TwoTrain"
    for name, values in (
        ("substitutions.xml", [0.329175]),
        ("two_train_alignment.xml", [0.0621003655, 0.062258678784, 0.0333693952, 0.0333693952]),
    ):
        system = hs.load(folder / name)
        assert list(hs.solve(system).values()) == close(values)
        again = hs.loads(hs.dumps(system, "mef"))
        assert hs.solve(again, "unavailability(TopEvent)").value == close(values[0])


def test_a_phase_sets_the_house_events_under_an_initiating_event_and_a_substitution():
    implied = NEVER_BOTH.replace('<constant value="false"/>', '<gate name="a_or_h"/>')
    for text in (
        document(B + END, phases(), '<gate name="a_or_h"/>'),
        document(B + END, phases() + implied),
    ):
        system = hs.loads(text)
        found = [
            hs.solve(system, f'sequence("{name}", S)').value for name in ("I.run", "I.stop", "I")
        ]
        assert found == pytest.approx([0.02, 0.2, 0.75 * 0.02 + 0.25 * 0.2], rel=1e-12)
