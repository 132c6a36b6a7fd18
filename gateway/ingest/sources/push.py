"""Receives records that loggers upload by HTTP. An upload is acknowledged only once it is on disk.

The secret in the request identifies the source. The path is ignored, because a logger may add a file name to it.
"""

import socket
import ssl
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from hashlib import sha256
from typing import IO

from gateway.common.errors import GatewayError
from gateway.common.timetext import iso
from gateway.config.sources import PushSource
from gateway.formats.limits import MAX_MESSAGE_BYTES
from gateway.formats.messages import MessageDecoder
from gateway.formats.uploads import decode_upload
from gateway.ingest.sources import http_request
from gateway.ingest.sources.context import SourceContext, is_timed_by_unset_clock
from gateway.ingest.sources.exchange import Exchange, LimitedReader, LimitError, StoppedError, TooSlowError
from gateway.ingest.sources.http_request import Request, RequestError
from gateway.ingest.sources.listener import Connection, Listener, probe_address

HEADER_SECONDS, STORE_SECONDS = 20.0, 60.0
"""A Campbell logger waits 75 s for the answer."""
MAX_UPLOAD_BYTES = MAX_MESSAGE_BYTES
_MAX_HEADER_BYTES = 16 << 10
_SMALL_UPLOAD_BYTES = 64 << 10
"""Larger uploads wait in a temporary file, and are decoded one at a time."""
_MAX_REJECTS = 10_000
_UPLOADS_PER_SOURCE = 4
_CLOSING_SECONDS = 2.0


class _NotStoredError(GatewayError):
    """The store did not take the upload in time."""


class _Receiver:
    """Stores the uploads of one source."""

    def __init__(self, source: PushSource, context: SourceContext) -> None:
        self.source, self.context = source, context
        self._decoder = MessageDecoder(source, context.known_layouts())
        self.lock = threading.Lock()

    def store(self, body: bytes, deadline: float) -> str:
        """Returns a summary once the records are on disk."""
        stored, rejected, reason = 0, 0, ""
        for parsed in decode_upload(body, "upload", self.source, self._decoder):
            if is_timed_by_unset_clock(parsed, time.time()):
                raise _NotStoredError("the rows have no timestamp, and this computer's clock is not set")
            if (left := deadline - time.monotonic()) <= 0 or not self.context.submit_and_wait(parsed, left):
                raise _NotStoredError(f"it was not stored within the limit of {STORE_SECONDS:g} s")
            if self.context.stop.is_set() and len(body) > _SMALL_UPLOAD_BYTES:
                raise StoppedError("stopping")
            stored, rejected = stored + sum(map(len, parsed.records)), rejected + len(parsed.rejects)
            reason = reason or next((reject.reason for reject in parsed.rejects), "")
            if rejected > _MAX_REJECTS:
                raise RequestError(400, f"it has more unreadable lines than the limit of {_MAX_REJECTS}: {reason}")
        if rejected and not stored:
            raise RequestError(400, f"no record can be read: {reason}")
        return f"{stored} record(s) stored" + (f", {rejected} rejected: {reason}" if rejected else "")


def _tls(source: PushSource) -> ssl.SSLContext | None:
    if source.certificate_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(source.certificate_file, source.key_file, password="")
    except OSError as error:
        raise GatewayError(f"cannot load certificate_file and key_file: {error.strerror or error}") from None
    return context


class _Server:
    def __init__(self, sharers: Sequence[tuple[PushSource, SourceContext]]) -> None:
        self.listener = Listener(sharers[0][0].listen, [context for _, context in sharers])
        self._tls = _tls(sharers[0][0])
        # Looking up a hash takes a time that reveals nothing about the secret.
        self._receivers = {
            sha256(source.secret.get_secret_value().encode()).digest(): _Receiver(source, context)
            for source, context in sharers
        }
        self._large_upload = threading.Lock()

    def handle(self, connection: Connection) -> None:
        exchange = Exchange("the request's header", HEADER_SECONDS, _MAX_HEADER_BYTES)
        if self._tls:
            _start_tls(connection, self._tls, exchange)
        reader, receiver = LimitedReader(connection.socket, exchange, connection.ended), None
        stream = reader.makefile()
        try:
            if not stream.peek(1):  # a port scan or a health check
                return
            request = http_request.read_request(stream)
            if (receiver := self._receivers.get(sha256(request.secret()).digest())) is None:
                raise RequestError(401, "send the source's secret as the password, or as a Bearer token")
            _check_kind(request)
            self.listener.assign(connection, receiver, _UPLOADS_PER_SOURCE)
            advice = "on a slow link, raise the source's timeout"
            reader.exchange = Exchange("the upload", receiver.source.timeout, 2 * MAX_UPLOAD_BYTES, advice)
            status, text = 200, self._receive(request, stream, connection, receiver)
            receiver.context.ok(f"listening on {self.listener.listen}; last upload at {iso(time.time())}: {text}")
        except _NotStoredError as error:
            # A logger may count any answer as success, and then never send these records again. So give no answer.
            assert receiver is not None
            receiver.context.failing(f"an upload was not acknowledged: {error}")
            return
        except (RequestError, LimitError) as error:
            too_large = 413 if receiver else 431
            status = (
                error.status
                if isinstance(error, RequestError)
                else 408
                if isinstance(error, TooSlowError)
                else too_large
            )
            text = str(error)
            if receiver:
                receiver.context.failing(f"an upload from {connection.peer} was refused: {text}")
            else:
                self.listener.warn(connection, text)
        _answer(connection, reader, status, text)

    def _receive(self, request: Request, stream: IO[bytes], connection: Connection, receiver: _Receiver) -> str:
        pieces = http_request.body_of(request, stream, MAX_UPLOAD_BYTES)
        if request.header("Expect").lower() == "100-continue":
            connection.socket.sendall(b"HTTP/1.1 100 Continue\r\n\r\n")
        with tempfile.SpooledTemporaryFile(_SMALL_UPLOAD_BYTES, dir=str(receiver.context.store.folder)) as body:
            for piece in pieces:
                body.write(piece)
            deadline = time.monotonic() + STORE_SECONDS
            turn: AbstractContextManager[object] = (
                self._large_upload if body.tell() > _SMALL_UPLOAD_BYTES else nullcontext()
            )
            with receiver.lock, turn:
                body.seek(0)
                return receiver.store(body.read(), deadline)


def _check_kind(request: Request) -> None:
    if request.method not in ("POST", "PUT"):
        raise RequestError(405, "send the records with POST or PUT")
    is_form = request.header("Content-Type").lower().startswith("multipart/")
    if is_form or request.header("Content-Encoding").lower() not in ("", "identity"):
        raise RequestError(415, "send the file itself as the body, not compressed and not in a form")


def _start_tls(connection: Connection, tls: ssl.SSLContext, exchange: Exchange) -> None:
    connection.socket = secured = tls.wrap_socket(connection.socket, server_side=True, do_handshake_on_connect=False)
    while not connection.ended.is_set():
        secured.settimeout(min(exchange.seconds_left(), 0.2))
        with suppress(TimeoutError):
            secured.do_handshake()
            return
    raise StoppedError("stopping")


def _answer(connection: Connection, reader: LimitedReader, status: int, text: str) -> None:
    with suppress(OSError, GatewayError):
        connection.socket.settimeout(_CLOSING_SECONDS)
        connection.socket.sendall(http_request.response(status, text))
        connection.socket.shutdown(socket.SHUT_WR)
        # Closing with unread input would reset the connection, and the sender might not see the answer.
        reader.exchange = Exchange("closing", _CLOSING_SECONDS, 2 * MAX_UPLOAD_BYTES)
        while reader.read(1 << 16):
            pass


def read(sharers: Sequence[tuple[PushSource, SourceContext]]) -> None:
    server = _Server(sharers)
    server.listener.serve(server.handle)


def probe(source: PushSource) -> str:
    _tls(source)
    return probe_address(source.listen)
