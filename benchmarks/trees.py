"""The Aralia trees beside SCRAM: our probability and importance, against its probability alone."""

import csv
import importlib
import os
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

from harness import apart, best, finish, report, timed

HARD = ("cea9601.xml", "das9701.xml", "edf9204.xml")


def ours(path: str, job: str = "importance") -> None:
    import hiersens as hs
    from hiersens.boolean.bdd import spans
    from hiersens.boolean.formula import BooleanFormula, BooleanGate

    # Start-up is counted apart: the imports, and small trees that load the kernels.
    for module in ("hiersens.formats.loading", "hiersens.formats.mef.reader", "oxidd.bcdd"):
        importlib.import_module(module)
    for engine in ("auto", "compiled"):
        warm = hs.FaultTree(events={"x": "copies(600, 0.01)"}, top="and(atleast(300, x), or(x))")
        hs.importance(hs.System(models={"m": warm}).with_settings(engine=engine))
    spans.with_short_spans(BooleanFormula(2, (BooleanGate(2, (2, 4)),), 6), [0, 1])
    if job == "solve":
        seconds, value = timed(lambda: hs.solve(hs.load(path)).value)
    else:
        seconds, value = timed(lambda: hs.importance(hs.load(path)).probability)
    finish(seconds=seconds, probability=value)


def scram(path: Path) -> float:
    command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", path]
    output = subprocess.run(command, capture_output=True, check=True).stdout
    return float(next(ET.fromstring(output).iter("sum-of-products")).attrib["probability"])


def main() -> None:
    if not (os.environ.get("HIERSENS_CORPUS") and shutil.which("scram")):
        print("trees: skipped; they need HIERSENS_CORPUS, and SCRAM (apt-get install scram)")
        return
    folder = Path(os.environ["HIERSENS_CORPUS"]) / "aralia"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    (idle,) = best(lambda: subprocess.run(["scram", "--version"], capture_output=True, check=True))
    times, hard, peak = dict[str, tuple[float, float]](), [0.0, 0.0], 0.0
    for row in (row for row in rows if row["probability"]):
        path = folder / row["file"]
        (theirs, value), run = timed(lambda path=path: scram(path)), apart(__file__, path)
        assert abs(run["probability"] / float(row["probability"]) - 1) < 1e-9, row
        assert abs(run["probability"] / value - 1) < 1e-5, row
        times[row["file"]], peak = (run["seconds"], theirs - idle), max(peak, run["gb"])
        if theirs > 0.3:
            report(
                f"{row['file']}, in process ({run['gb']:.2f} GB)", run["seconds"], theirs - idle, 1
            )
        if row["file"] in HARD:
            command = [sys.executable, "-m", "hiersens", "importance", path]
            whole, _ = timed(lambda c=command: subprocess.run(c, capture_output=True, check=True))
            hard = [hard[0] + whole, hard[1] + theirs]
    for title, left_out in (("all", ""), (f"without {HARD[1]}", HARD[1])):
        totals = map(sum, zip(*(times[name] for name in times if name != left_out), strict=True))
        report(f"the Aralia trees, {title}, less start-up (peak {peak:.2f} GB)", *totals, 0.33)
    report("the three hard trees, whole process", *hard, 0.1)
    run = apart(__file__, folder / "nus9601.xml", "solve")
    print(
        f"nus9601: {run['probability']:.10e} in {run['seconds']:.0f} s and {run['gb']:.1f} "
        "GB (targets 600 s, 16 GB)"
    )


if __name__ == "__main__":
    ours(*sys.argv[1:]) if sys.argv[1:] else main()
