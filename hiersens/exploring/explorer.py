"""The public function `explore`, which serves a live page of a model, and its handle."""

import functools
import html
import os
from collections.abc import Callable, Mapping
from typing import Self

from hiersens.analysis.request import Subject, as_system
from hiersens.errors import warn
from hiersens.exploring.server import Server
from hiersens.exploring.session import Session
from hiersens.exploring.view import warnings_of
from hiersens.exploring.worker import Worker
from hiersens.expr.syntax import Expression
from hiersens.formats.loading import load
from hiersens.models.base import Quantity, Value
from hiersens.models.system import System
from hiersens.output import PathLike

_PATIENCE_SECONDS = 1.0


class Explorer:
    """A page that is being served, until `close` or the end of a `with` block."""

    def __init__(self, server: Server) -> None:
        self._server, self._worker = server, server.worker

    @property
    def url(self) -> str:
        """The page's address. It holds the token, without which the server gives nothing."""
        return self._server.url

    @property
    def values(self) -> dict[str, Expression]:
        """The overrides as they now stand on the page, for `System.with_values`."""
        return dict(self._worker.session.state.overrides)

    def wait(self) -> None:
        """Serve until Ctrl-C, or until another thread calls `close`.

        >>> import hiersens as hs, threading
        >>> page = hs.explore(hs.repairable(mttf=990, mttr=hs.Parameter("repair", 10)))
        >>> threading.Timer(0.01, page.close).start()
        >>> page.wait()
        """
        try:
            while self._server.is_alive():  # On Windows, Ctrl-C ends no join without a limit.
                self._server.join(_PATIENCE_SECONDS)
        except KeyboardInterrupt:
            self.close()

    def close(self) -> None:
        """Stop serving. `values` keeps the last overrides.

        >>> import hiersens as hs
        >>> page = hs.explore(hs.repairable(mttf=990, mttr=hs.Parameter("repair", 10)))
        >>> page.close()
        >>> page.values
        {}
        """
        self._server.end()
        self._worker.end()
        self._server.join()
        self._worker.join(_PATIENCE_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>"

    def _repr_html_(self) -> str:
        return f'<a href="{html.escape(self.url)}" target="_blank" rel="noopener">Open the page</a>'


def _loader(source: PathLike | Subject | Callable[[], Subject]) -> Callable[[], System]:
    if isinstance(source, str | os.PathLike):
        return functools.partial(load, source)
    if callable(source) and not isinstance(source, Subject):
        return lambda: as_system(source())
    return functools.partial(as_system, source)


def explore(
    source: PathLike | Subject | Callable[[], Subject],
    /,
    *measures: Value,
    model: Value | None = None,
    values: Mapping[str, Quantity] | None = None,
    port: int = 0,
) -> Explorer:
    """Serve a live page of a model to this machine alone, and return at once.

    The page shows the drawing, the measures and the ranking, and solves the model again whenever
    a parameter is moved or a file is saved.

    Args:
        source: A model file, which is followed with its imports; a system, a model or a measure;
            or a function that returns one, which is called again when a file that it loads is
            saved.
        measures: Measures, their names or their texts. By default all of the system's own, or
            else the unavailability of each top model.
        model: The model to draw. By default that of the measure which is being ranked.
        values: The overrides to start with.
        port: The port on 127.0.0.1. By default any that is free.

    Raises:
        ModelError: The model is not valid, or the port cannot be had.
        SolveError: None of the measures could be solved.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=990, mttr=hs.Parameter("repair", "10 h"))
    >>> with hs.explore(pump, values={"repair": "1 d"}) as page:
    ...     page.url.startswith("http://127.0.0.1:"), page.values
    (True, {'repair': 1 d})
    """
    session = Session(_loader(source), measures, model, values or {})
    for text in warnings_of(session.state):
        warn(text)
    server = Server(Worker(session), port)
    server.worker.start()
    server.start()
    return Explorer(server)
