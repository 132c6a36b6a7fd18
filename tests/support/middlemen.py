"""Things to put between the gateway and a real server, so that the way there can fail."""

import contextlib
import http.client
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Relay:
    """Passes TCP on to a loopback port."""

    def __init__(self, target):
        self._target, self._sockets, self._hung, self._hanging = target, set(), set(), False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            try:
                near, _ = self._listener.accept()
            except OSError:
                return
            try:
                far = socket.create_connection(("127.0.0.1", self._target))
            except OSError:
                near.close()
                continue
            self._sockets |= {near, far}
            if self._hanging:
                self._hung |= {near, far}
            for ends in ((near, far), (far, near)):
                ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if source not in self._hung:
                    sink.sendall(data)
        if source not in self._hung:
            _end(sink)
            self._sockets.discard(source)
            source.close()

    def hang(self):
        """Swallows all bytes and closes nothing, as when a mobile link drops."""
        self._hanging = True
        self._hung |= self._sockets

    def mend(self):
        """New connections work again; those that hung stay hung."""
        self._hanging = False

    def cut(self):
        for end in list(self._sockets):
            _end(end)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _end(self._listener)
        self._listener.close()
        self.cut()


def _end(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def lines(self):
        return self.body.decode().splitlines()


class Answer(NamedTuple):
    status: int
    body: str = ""
    headers: tuple = ()


class HttpFront:
    """Answers each POST with ``answer(request)``, or hangs up if that is None.

    By default it asks the server on the port ``target``. With none, it stands in for servers not to be had here.
    """

    def __init__(self, target=None, remember=True):
        self.target, self.requests, self.answer = target, [], self.forward
        self.ping_headers = []
        front = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(204 if self.path == "/ping" else 501)
                for header in front.ping_headers:
                    self.send_header(*header)
                self.end_headers()

            def do_POST(self):
                length = int(self.headers.get("Content-Length", 0))
                request = Request(self.path, dict(self.headers), self.rfile.read(length))
                if remember:
                    front.requests.append(request)
                if len(request.body) == length and (answer := front.answer(request)):
                    self.send_response(answer.status)
                    for header in answer.headers:
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(answer.body.encode())

            def handle(self):
                with contextlib.suppress(ConnectionError):
                    super().handle()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def forward(self, request):
        if self.target is None:
            return Answer(204)
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.target)) as connection:
            try:
                connection.request("POST", request.path, request.body, request.headers | _length(request))
                reply = connection.getresponse()
                return Answer(reply.status, reply.read().decode())
            except (OSError, http.client.HTTPException):
                return None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def _length(request):
    return {"Content-Length": str(len(request.body))}
