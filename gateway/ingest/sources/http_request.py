"""Reads one HTTP request from a logger, within limits, and writes the answer.

`http.server` is not used: it cannot read a chunked body, and it has no deadline for a whole request.
"""

import base64
import http.client
import re
from collections.abc import Iterator
from email.message import Message
from http import HTTPStatus
from typing import IO, NamedTuple

from gateway.common.errors import GatewayError
from gateway.ingest.sources.exchange import size_text

_REQUEST_LINE = re.compile(rb"([A-Z]{1,16}) [^\r\n]* HTTP/1\.[01]\r?\n")
_CHUNK_LINE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(;[^\r\n]*)?\r?\n")
_MAX_LINE_BYTES = 8192
_PIECE_BYTES = 1 << 16


class RequestError(GatewayError):
    """A request that is refused with an HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Request(NamedTuple):
    method: str
    headers: Message

    def header(self, name: str) -> str:
        return str(self.headers.get(name, "")).strip()

    def secret(self) -> bytes:
        """Returns the password of Basic authentication, or a Bearer token. Returns no bytes if there is neither."""
        scheme, _, value = self.header("Authorization").partition(" ")
        try:
            if scheme.lower() == "basic":
                return base64.b64decode(value).partition(b":")[2]
            return value.strip().encode("ascii") if scheme.lower() == "bearer" else b""
        except ValueError:
            return b""


def read_request(stream: IO[bytes]) -> Request:
    """Reads the request line and the headers."""
    if not (line := _REQUEST_LINE.fullmatch(stream.readline(_MAX_LINE_BYTES))):
        raise RequestError(400, "this is not an HTTP request; an https:// address needs certificate_file and key_file")
    try:
        return Request(line[1].decode(), http.client.parse_headers(stream))
    except http.client.HTTPException as error:
        raise RequestError(431, f"the request's header is too large: {error}") from None


def body_of(request: Request, stream: IO[bytes], max_bytes: int) -> Iterator[bytes]:
    """Returns the pieces of the body. It checks the headers at once, and reads only as the pieces are taken."""
    if encoding := request.header("Transfer-Encoding").lower():
        if encoding != "chunked":
            raise RequestError(501, "the only supported Transfer-Encoding is chunked")
        return _chunks(stream, max_bytes)
    lengths = {str(each).strip() for each in request.headers.get_all("Content-Length", [])}
    if len(lengths) != 1 or not re.fullmatch(r"[0-9]{1,18}", length := lengths.pop()):
        raise RequestError(411, "the request needs one Content-Length, or a chunked body")
    _check_size(int(length), max_bytes)
    return _exactly(stream, int(length))


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise RequestError(
            413, f"the upload is larger than the limit of {size_text(max_bytes)}; send fewer records at a time"
        )


def _exactly(stream: IO[bytes], size: int) -> Iterator[bytes]:
    while size:
        if not (piece := stream.read(min(size, _PIECE_BYTES))):
            raise RequestError(400, "the connection ended before the upload was complete")
        size -= len(piece)
        yield piece


def _chunks(stream: IO[bytes], max_bytes: int) -> Iterator[bytes]:
    total = 0
    while line := _CHUNK_LINE.fullmatch(stream.readline(_MAX_LINE_BYTES)):
        if not (size := int(line[1], 16)):
            return
        total += size
        _check_size(total, max_bytes)
        yield from _exactly(stream, size)
        if stream.readline(2) not in (b"\r\n", b"\n"):
            break
    raise RequestError(400, "the chunked upload is damaged or incomplete")


def response(status: int, text: str) -> bytes:
    """Builds an answer that closes the connection."""
    body = f"{text}\n".encode(errors="replace")
    lines = [
        f"HTTP/1.1 {status} {HTTPStatus(status).phrase}",
        "Content-Type: text/plain; charset=utf-8",
        "X-Content-Type-Options: nosniff",
        f"Content-Length: {len(body)}",
        "Connection: close",
        *{401: ['WWW-Authenticate: Basic realm="heliogate"'], 405: ["Allow: POST, PUT"]}.get(status, []),
    ]
    return "\r\n".join([*lines, "", ""]).encode() + body
