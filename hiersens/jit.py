"""Just-in-time compilation of loops over flat arrays, only where it saves time.

Starting numba takes longer than most models take to solve. So a kernel is plain Python that runs
interpreted until the process has done enough work to pay for the compiler.
"""

import contextlib
import functools
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

# Interpreted inner-loop steps, of about 1 µs each, that take as long as starting numba.
_BREAK_EVEN = 400_000


class Kernel:
    """A function in numba's subset of Python. It may call other kernels of its own module."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = self._plain_form = function
        self._work = 0.0

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def interpreted_as(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Mark a function that does the same, in a way that is quicker without the compiler."""
        self._plain_form = function
        return function

    def sized(self, work: float) -> Callable[..., Any]:
        """Return the form that suits a call of about `work` inner-loop steps."""
        self._work += work
        # Once numba runs, one more kernel only has to be loaded.
        enough = _BREAK_EVEN / (40 if "numba" in sys.modules else 1)
        return self.compiled if self._work > enough else self._interpreted

    def _interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # As compiled code: overflow and 1/0 pass silently.
            return self._plain_form(*arguments)

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        source: Any = self._function
        names = dict(source.__globals__)
        for name in source.__code__.co_names:
            if isinstance(callee := names.get(name), Kernel):
                names[name] = callee.compiled
        function = types.FunctionType(source.__code__, names, argdefs=source.__defaults__)
        with _uninterrupted():
            import numba

            dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy")
            with contextlib.suppress(RuntimeError, OSError):  # No folder to keep the cache in.
                # Numba has no public way to set a cache; `cache=True` sets this attribute.
                dispatcher._cache = _forgiving_cache()(function)  # noqa: SLF001
        compiled: Callable[..., Any] = dispatcher
        return compiled


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end. Numba cannot be started again once it is half started."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield  # No exception can come of the signal here.
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, None)


@functools.cache
def _forgiving_cache() -> type:
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        """The cache only saves time. Where it cannot be read or written, a kernel is compiled."""

        def load_overload(self, signature: object, context: object) -> object:
            with _uninterrupted():  # The first load imports the rest of numba.
                load: Callable[[object, object], object] = super().load_overload
                flush: Callable[[], None] = self.flush
                try:
                    return load(signature, context)
                except Exception:  # Unpickling a damaged file can raise anything.
                    with contextlib.suppress(OSError):
                        flush()  # An empty index, so that the next save repairs it.
                    return None

        def save_overload(self, signature: object, compiled: object) -> None:
            save: Callable[[object, object], None] = super().save_overload
            with contextlib.suppress(Exception):  # It reads the index before it writes.
                save(signature, compiled)

    return ForgivingCache
