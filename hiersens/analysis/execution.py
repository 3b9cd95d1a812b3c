"""Many cases of a system, in chunks: on threads, on any executor, or on a Dask cluster.

The chunks do not depend on who runs them, so the numbers do not either.
"""

import functools
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from hiersens import progress
from hiersens.analysis.request import chosen
from hiersens.arrays import Array
from hiersens.errors import ModelError, SolveError
from hiersens.hierarchy.program import Program, program_of
from hiersens.models.base import Parameter, Value
from hiersens.models.system import System
from hiersens.models.validation import survey

# A count of threads, an executor, or the address of a Dask scheduler. None is every core.
Workers = int | Executor | str | None
_CONNECT_SECONDS = 5
_AHEAD = 64  # Chunks that are handed out at once.


class WorkersError(ModelError):
    """The workers cannot be had, which is no fault of any case."""


def at_values(system: System, names: Sequence[str], point: Iterable[float]) -> System:
    """Return the system with these as free parameters, which may be new ones."""
    known, values = survey(system).parameters, dict(zip(names, map(float, point), strict=True))
    new = {name: Parameter(name, value) for name, value in values.items() if name not in known}
    moved = system.with_values({name: value for name, value in values.items() if name in known})
    return attrs.evolve(moved, parameters={**moved.parameters, **new})


@attrs.frozen(eq=False)
class Cases:
    """Evaluates the measures `asked` with the free parameters `names` at many values."""

    system: System
    asked: Sequence[Value]
    names: Sequence[str]
    slopes: bool = False  # Whether the only measure's derivatives follow it.

    @functools.cached_property
    def program(self) -> Program:
        return program_of(self.system, list(chosen(self.system, self.asked).values()), None)

    def __call__(self, cases: Array, held: frozenset[str] = frozenset()) -> Array:
        """Evaluate as one batch, but lower again for each value of a structural parameter."""
        program, names = self.program, self.names
        shaping = [
            i for i, n in enumerate(names) if n in program.lowering.shaping and n not in held
        ]
        if not shaping:
            return program.batch(names, cases, self.slopes)
        results = np.empty((len(program.nodes) + self.slopes * len(names), cases.shape[1]))
        shapes, shape_of = np.unique(cases[shaping], axis=1, return_inverse=True)
        for shape in range(shapes.shape[1]):
            progress.advance("building each structure", shape, shapes.shape[1])
            columns = shape_of.ravel() == shape
            moved = attrs.evolve(
                self, system=at_values(self.system, names, cases[:, columns.argmax()])
            )
            results[:, columns] = moved(cases[:, columns], held | {names[i] for i in shaping})
        return results

    def over(self, cases: Array, workers: Workers) -> Array:
        width = self.program.width
        chunks = [cases[:, start : start + width] for start in range(0, cases.shape[1], width)]
        if workers is None or isinstance(workers, int):
            return np.hstack(on_threads(self, chunks, workers))
        try:
            job = pickle.dumps((self.system, self.asked, self.names, self.slopes))
        except RecursionError:
            raise SolveError(
                "the model is nested too deeply to send to other processes; use threads"
            ) from None
        with _executor(workers) as executor:
            return np.hstack(_gathered(executor, functools.partial(_remote, job), chunks))


@functools.lru_cache(maxsize=4)
def _unpacked(job: bytes) -> Cases:
    return Cases(*pickle.loads(job))


def _remote(job: bytes, cases: Array) -> Array:
    return _unpacked(job)(cases)


def on_threads(work: Callable[[Any], Any], items: Sequence[Any], workers: Workers) -> list[Any]:
    """The kernels release the interpreter's lock, so threads use the cores and need no start-up."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if (count := workers if isinstance(workers, int) else cores) < 1:
        raise WorkersError("the number of workers must be at least 1")
    if len(items) <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(count) as pool:
        return _gathered(pool, work, items)


def _gathered(executor: Executor, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    waiting, results = deque[Future](), list[Any]()
    try:
        while len(results) < len(items):
            begun = len(results) + len(waiting)
            waiting += (
                executor.submit(work, item) for item in items[begun : len(results) + _AHEAD]
            )
            progress.advance("evaluating", len(results), len(items))
            results.append(waiting.popleft().result())
    except BrokenExecutor as error:
        raise SolveError(f"the executor stopped working ({error}); run it again") from None
    finally:
        for future in waiting:
            future.cancel()
    return results


@contextmanager
def _executor(workers: Executor | str) -> Iterator[Executor]:
    if not isinstance(workers, str):
        yield workers
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise WorkersError("a scheduler needs Dask; install the extra 'dask'") from None
    try:
        client = Client(workers, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise WorkersError(
            f"cannot reach a Dask scheduler at '{workers}' within {_CONNECT_SECONDS} s; check that "
            "it runs, and write its address as tcp://host:port"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=2 * _CONNECT_SECONDS)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise WorkersError(f"the scheduler at '{workers}' has no workers; start one") from None
        except (KilledWorker, OSError, CancelledError) as error:
            raise SolveError(
                f"the cluster at '{workers}' was lost ({type(error).__name__}); run it again"
            ) from None
