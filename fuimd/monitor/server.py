"""The daemon's HTTP port. Every route is read-only."""

import contextlib
import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

import msgspec
from prometheus_client.exposition import choose_encoder

from fuimd.daemon.status import Status
from fuimd.model.errors import SettingsError
from fuimd.monitor import replies
from fuimd.monitor.board import Board
from fuimd.monitor.metrics import make_registry
from fuimd.settings.parsers import Address

log = logging.getLogger(__name__)

_TEXT = "text/plain; charset=utf-8"
_SCRIPT = "text/javascript; charset=utf-8"
_PAGE = {
    "/": ("monitor/page/index.html", "text/html; charset=utf-8"),
    "/app.js": ("monitor/page/app.js", _SCRIPT),
    "/alerts.js": ("monitor/page/alerts.js", _SCRIPT),
    "/icon.svg": ("monitor/page/icon.svg", "image/svg+xml"),
    "/dom.js": ("display/assets/dom.js", _SCRIPT),
    "/partners.js": ("display/assets/partners.js", _SCRIPT),
    "/together.js": ("display/assets/together.js", _SCRIPT),
    "/style.css": ("display/assets/style.css", "text/css; charset=utf-8"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@contextlib.contextmanager
def serving(address: Address, status: Status, board: Board) -> Iterator[str]:
    """Serve on background threads, and yield the page's URL."""
    try:
        server = _Server(address, status, board)
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"--http {address.host}:{address.port}: cannot listen there: {error}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
        try:
            host = f"[{address.host}]" if ":" in address.host else address.host
            yield f"http://{host}:{server.server_address[1]}/"
        finally:
            server.shutdown()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, address: Address, status: Status, board: Board) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.status, self.board = status, board
        self.registry = make_registry(status, board)
        super().__init__(address, _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A client that hangs up is routine. A fault of fuimd's own must not hide behind a failed scrape.
        level = logging.DEBUG if isinstance(sys.exception(), OSError) else logging.ERROR
        log.log(level, "an HTTP request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    server_version, sys_version = "fuimd", ""
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        code, content_type, body = self._route(path, dict(parse_qsl(query)))
        self.send_response(code)
        own = {"Content-Type": content_type, "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes would drown the log."""

    def _route(self, path: str, query: dict[str, str]) -> tuple[HTTPStatus, str, bytes]:
        status = self.server.status
        if path == "/healthz":
            return _verdict(status.alive, "alive" if status.alive else "the loop has stalled")
        if path == "/readyz":
            return _verdict(status.ready, status.phase + (f": {status.problem}" if status.problem else ""))
        if path == "/metrics":
            encode, content_type = choose_encoder(self.headers.get("Accept", ""))
            return HTTPStatus.OK, content_type, encode(self.server.registry)
        if path in _PAGE:
            name, content_type = _PAGE[path]
            shared = _asset("display/assets/partners.html") + _asset("display/assets/together.html")
            return HTTPStatus.OK, content_type, _asset(name).replace(b"<!-- together.html -->", shared)
        if path in replies.PARTNER_ROUTES:
            code, answer = replies.partner_reply(self.server.board, path, query)
            return code, "application/json", msgspec.json.encode(answer)
        board, key, search = self.server.board, query.get("key"), query.get("q", "")
        length = query.get("min_length", "1")
        if not (length.isascii() and length.isdigit() and len(length) < 10):
            return HTTPStatus.BAD_REQUEST, _TEXT, b"min_length must be a whole number\n"
        with board.lock:
            if path == "/api/status":
                reply = replies.status_reply(status, board)
            elif path == "/api/bundles":
                reply = replies.bundles_reply(board, key, search, int(length))
            elif path == "/api/together":
                reply = replies.together_reply(board, key)
            elif path == "/api/alerts":
                reply = replies.alerts_reply(board, key, search)
            else:
                return HTTPStatus.NOT_FOUND, _TEXT, b"not found\n"
        return HTTPStatus.OK, "application/json", msgspec.json.encode(reply)


def _asset(name: str) -> bytes:
    return files("fuimd").joinpath(*name.split("/")).read_bytes()


def _verdict(good: bool, text: str) -> tuple[HTTPStatus, str, bytes]:
    return HTTPStatus.OK if good else HTTPStatus.SERVICE_UNAVAILABLE, _TEXT, f"{text}\n".encode()
