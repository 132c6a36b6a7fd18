"""Serving HTTP."""

import io
import logging
import socket
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from gateway.common.errors import GatewayError
from gateway.config.web import host_and_port
from gateway.outputs.web.replies import RefusedError, Reply
from gateway.outputs.web.routes import NOT_ALLOWED, Routes
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor

NAME = "web"
_log = logging.getLogger(__name__)
_MAX_CONNECTIONS = 64
_MAX_BODY = 65536
_HEADERS = {
    "Cache-Control": "no-store",
    # Plotly styles its charts inline; scripts come from this server alone.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Vary": "Accept-Encoding",
    "Connection": "close",
}


def _gzipped(pieces: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(3, wbits=31)
    for piece in pieces:
        yield packer.compress(piece)
    yield packer.flush()


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    protocol_version = "HTTP/1.1"
    timeout = 20
    rfile: io.BufferedReader

    def do_GET(self) -> None:
        self._send(self.server.routes.answer(self.path, self.headers))

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(self.server.routes.change(self.path, self.headers, self._body))

    def do_PUT(self) -> None:
        self._send(NOT_ALLOWED)

    do_PATCH = do_DELETE = do_OPTIONS = do_PUT

    def _body(self) -> bytes:
        length = self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdecimal()):
            raise RefusedError(411, "the request needs a Content-Length")
        if len(length) > 9 or int(length) > _MAX_BODY:
            raise RefusedError(413, f"the request is larger than the limit of {_MAX_BODY} bytes")
        body, deadline = b"", time.monotonic() + self.timeout
        while len(body) < int(length):
            with suppress(OSError):
                if time.monotonic() < deadline and (piece := self.rfile.read1(int(length) - len(body))):
                    body += piece
                    continue
            raise RefusedError(408, f"the request did not arrive whole within {self.timeout} s")
        return body

    def _send(self, reply: Reply) -> None:
        body, headers = reply.body, _HEADERS | {"Content-Type": reply.content_type} | dict(reply.headers)
        if "gzip" in self.headers.get("Accept-Encoding", "") and not (isinstance(body, bytes) and len(body) < 1400):
            body = _gzipped(iter([body]) if isinstance(body, bytes) else body)
            headers["Content-Encoding"] = "gzip"
        # With chunked encoding, the client can tell an interrupted download from a shorter file.
        chunked = not isinstance(body, bytes) and self.request_version == "HTTP/1.1"
        if chunked:
            headers["Transfer-Encoding"] = "chunked"
        elif isinstance(body, bytes) and reply.status != 304:
            headers["Content-Length"] = str(len(body))
        self.send_response(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "HEAD":
            return
        for piece in filter(None, [body] if isinstance(body, bytes) else body):
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
        if chunked:
            self.wfile.write(b"0\r\n\r\n")

    def version_string(self) -> str:
        return "heliogate"

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing, because a URL may contain the token."""


class _Server(ThreadingTCPServer):
    """Unlike `http.server`, this does no DNS lookup at the start, which can hang when the link is down."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MAX_CONNECTIONS
    timeout = 0.5

    def __init__(self, address: tuple[str, int], routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.routes = routes
        self._connections = threading.Semaphore(_MAX_CONNECTIONS)
        super().__init__(address, _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(timeout=0.5)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (ConnectionError, TimeoutError):
            _log.debug("%s left before its answer was complete", client_address[0])
        finally:
            self._connections.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.exception("an answer to %s was interrupted", client_address[0])


def serve(pipeline: Pipeline, monitor: Monitor, stop: threading.Event) -> None:
    listen = pipeline.config.web.listen
    try:
        server = _Server(host_and_port(listen), Routes(pipeline, monitor))
    except OSError as error:
        raise GatewayError(f"cannot listen on {listen}: {error.strerror}; choose another [web] listen") from None
    with server:
        monitor.ok(NAME, f"serving http://{listen.rpartition(':')[0]}:{server.server_address[1]}")
        while not stop.is_set():
            server.handle_request()
