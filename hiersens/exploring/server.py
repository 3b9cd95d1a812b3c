"""The server of the page, which only the user who holds its address can reach.

It listens on loopback. The token keeps out the machine's other users, and the check of the Host
header keeps out a site that points its own name at loopback. No request names a file on disk.
"""

import asyncio
import concurrent.futures
import contextlib
import hmac
import json
import secrets
import socket
import threading
from importlib import resources

import tornado.httpserver
import tornado.web
import tornado.websocket

from hiersens.errors import ModelError
from hiersens.exploring.saving import as_table
from hiersens.exploring.view import Json, Window
from hiersens.exploring.worker import Worker

_LOOPBACK = "127.0.0.1"
_MOST_BYTES = 1 << 16  # Of a request.
_STATIC = {
    "": ("page.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "page.js": ("page.js", "text/javascript"),
}
_TABLES = {
    "overrides.csv": "text/csv; charset=utf-8",
    "overrides.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _TokenHandler(tornado.web.RequestHandler):
    def initialize(self, server: "Server") -> None:
        self.server = server

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        token, _, self.resource = self.request.path.removeprefix("/").partition("/")
        is_own_host = self.request.headers.get("Host", "").lower() in self.server.hosts
        if not (is_own_host and hmac.compare_digest(token.encode(), self.server.token.encode())):
            raise tornado.web.HTTPError(403)

    def write_error(self, status_code: int, **_: object) -> None:
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"{status_code}: open the whole address that 'hiersens explore' printed\n")


class _DocumentHandler(_TokenHandler):
    def get(self) -> None:
        if self.request.path == f"/{self.server.token}":  # The page's links need the last slash.
            self.redirect(f"{self.request.path}/")
        elif self.resource in _STATIC:
            name, kind = _STATIC[self.resource]
            self.set_header("Content-Type", f"{kind}; charset=utf-8")
            self.write(resources.files(__package__).joinpath("static", name).read_bytes())
        elif self.resource in _TABLES:
            self.set_header("Content-Type", _TABLES[self.resource])
            self.set_header("Content-Disposition", f'attachment; filename="{self.resource}"')
            overrides = self.server.worker.session.state.overrides
            self.write(as_table(overrides, self.resource.rpartition(".")[2]))
        else:
            raise tornado.web.HTTPError(404)


class _WindowSocket(_TokenHandler, tornado.websocket.WebSocketHandler):
    """The WebSocket of one browser window. Tornado refuses it if its Origin is not its Host."""

    def open(self, *_: str, **__: str) -> None:
        self._loop = asyncio.get_running_loop()
        self.set_nodelay(True)
        self.server.windows.add(self)

    def on_message(self, message: str | bytes) -> None:
        try:
            request = json.loads(message)
            window = Window(**request["window"])
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            self.close(1007, "not a request of this page")
            return
        if request.get("action") == "stop":
            self.server.worker.stop()
        else:
            self.server.worker.ask(self._send, window, request)

    def on_close(self) -> None:
        self.server.windows.discard(self)
        self.server.worker.leave(self._send)

    def _send(self, message: Json) -> None:
        with contextlib.suppress(RuntimeError):  # The server has closed.
            asyncio.run_coroutine_threadsafe(self._write(json.dumps(message)), self._loop)

    async def _write(self, text: str) -> None:
        with contextlib.suppress(tornado.websocket.WebSocketClosedError):
            await self.write_message(text)


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        cause = "it is taken or not allowed" if isinstance(error, OSError) else "the last is 65535"
        raise ModelError(
            f"cannot listen on the port {port}, since {cause}; give another, or leave it out"
        ) from None
    listener.setblocking(False)
    return listener


class Server(threading.Thread):
    """The server's thread. It listens once it is made, and answers once it is started."""

    def __init__(self, worker: Worker, port: int) -> None:
        super().__init__(name="hiersens explore: server", daemon=True)
        self._listener = _listening(port)
        port = self._listener.getsockname()[1]
        self.worker, self.token = worker, secrets.token_urlsafe(24)
        self.hosts = {f"{_LOOPBACK}:{port}", f"localhost:{port}"}
        self.url = f"http://{_LOOPBACK}:{port}/{self.token}/"
        self.windows: set[_WindowSocket] = set()
        self._ending = concurrent.futures.Future[None]()

    def end(self) -> None:
        if not self._ending.done():
            self._ending.set_result(None)

    def run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        own = {"server": self}
        application = tornado.web.Application(
            [(r"/[^/]*/live", _WindowSocket, own), (r".*", _DocumentHandler, own)],
            websocket_max_message_size=_MOST_BYTES,
            log_function=lambda _: None,  # A log would hold the token.
        )
        server = tornado.httpserver.HTTPServer(application, max_body_size=_MOST_BYTES)
        server.add_socket(self._listener)
        await asyncio.wrap_future(self._ending)
        server.stop()
        for window in list(self.windows):
            window.close(1001)
        await server.close_all_connections()
