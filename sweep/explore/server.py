"""Serve the page on loopback, with Bokeh's own scripts, so that it needs no internet."""

import contextlib
import errno
import logging
from collections.abc import Callable

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from ..errors import RunError
from .page import Page
from .steered import SteeredStudy

_LOOPBACK = "127.0.0.1"


def serve(steered: SteeredStudy, title: str, port: int, ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. The port 0 stands for any that is free."""

    def fill(document: Document) -> None:
        Page(steered, title, document)

    try:
        sockets = bind_sockets(port, _LOOPBACK)
    except OSError as error:
        is_taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        cure = " Choose another with --port." if is_taken else ""
        raise RunError(f"cannot listen on the port {port}: {error.strerror}.{cure}") from error
    port = sockets[0].getsockname()[1]
    settings.resources = "server"
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    # Another site's page, open in the same browser, may not connect.
    origins = [f"{host}:{port}" for host in (_LOOPBACK, "localhost")]
    site = BokehTornado({"/": Application(FunctionHandler(fill))}, extra_websocket_origins=origins)
    http = HTTPServer(site)
    http.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), site, http)
    server.start()
    ready(f"http://{_LOOPBACK}:{port}/")
    # Bokeh's own way to wait takes SIGTERM, and then misses it while no page is open.
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()
