"""The cost of a whole gradient, its growth with the model, and the start of the command."""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from harness import START_UP, apart, best, finish, process, report, timed

import hiersens as hs
from hiersens.analysis.solvers.choice import solver_of

FLAGSHIP = "casestudies/virtualized_servers.yaml"


def plant(leaves: int) -> str:
    """Trains of ten units, each with its own two parameters. Neighbouring trains share a unit."""
    lines = ["parameters:"]
    for i in range(leaves):
        lines += [f"  mttf_{i}: {1000 + i} h", f"  mttr_{i}: {1 + i % 7} h"]
    lines += ["models:", "  plant:", "    type: fault_tree", "    events:"]
    lines += [f"      u{i}: repairable(mttf=mttf_{i}, mttr=mttr_{i})" for i in range(leaves)]
    lines.append("    gates:")
    for start in range(0, leaves, 10):
        units = ", ".join(f"u{i}" for i in range(start, min(start + 11, leaves)))
        lines.append(f"      g{start}: atleast(3, {units})")
    lines.append(f"    top: or({', '.join(f'g{start}' for start in range(0, leaves, 10))})")
    return "\n".join(lines)


def gradient(name: str, system: hs.System) -> None:
    """Time the two passes alone, and then the public calls: `rank` also scales and sorts."""
    measure = "unavailability(top)"
    solver = solver_of(system, measure)
    report(
        f"{name}, gradient / evaluation",
        *best(solver.gradient, solver.program.outputs, repeats=60),
        3,
    )
    works = (lambda: hs.rank(system, measure), lambda: hs.solve(system, measure))
    report(f"{name}, rank / solve", *best(*works, repeats=60), 3)


def main() -> None:
    gradient("flagship", hs.loads(hs.example("virtualized_servers")))
    for leaves in (100, 10_000):
        gradient(f"{2 * leaves} parameters", hs.loads(plant(leaves)))
    runs = [[apart(__file__, leaves) for leaves in (10_000, 1000)] for _ in range(3)]
    large, small = (min(run[i]["seconds"] for run in runs) for i in (0, 1))
    report("read, build and rank, 10,000 / 1,000 leaves", large, small, 10)
    print(f"10,000 leaves, peak memory: {runs[0][0]['gb']:.2f} GB (target 1)")
    whole = best(
        lambda: process("-m", "hiersens", "rank", FLAGSHIP),
        lambda: process(*START_UP),
    )
    report("hiersens rank on the flagship / start-up", *whole, 1.3)
    with (
        tempfile.TemporaryDirectory() as folder
    ):  # A copy has no cache of any kind, as a new install.
        shutil.copytree(
            Path(hs.__file__).parent,
            Path(folder, "hiersens"),
            ignore=shutil.ignore_patterns("__pycache__"),
        )
        model = Path(FLAGSHIP).resolve()
        with contextlib.chdir(folder):
            first, _ = timed(lambda: process("-m", "hiersens", "rank", model))
    report("its first run / start-up", first, whole[1], 5)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        text, rank = plant(int(sys.argv[1])), hs.rank
        finish(seconds=timed(lambda: rank(hs.loads(text)).to_json())[0])
    else:
        main()
