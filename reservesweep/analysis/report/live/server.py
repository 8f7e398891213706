"""A web server with one page, for this machine alone."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from reservesweep.errors import InputError

_LOOPBACK = "127.0.0.1"
# Any other name is that of a site which has pointed itself at this machine, to read the page.
_OWN_NAMES = (_LOOPBACK, "localhost", "[::1]")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Html = Callable[[str], str]
"""Gives the page, for a browser that says which edition of it it has."""


class _PageHandler(RequestHandler):
    def initialize(self, html: Html) -> None:
        self._html = html

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        if self.request.host_name not in _OWN_NAMES:
            self.send_error(403)
        elif self.request.path != "/":
            self.send_error(404)

    def get(self) -> None:
        self.write(self._html(self.get_query_argument("edition", "")))

    head = get

    def compute_etag(self) -> None:
        """None, as nothing is cached."""


@contextmanager
def serving(html: Html, port: int) -> Iterator[str]:
    """Serve from another thread, and yield the address. Port 0 stands for any that is free."""
    try:
        (socket,) = bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise InputError(
            f"cannot serve on port {port}: {error.strerror}; choose another with --port"
        ) from None
    loop = asyncio.SelectorEventLoop()
    ended = asyncio.Event()

    async def serve() -> None:
        routes = [(".*", _PageHandler, {"html": html})]
        server = HTTPServer(Application(routes, log_function=lambda _: None), max_body_size=1)
        server.add_socket(socket)
        await ended.wait()
        server.stop()
        await server.close_all_connections()

    thread = threading.Thread(target=loop.run_until_complete, args=[serve()], daemon=True)
    thread.start()
    try:
        yield f"http://{_LOOPBACK}:{socket.getsockname()[1]}/"
    finally:
        loop.call_soon_threadsafe(ended.set)
        thread.join()
        loop.close()
