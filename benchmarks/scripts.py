"""SHARPE scripts: a long loop over time, and the SIP cluster's derivatives."""

import os
import sys
from pathlib import Path

from harness import START_UP, best, process, report

import hiersens as hs

if __name__ == "__main__":
    if not os.environ.get("HIERSENS_CORPUS"):
        print("scripts: skipped; they need HIERSENS_CORPUS")
        sys.exit()
    folder = Path(os.environ["HIERSENS_CORPUS"]) / "sharpe"
    for path in sorted(folder.glob("depeval/sharpeModel_*.txt")):
        peaks: list[float] = []
        command = ("-m", "hiersens", "run", path)
        times = best(
            lambda c=command, p=peaks: p.append(process(*c)), lambda: process(*START_UP), repeats=3
        )
        report(f"{path.name}, 40,001 points, over start-up ({max(peaks):.2f} GB)", *times, 10)
    sip, measure = hs.load(folder / "sip/avail.txt"), "sysprob(CLUSTER)"
    times = best(lambda: hs.rank(sip, measure), lambda: hs.solve(sip, measure), repeats=30)
    report("the SIP cluster's gradient, over an evaluation", *times, 3)
