"""Serving HTTP."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import orjson

from gateway.config.web import host_and_port
from gateway.errors import GatewayError
from gateway.monitor import Monitor
from gateway.pipeline import Pipeline
from gateway.web.health import health

NAME = "web"


def serve(pipeline: Pipeline, monitor: Monitor, stop: threading.Event) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            status, document = (
                health(pipeline, monitor) if self.path == "/healthz" else (404, {"error": "no such page"})
            )
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(orjson.dumps(document))

        def log_message(self, format: str, *args: Any) -> None:
            """Requests are not worth a line each."""

    listen = pipeline.config.web.listen
    try:
        server = ThreadingHTTPServer(host_and_port(listen), Handler)
    except OSError as error:
        raise GatewayError(f"cannot listen on {listen}: {error.strerror}; choose another [web] listen") from None
    with server:
        server.timeout = 0.5
        monitor.well(NAME, f"serving http://{listen}")
        while not stop.is_set():
            server.handle_request()
