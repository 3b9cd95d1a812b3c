"""Timing and memory. Every figure is a ratio to a baseline that is measured in the same run."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

START_UP = ("-c", "import numpy, scipy.sparse.linalg")
_BYTES = 1 if sys.platform == "darwin" else 1024


def best(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each work's least time, taking turns so that noise falls on all alike."""
    return [
        min(times)
        for times in zip(*([timed(w)[0] for w in works] for _ in range(repeats)), strict=True)
    ]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def process(*arguments: object) -> float:
    """Run Python with these arguments, and return its peak memory in GB."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    assert status == 0, arguments
    return usage.ru_maxrss * _BYTES / 1e9


def apart(script: str, *arguments: object) -> dict[str, float]:
    """Run one job of `script` in a process of its own, so that its peak memory is its own."""
    command = [sys.executable, script, *map(str, arguments)]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1]
    )


def finish(**figures: float) -> None:
    print(
        json.dumps(
            {**figures, "gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES / 1e9}
        )
    )


def report(what: str, ours: float, baseline: float, target: float) -> None:
    verdict = "met" if ours <= target * baseline else "MISSED"
    print(
        f"{what}: {ours:.3g} s / {baseline:.3g} s = {ours / baseline:.2f} (target "
        f"{target:g}: {verdict})",
        flush=True,
    )
