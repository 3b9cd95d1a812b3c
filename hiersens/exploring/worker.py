"""The solver thread of the live page.

It answers the requests of the browser windows in turn, and reloads the model when a file is saved.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping

from hiersens import progress
from hiersens.errors import HiersensError
from hiersens.exploring.cases import noting_warnings
from hiersens.exploring.session import Session
from hiersens.exploring.view import Json, Window, view
from hiersens.options import option

Send = Callable[[Json], None]  # It stands for its window too.
_POLL_SECONDS, _PROGRESS_SECONDS = 0.1, 0.3
_STOPPED = "you stopped the solution, so nothing has changed"


class _Stopped(BaseException):
    """Cancels a solution. It is a BaseException, so that no fallback after an error catches it."""


def _act(session: Session, request: Mapping[str, object]) -> None:
    match request:
        case {"action": "type" | "slide" as how, "name": str(name), "text": str(text)}:
            session.change(name, text, slid=how == "slide")
        case {"action": "reset", "name": str(name)}:
            session.reset([name])
        case {"action": "reset"}:
            session.reset(session.state.overrides)
        case {"action": "rank", "measure": str(measure)}:
            session.rank_by(measure)
        case {"action": "pin"}:
            session.pin()
        case {"action": "restore"}:
            session.restore()
        case {"action": "sort"}:
            session.sort()


class Worker(threading.Thread):
    """The thread that alone changes the session. Its methods may be called from any thread."""

    def __init__(self, session: Session) -> None:
        super().__init__(name="hiersens explore: solver", daemon=True)
        self.session = session
        self._windows: dict[Send, Window] = {}
        self._jobs = queue.SimpleQueue[Callable[[], object]]()
        self._stopping, self._ending = threading.Event(), threading.Event()
        self._progress_due = 0.0

    def ask(self, send: Send, window: Window, request: Mapping[str, object]) -> None:
        """Each request gets one answer, and what it changes is shown in the other windows too."""

        def answer() -> None:
            self._windows[send] = window
            refusal = self._attempt(lambda: _act(self.session, request))
            self._show(send, {"answer": True, "refusal": refusal})
            for other in self._windows.keys() - {send} if "action" in request else ():
                self._show(other, {})

        self._jobs.put(answer)

    def leave(self, send: Send) -> None:
        self._jobs.put(lambda: self._windows.pop(send, None))

    def stop(self) -> None:
        """Give up the solution that is under way."""
        self._stopping.set()

    def end(self) -> None:
        self._ending.set()
        self._jobs.put(lambda: None)

    def run(self) -> None:
        poll_due = 0.0
        with progress.listening(self._advance):
            while not self._ending.is_set():
                if time.monotonic() >= poll_due:
                    self._follow()
                    poll_due = time.monotonic() + _POLL_SECONDS
                try:
                    self._jobs.get(timeout=_POLL_SECONDS)()
                except queue.Empty:
                    continue

    def _follow(self) -> None:
        if self.session.follower.was_saved():
            if failure := self._attempt(self.session.reload):
                self.session.fault = HiersensError(failure)
            for send in self._windows:
                self._show(send, {})

    def _show(self, send: Send, message: Json) -> None:
        window = self._windows[send]
        failure = self._attempt(lambda: message.update(view=view(self.session, window)))
        send(message | ({"refusal": failure} if failure else {}))

    def _attempt(self, work: Callable[[], object]) -> str | None:
        """Return why the work failed, if it did. The page outlives any failure."""
        self._stopping.clear()
        self._progress_due = time.monotonic() + _PROGRESS_SECONDS
        try:
            with noting_warnings([]):  # Those that matter are kept with their state.
                work()
        except HiersensError as error:
            return str(error)
        except _Stopped:
            return _STOPPED
        except MemoryError:
            limits = f"{option('max_states')} or {option('max_nodes')}"
            return f"out of memory; lower {limits}, or split the model"
        except Exception as error:
            logging.getLogger(__name__).exception("a request of the page failed")
            return f"an unexpected {type(error).__name__}, which the terminal shows in full"
        return None

    def _advance(self, stage: str, done: float, total: float | None) -> None:
        if self._stopping.is_set() or self._ending.is_set():
            raise _Stopped
        if time.monotonic() >= self._progress_due:
            self._progress_due = time.monotonic() + _PROGRESS_SECONDS
            amount = f"{done / total:.0%}" if total else f"{done:,.0f}"
            for send in self._windows:
                send({"progress": f"{stage}: {amount}"})
