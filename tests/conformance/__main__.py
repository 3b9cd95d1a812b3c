"""Judge cells of the table, print each fault, and bring the record and the manual up to date."""

import argparse
import random
import re
import signal
import sys
import time
from collections import Counter

from . import manual
from .cells import QUESTIONS, ROWS
from .judging import Outcome, judged, refused_at_once
from .record import AGREED, ANSWERED, REFRESH, REFUSED, TOO_SLOW, UNCHECKED, UNTRIED, Record

MARKS = {Outcome.AGREED: AGREED, Outcome.UNCHECKED: UNCHECKED, Outcome.REFUSED: REFUSED}
SLOW = 1.5  # Seconds of CPU for a row.


class Overdue(BaseException):
    """No handler of errors may take it for one."""


def _give_up(*_):
    raise Overdue


def _within(seconds, row, questions, judge=judged):
    end = time.process_time() + seconds
    signal.setitimer(signal.ITIMER_PROF, 1.1 * seconds, 1)  # Its clock may run a little ahead.
    try:
        verdicts = judge(row, questions)
        return verdicts if time.process_time() < end else {}  # Compiled code disguises Overdue.
    except Overdue:
        return {}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _verdicts(row, questions, patience):
    """Judge all together if that is quick, and else a few, one by one. The rest wait for the next
    run. None stands for a cell that took too long."""
    if verdicts := _within(2 * patience, row, questions):
        return verdicts
    verdicts = _within(patience, row, questions, refused_at_once)
    end = time.process_time() + 2 * patience
    for question in random.Random(str(row)).sample(questions, len(questions)):
        if question not in verdicts and time.process_time() < end:
            verdicts[question] = _within(patience, row, [question]).get(question)
    return verdicts


def _judge(record, row, questions, patience, counts):
    start, is_new = time.process_time(), not record.marked(row, ANSWERED)
    verdicts = _verdicts(row, questions, patience)
    if is_new and time.process_time() - start > SLOW:
        record.slow.add(row)
    for question, verdict in verdicts.items():
        outcome, detail = verdict[:2] if verdict else (None, "too slow")
        counts[outcome.value if outcome else "took too long"] += 1
        if outcome is Outcome.FAULT:
            print(f"FAULT {row} {row.text_of(question)}: {detail}")
            continue
        mark = MARKS.get(outcome, TOO_SLOW)
        if record.mark(row, question) in ANSWERED and mark not in ANSWERED:
            print(f"{'LOST' if outcome else 'SLOW'} {row} {row.text_of(question)}: {detail}")
        record.marks[row, question] = mark


def main():
    parser = argparse.ArgumentParser(prog=REFRESH, description=__doc__)
    parser.add_argument(
        "cells",
        nargs="?",
        help="a regular expression for cells such as 'weibull/pand/mttf', which are judged anew; "
        "by default those that have never been",
    )
    parser.add_argument("--seconds", type=float, default=60, help="of CPU, after which it stops")
    parser.add_argument("--patience", type=float, default=4, help="seconds of CPU for one cell")
    parser.add_argument("--show", action="store_true", help="only print the model files")
    options, record, counts = parser.parse_args(), Record(), Counter()
    signal.signal(signal.SIGPROF, _give_up)
    rows = random.Random(0).sample(ROWS, len(ROWS))
    rows.sort(key=lambda row: (row.composition != "alone", row.composition not in manual.SHOWN))
    for row in rows:
        questions = record.marked(row, UNTRIED)
        if options.cells:
            questions = [q for q in QUESTIONS if re.search(options.cells, f"{row}/{q}")]
        if questions and options.show:
            print(f"# {row}\n{row.file()}")
        elif questions and time.process_time() < options.seconds:
            _judge(record, row, questions, options.patience, counts)
        elif questions:
            counts["were left for lack of --seconds"] += len(questions)
    record.save()
    manual.PAGE.write_text(manual.current_page(record), "utf-8")
    print(", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()))
    return int(Outcome.FAULT.value in counts)


if __name__ == "__main__":
    sys.exit(main())
