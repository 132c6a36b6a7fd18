"""Collects a table from a Campbell logger's web server with the DataQuery command."""

import base64
import http.client
import re
import ssl
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode, urlsplit

import orjson

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.common.timetext import parse_zone
from gateway.config.parsing import ReadingOptions
from gateway.config.sources import HttpSource
from gateway.formats import json_forms
from gateway.formats.messages import MessageDecoder
from gateway.ingest.column_checks import with_column_problems
from gateway.ingest.sources import logger_clock, polling
from gateway.ingest.sources.collector import Follower, Mark, Page
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.exchange import Exchange, LimitedReader, LimitError, size_text

MAX_PAGE_BYTES = 1 << 19
"""Bytes read of one reply. The records after them are requested again."""
_MAX_HEADER_BYTES = 64 << 10
_VALUES = re.compile(rb'"vals"\s*+:\s*+\[')
_REST_OF_RECORD = re.compile(rb'(?:[^\]"]|"(?:[^"\\]|\\.)*+")*+\][^{}]*+\}')
_REMEDIES = {
    401: 'set username and password to an account on the logger; a new logger has "admin", '
    "with the UID on its front as the password",
    403: "this account has no permission for that",
}


class _Reply(NamedTuple):
    """``cut_by`` says why the body is incomplete, if a limit or a lost connection is the cause."""

    body: bytes
    cut_by: str = ""


def _connection(source: HttpSource) -> http.client.HTTPConnection:
    """Connects without a proxy and follows no redirect, so that the password goes only to the logger."""
    parts = urlsplit(source.url)
    if parts.scheme == "http":
        return http.client.HTTPConnection(parts.netloc, timeout=source.timeout)
    context = ssl.create_default_context(cafile=source.ca_file)
    return http.client.HTTPSConnection(parts.netloc, timeout=source.timeout, context=context)


def _get(source: HttpSource, stop: threading.Event, command: str, **parameters: object) -> _Reply:
    """Sends one command. The whole exchange takes at most the source's ``timeout``."""
    query = urlencode({"command": command, "format": "json", **parameters}, safe=":", quote_via=quote)
    headers = {"Connection": "close"}
    if source.username is not None:
        credentials = f"{source.username}:{source.password.get_secret_value() if source.password else ''}"
        headers["Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
    exchange = Exchange("the reply's header", source.timeout, _MAX_HEADER_BYTES, "on a slow link, raise timeout")
    body = bytearray()
    try:
        with closing(_connection(source)) as connection:
            connection.request("GET", f"{quote(urlsplit(source.url).path or '/', safe='/%')}?{query}", headers=headers)
            reader: Any = LimitedReader(connection.sock, exchange, stop)
            with http.client.HTTPResponse(reader, method="GET") as reply:
                reply.begin()
                if reply.status != 200:
                    remedy = _REMEDIES.get(reply.status, f"check url, and that the logger has a table {source.table!r}")
                    raise GatewayError(f"{source.url} answers with status {reply.status}: {remedy}")
                exchange.what, exchange.max_bytes = "the reply", 2 * MAX_PAGE_BYTES + _MAX_HEADER_BYTES
                while part := reply.read1(MAX_PAGE_BYTES - len(body)):
                    body += part
    except (OSError, http.client.HTTPException, LimitError, ValueError) as error:
        cause = str(error) if isinstance(error, OSError | LimitError) else "it does not speak HTTP"
        if isinstance(error, TimeoutError):
            cause = f"no connection within the limit of {source.timeout:g} s"
        if not body:
            raise GatewayError(f"no reply from {source.url}: {cause}") from None
        return _Reply(bytes(body), cause)
    is_full = len(body) == MAX_PAGE_BYTES
    return _Reply(bytes(body), f"the reply is larger than the limit of {size_text(MAX_PAGE_BYTES)}" if is_full else "")


def _document(body: bytes) -> Any:
    """Parses a reply. A truncated reply gives its complete records, so that a poor link still makes progress."""
    try:
        return json_forms.loads(body)
    except ValueError:
        for values in list(_VALUES.finditer(body))[:-3:-1]:
            if whole := _REST_OF_RECORD.match(body, values.end()):
                return json_forms.loads(body[: whole.end()] + b'],"more":true}')
        raise


def page_of(body: bytes, source: HttpSource, cut_by: str = "") -> Page:
    try:
        document = _document(body)
        head, rows = document["head"], list(document.get("data") or [])
        marks = [Mark(int(row["no"]), str(row["time"])) for row in rows]
        if not all(0 <= mark.number < 2**32 and mark.stamp.isprintable() for mark in marks):
            raise ValueError
    except (ValueError, LookupError, TypeError, OverflowError):
        if cut_by:
            raise GatewayError(f"{source.url} sent no complete record: {cut_by}") from None
        raise GatewayError(
            f"{source.url} does not answer with numbered records: is it a logger with a table {source.table!r}?"
        ) from None

    def decode(start: int) -> Parsed:
        payload = orjson.dumps({"head": head, "data": rows[start:]})
        return MessageDecoder(ReadingOptions()).decode(payload, f"{source.url} {source.table}")

    return Page(source.table.lower(), marks, decode, document.get("more") in (True, "true"))


class WebLogger:
    """A Campbell logger's web server."""

    def __init__(self, source: HttpSource, stop: threading.Event) -> None:
        self._source, self._stop = source, stop

    def query(self, mode: str, parameter: int) -> Page:
        reply = _get(self._source, self._stop, "DataQuery", uri=f"dl:{self._source.table}", mode=mode, p1=parameter)
        return page_of(reply.body, self._source, reply.cut_by)

    def page(self, number: int | None) -> Page:
        # Record 0 is either the oldest or absent. If it is absent, the logger starts at the oldest.
        return self.query("since-record", number or 0)

    def read_clock(self) -> datetime | None:
        try:
            text = json_forms.loads(_get(self._source, self._stop, "ClockCheck").body)["time"]
            return datetime.fromisoformat(text).replace(tzinfo=None)
        except (GatewayError, ValueError, LookupError, TypeError):
            return None

    def correct_clock(self, error: int) -> None:
        # Campbell's documents disagree on the outcome code for success, so the caller reads the clock again instead.
        now = datetime.now(parse_zone(self._source.timezone)).replace(tzinfo=None)
        _get(self._source, self._stop, "ClockSet", time=now.isoformat(timespec="milliseconds"))


@contextmanager
def connect(source: HttpSource) -> Iterator[WebLogger]:
    logger = WebLogger(source, threading.Event())
    logger.query("most-recent", 1)  # fails with the cause if the logger cannot be reached
    yield logger


def read(source: HttpSource, context: SourceContext) -> None:
    logger = WebLogger(source, context.stop)
    follower = Follower(source, context, logger, lambda: f"collecting {source.table} from {source.url}")
    polling.take_turns([polling.Task(context, source.poll, follower.step)])


def probe(source: HttpSource) -> str:
    logger = WebLogger(source, threading.Event())
    page = logger.query("most-recent", 1)
    if not page.marks:
        return logger_clock.with_clock(f"{source.url} has {source.table}, which is empty", logger, source)
    parsed = page.decode(0)
    if not parsed.records:
        reason = parsed.rejects[0].reason if parsed.rejects else "it has no values"
        raise GatewayError(f"the newest record of {source.table} cannot be read: {reason}")
    columns = parsed.records[0].layout.columns
    found = f"{source.table} has {', '.join(columns)}; its newest record is of {page.marks[-1].stamp}"
    return logger_clock.with_clock(with_column_problems(found, columns, source), logger, source)
