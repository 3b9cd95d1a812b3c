"""Runs one job on many chunks of work in parallel: on threads, an executor or a Dask cluster.

The results come back in the order of the chunks. A worker in another process must have the same
source of hiersens, and words its messages for the caller's interface. A lost worker or scheduler
gives an error, and never a wait without end.
"""

import functools
import hashlib
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from hiersens import options, progress
from hiersens.errors import ModelError, SolveError

if TYPE_CHECKING:
    from distributed import Client

Chunk = TypeVar("Chunk")
Outcome = TypeVar("Outcome")
# A count of threads, an executor, or the address of a Dask scheduler. None is every core.
Workers = int | Executor | str | None

_CONNECT_SECONDS = 5
_WORKERLESS_SECONDS = 10  # Time enough for Dask to start a lost worker again.
_WATCH_SECONDS = 1
_AHEAD = 64  # Chunks that are handed out at once.
_SAME_VERSION = "install on every worker the version of hiersens that runs here, and restart them"


class WorkersError(ModelError):
    """The workers cannot be reached or cannot run the job. No chunk is at fault."""


class _WorkerPool(NamedTuple):
    """An executor. `watch` is called while a result is awaited, and raises if none can come."""

    executor: Executor
    watch: Callable[[], None] = lambda: None


def on_workers(
    job: Callable[[Chunk], Outcome], chunks: Sequence[Chunk], workers: Workers
) -> list[Outcome]:
    """Return `job` of each chunk, in order. Beyond threads, the job and the chunks are pickled.

    A worker unpickles a job once, so what the job works out and keeps serves its later chunks.
    """
    if workers is None or isinstance(workers, int):
        return on_threads(job, chunks, workers)
    try:
        packed = pickle.dumps(job)
    except RecursionError:
        raise SolveError(
            "the model is nested too deeply to send to other processes; use threads"
        ) from None
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise WorkersError(
            f"the model cannot be sent to other processes ({error}); use threads"
        ) from None
    # Dask waits for ever on a task that a worker cannot unpickle. As bytes for `pickle.loads`, the
    # task imports no hiersens until it runs, and then a failure comes back like any other.
    calls = [_RemoteCall(packed, chunk, options.is_command_line()) for chunk in chunks]
    with _pool(workers) as pool:
        try:
            return _gathered(
                lambda call: pool.executor.submit(pickle.loads, pickle.dumps(call)),
                calls,
                pool.watch,
            )
        except ImportError as error:
            raise WorkersError(f"a worker cannot run the job ({error}); {_SAME_VERSION}") from None


def on_threads(
    job: Callable[[Chunk], Outcome], chunks: Sequence[Chunk], workers: Workers
) -> list[Outcome]:
    """Return `job` of each chunk, in order, on `workers` threads if that is a count.

    Otherwise there is a thread for each core. The kernels release the interpreter's lock, so
    threads use all the cores, and they need no start-up.
    """
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if (count := workers if isinstance(workers, int) else cores) < 1:
        raise WorkersError("the number of workers must be at least 1")
    if len(chunks) <= 1:
        return list(map(job, chunks))
    with ThreadPoolExecutor(count) as threads:
        return _gathered(lambda chunk: threads.submit(job, chunk), chunks)


def _gathered(
    submit: Callable[[Chunk], Future[Outcome]],
    chunks: Sequence[Chunk],
    watch: Callable[[], None] = lambda: None,
) -> list[Outcome]:
    waiting, results = deque[Future[Outcome]](), list[Outcome]()
    try:
        while len(results) < len(chunks):
            begun = len(results) + len(waiting)
            waiting += map(submit, chunks[begun : len(results) + _AHEAD])
            progress.advance("evaluating", len(results), len(chunks))
            while not waiting[0].done() and wait([waiting[0]], _WATCH_SECONDS).not_done:
                watch()
            results.append(waiting.popleft().result())
    except BrokenExecutor as error:
        raise SolveError(f"the executor stopped working ({error}); run it again") from None
    finally:
        for future in waiting:
            future.cancel()
    return results


class _RemoteCall(NamedTuple):
    """A task for another process. Unpickling it runs the job on the chunk."""

    job: bytes
    chunk: object
    is_command_line: bool

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _run, (_fingerprint(), self.job, pickle.dumps((self.chunk, self.is_command_line)))


class _OptionNaming:
    """Makes a worker's messages name options as the caller's do.

    `options.command_line` holds for the whole process, and a worker runs tasks on several threads.
    So the first task enters it, and the last leaves it. A task that needs the other naming waits.
    """

    def __init__(self) -> None:
        self._idle, self._entered, self._tasks = threading.Condition(), ExitStack(), 0

    @contextmanager
    def for_caller(self, is_command_line: bool) -> Iterator[None]:
        with self._idle:
            self._idle.wait_for(
                lambda: not self._tasks or options.is_command_line() == is_command_line
            )
            if options.is_command_line() != is_command_line:
                self._entered.enter_context(options.command_line(is_command_line))
            self._tasks += 1
        try:
            yield
        finally:
            with self._idle:
                self._tasks -= 1
                if not self._tasks:
                    self._entered.close()
                    self._idle.notify_all()


_OPTION_NAMING = _OptionNaming()


def _run(fingerprint: str, job: bytes, task: bytes) -> object:
    """Run a task on a worker. Other versions of hiersens call this, so its signature must stay."""
    if fingerprint != _fingerprint():
        raise WorkersError(f"a worker has another version of hiersens; {_SAME_VERSION}")
    chunk, is_command_line = pickle.loads(task)
    with _OPTION_NAMING.for_caller(is_command_line):
        return _unpacked(job)(chunk)


@functools.lru_cache(maxsize=4)
def _unpacked(job: bytes) -> Callable[[object], object]:
    try:
        function: Callable[[object], object] = pickle.loads(job)
    except (AttributeError, ImportError) as error:
        raise WorkersError(
            f"a worker lacks code that the model uses ({error}); put that in a module which the "
            "workers can import, or use threads"
        ) from None
    return function


@functools.cache
def _fingerprint() -> str:
    """Return a digest of the source, since two checkouts can differ under one version number."""
    digests = [
        hashlib.sha256(path.read_text("utf-8").encode()).digest()
        for path in Path(__file__).parent.parent.rglob("*.py")
    ]
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


@contextmanager
def _pool(workers: Executor | str) -> Iterator[_WorkerPool]:
    if not isinstance(workers, str) and "distributed" not in sys.modules:
        yield _WorkerPool(workers)
        return
    with _connected(workers) if isinstance(workers, str) else nullcontext(workers) as given:
        from distributed import Client
        from distributed.cfexecutor import ClientExecutor

        if isinstance(given, Client):
            get_executor: Callable[..., Executor] = given.get_executor
            executor = get_executor(pure=False)
        else:
            executor = given
        if isinstance(executor, ClientExecutor):  # It has no public way to its client.
            with _watched(executor._client, executor) as pool:  # noqa: SLF001
                yield pool
        else:
            yield _WorkerPool(executor)


@contextmanager
def _connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise WorkersError("a scheduler needs Dask; install the extra 'dask'") from None
    connect: Callable[..., Client] = Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise WorkersError(
            f"cannot reach a Dask scheduler at '{address}' within {_CONNECT_SECONDS} s; check that "
            "it runs, and write its address as tcp://host:port"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERLESS_SECONDS)
        except OSError:
            raise WorkersError(f"the scheduler at '{address}' has no workers; start one") from None
        yield client


@contextmanager
def _watched(client: "Client", executor: Executor) -> Iterator[_WorkerPool]:
    """Yield a pool that raises if the cluster is lost.

    Dask itself keeps the tasks of lost workers until a new worker comes, however long that takes.
    """
    from distributed import KilledWorker

    if client.scheduler is None:
        raise WorkersError("the Dask client is closed; connect a new one")
    threads_by_worker: Callable[[], Mapping[str, int]] = client.nthreads
    # A cluster that the user made may still be starting its first worker.
    address, had_workers = client.scheduler.address, bool(threads_by_worker())

    def watch() -> None:
        nonlocal had_workers
        if client.status != "running":
            raise ConnectionError
        had_workers = had_workers or bool(threads_by_worker())
        try:
            if had_workers:
                client.wait_for_workers(1, timeout=_WORKERLESS_SECONDS)
        except TimeoutError:
            raise SolveError(
                f"the cluster at '{address}' has lost every worker; start one, and run it again"
            ) from None

    try:
        yield _WorkerPool(executor, watch)
    except (KilledWorker, OSError, CancelledError) as error:
        raise SolveError(
            f"the cluster at '{address}' was lost ({type(error).__name__}); run it again"
        ) from None
