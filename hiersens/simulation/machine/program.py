"""An assembled model, and the calls of the kernel that make its runs.

The kernel returns early when a run is too long, when a check fails, or when it needs a value that
only Python can compute. The first two become errors. For the last, the value is cached and the run
is repeated.
"""

import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hiersens.arrays import Array
from hiersens.errors import HiersensError, LimitError
from hiersens.simulation.machine import kernel

# A step is one instruction, of a few nanoseconds. An event takes some twenty or more.
MOST_STEPS_A_RUN = 200_000_000
_MOST_LOOKED_UP = 20_000


class RunTooLong(Exception):
    """A run exceeded the limit on steps. The experiment turns this into a message with a remedy."""


class ProgramImage(NamedTuple):
    """The arrays that are the kernel's first arguments."""

    code: NDArray[np.uint32]
    data: Array
    initial: Array
    link_starts: kernel.Integers
    links: kernel.Integers
    waves: kernel.Integers
    reactions: kernel.Integers


class LookupSite(NamedTuple):
    """A place where the machine asks Python for a function of these registers."""

    arguments: list[int]
    function: Callable[[Sequence[float]], float]


class Runs(NamedTuple):
    """The results of some runs: `values` by run and output, and the machine `steps` taken."""

    values: Array
    steps: int


class MachineProgram:
    def __init__(
        self,
        image: ProgramImage,
        finish: int,
        outputs: Sequence[int],
        faults: Sequence[HiersensError],
        sites: Sequence[LookupSite],
    ) -> None:
        self.width = len(outputs)
        self._image, self._finish, self._faults, self._sites = image, finish, faults, sites
        self._outputs = np.array(outputs, np.int32)
        self._looked_up = np.empty(0, np.uint64), np.empty(0)
        self._lock = threading.Lock()

    def run(
        self, seed: int, runs: range, settings: Mapping[int, float], enough_steps: int = sys.maxsize
    ) -> Runs:
        """Make these runs, or as many as take `enough_steps`. Each depends on its number alone.

        `settings` gives other initial values to some registers.
        """
        initial = self._image.initial.copy()
        initial[list(settings)] = list(settings.values())
        image, registers = self._image._replace(initial=initial), np.empty_like(initial)
        values, done, steps = np.empty((len(runs), len(self._outputs))), 0, 0
        while True:
            reason, made, taken, number, key = kernel.execute.compiled(
                *image,
                *self._looked_up,
                self._finish,
                self._outputs,
                np.uint64(seed),
                runs.start + done,
                MOST_STEPS_A_RUN,
                enough_steps - steps,
                registers,
                values[done:],
            )
            done, steps = done + made, steps + taken
            if reason == kernel.FINISHED:
                return Runs(values[:done], steps)
            if reason == kernel.TOO_LONG:
                raise RunTooLong
            if reason == kernel.FAULT:
                raise self._faults[number]
            self._learn(self._sites[number], np.uint64(key), registers)

    def _learn(self, site: LookupSite, key: np.uint64, registers: Array) -> None:
        """Compute and cache a value that a run needs. That run is then repeated from its start."""
        with self._lock:
            keys, known = self._looked_up
            if key in keys:
                return
            if len(keys) >= _MOST_LOOKED_UP:
                raise LimitError(
                    f"a measure or a law in a chain's rules was needed in over {_MOST_LOOKED_UP:,} "
                    "states; make it depend on fewer variables"
                )
            value = site.function(registers[site.arguments].tolist())
            place = np.searchsorted(keys, key)
            self._looked_up = np.insert(keys, place, key), np.insert(known, place, value)
