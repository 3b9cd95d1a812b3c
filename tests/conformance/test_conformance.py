"""A seeded cut through the table of leaves, compositions and measures. `judging` says where the
expected values come from."""

import warnings
import zlib

import pytest

import hiersens as hs
from hiersens.components.kinds import CLOSED_FORMS, KINDS
from hiersens.models.system import catalog_of

from . import manual
from .cells import CROSSED, QUESTIONS, ROWS, Question, Row
from .judging import Outcome, judged
from .record import AGREED, ANSWERED, REFRESH, REFUSED, UNCHECKED, UNTRIED, Record
from .samples import COMPOSITIONS, LEAVES

RECORD = Record()


def drawn(things, count, seed):
    """The choice stays as it is when other things join, unless one of those is drawn."""
    return sorted(things, key=lambda thing: zlib.crc32(f"{thing} {seed} {thing}".encode()))[:count]


def quick_cut():
    """Every leaf alone and composed, every composition, and every measure."""
    quick = [row for row in ROWS if row not in RECORD.slow and RECORD.marked(row, AGREED)]
    composed = [row for row in quick if row.composition != "alone"]
    rows = [Row(leaf, "alone") for leaf in LEAVES]
    for name in (*LEAVES, *COMPOSITIONS):
        rows += drawn((row for row in composed if name in row), 1, name)
    cut = {
        row: drawn(RECORD.marked(row, ANSWERED), 1 if row in RECORD.slow else 3, row)
        + drawn(RECORD.marked(row, REFUSED), 2, row)
        for row in rows
    }
    for question in QUESTIONS:
        for row in drawn(
            (row for row in quick if RECORD.mark(row, question) == AGREED), 1, question
        ):
            cut[row] = list(dict.fromkeys([*cut.get(row, ()), question]))
    return cut


CUT = quick_cut()


@pytest.mark.parametrize("row", CUT, ids=str)
def test_a_cell_agrees_or_is_refused_and_no_answer_is_lost(row):
    allowed = {
        AGREED: {Outcome.AGREED},
        UNCHECKED: {Outcome.AGREED, Outcome.UNCHECKED},
    }
    wrong = {
        row.text_of(question): f"{verdict.outcome.value}: {verdict.detail}"
        for question, verdict in judged(row, CUT[row]).items()
        if verdict.outcome
        not in allowed.get(RECORD.mark(row, question), {*Outcome} - {Outcome.FAULT})
    }
    assert not wrong, row.file()


def test_every_kind_has_a_sample():
    with warnings.catch_warnings(action="ignore", category=hs.ModelWarning):
        rows = [Row(leaf, "only_leaf") for leaf in LEAVES]
        rows += [Row("repairable", way) for way, own in COMPOSITIONS.items() if not own.parts]
        models = [model for row in rows for model in catalog_of(row.system()).declarations]
    missing = [kind for kind in KINDS if not any(isinstance(model, kind) for model in models)]
    missing += CLOSED_FORMS.keys() - {model.name for model in models}
    assert not missing, "add a line to LEAVES in samples.py"


@pytest.mark.parametrize("measure", CROSSED)
def test_every_measure_is_checked_on_some_sample(measure):
    marks = {RECORD.mark(row, Question(measure, timed)) for row in ROWS for timed in (False, True)}
    assert AGREED in marks, f"give a sample in samples.py its subject, and run `{REFRESH}`"


def test_the_record_has_every_sample():
    missing = [leaf for leaf in LEAVES if RECORD.marked(Row(leaf, "alone"), UNTRIED)]
    missing += COMPOSITIONS.keys() - {row.composition for row, _ in RECORD.marks}
    assert not missing, f"run `{REFRESH}`"


def test_the_manual_says_what_the_record_does():
    assert manual.PAGE.read_text("utf-8") == manual.current_page(RECORD), f"run `{REFRESH}`"


@pytest.mark.parametrize(
    ("target", "slip"),
    [
        ("hiersens.hierarchy.measures.MINUTES_IN_A_YEAR", 8760 * 66),
        ("hiersens.hierarchy.program.Program.derivatives", lambda self, _: 0 * self.values),
    ],
)
def test_a_wrong_value_or_derivative_is_found(monkeypatch, target, slip):
    monkeypatch.setattr(target, slip)
    (verdict,) = judged(Row("repairable", "or_twin"), [Question("downtime", False)]).values()
    assert verdict.outcome is Outcome.FAULT and " give" in verdict.detail
