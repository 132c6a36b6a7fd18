"""Collects a table from a Campbell logger's web server with the DataQuery command."""

import base64
import http.client
import re
import ssl
import time
from contextlib import closing
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import orjson

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.config.parsing import ReadingOptions
from gateway.config.sources import HttpSource
from gateway.formats import json_forms
from gateway.formats.messages import MessageDecoder
from gateway.ingest.column_checks import with_column_problems
from gateway.ingest.sources import polling
from gateway.ingest.sources.collector import Collector, Mark, Page
from gateway.ingest.sources.context import SourceContext

LARGEST_PAGE = 1 << 19
"""Bytes read of one reply. The records beyond them are asked for again."""
_MAX_PAGE = 60.0
_VALUES = re.compile(rb'"vals"\s*+:\s*+\[')
_REST_OF_RECORD = re.compile(rb'(?:[^\]"]|"(?:[^"\\]|\\.)*+")*+\][^{}]*+\}')
_REMEDIES = {
    401: "set username and password to those of an account on the logger",
    403: "this account may not read data",
}


def _connection(source: HttpSource) -> http.client.HTTPConnection:
    """Direct, and following no redirect, so that the password goes nowhere but to the logger."""
    parts = urlsplit(source.url)
    if parts.scheme == "http":
        return http.client.HTTPConnection(parts.netloc, timeout=source.timeout)
    context = ssl.create_default_context(cafile=source.ca_file)
    return http.client.HTTPSConnection(parts.netloc, timeout=source.timeout, context=context)


def _download(source: HttpSource, mode: str, parameter: int) -> bytes:
    """As much of the reply as comes."""
    query = {"command": "DataQuery", "uri": f"dl:{source.table}", "format": "json", "mode": mode, "p1": parameter}
    target = f"{quote(urlsplit(source.url).path or '/', safe='/%')}?{urlencode(query, safe=':', quote_via=quote)}"
    headers = {}
    if source.username is not None:
        credentials = f"{source.username}:{source.password.get_secret_value() if source.password else ''}"
        headers["Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
    body = bytearray()
    try:
        with closing(_connection(source)) as connection:
            connection.request("GET", target, headers=headers)
            with connection.getresponse() as reply:
                if reply.status != 200:
                    remedy = _REMEDIES.get(reply.status, f"check url, and that the logger has a table {source.table!r}")
                    raise GatewayError(f"{source.url} answers with status {reply.status}: {remedy}")
                deadline = time.monotonic() + _MAX_PAGE
                while time.monotonic() < deadline and (part := reply.read1(LARGEST_PAGE - len(body))):
                    body += part
    except (OSError, http.client.HTTPException) as error:
        if not body:
            cause = error if isinstance(error, OSError) else "it does not speak HTTP"
            raise GatewayError(f"no reply from {source.url}: {cause}") from None
    return bytes(body)


def _document(body: bytes) -> Any:
    """Parses a reply. A truncated reply gives its complete records, so that a poor link still makes progress."""
    try:
        return json_forms.loads(body)
    except ValueError:
        for values in list(_VALUES.finditer(body))[:-3:-1]:
            if whole := _REST_OF_RECORD.match(body, values.end()):
                return json_forms.loads(body[: whole.end()] + b'],"more":true}')
        raise


def page_of(body: bytes, source: HttpSource) -> Page:
    try:
        document = _document(body)
        head, rows = document["head"], list(document.get("data") or [])
        marks = [Mark(int(row["no"]), str(row["time"])) for row in rows]
        if not all(0 <= mark.number < 2**32 and mark.stamp.isprintable() for mark in marks):
            raise ValueError
    except (ValueError, LookupError, TypeError, OverflowError):
        raise GatewayError(
            f"{source.url} does not answer with numbered records: is it a logger with a table {source.table!r}?"
        ) from None

    def decode(start: int) -> Parsed:
        payload = orjson.dumps({"head": head, "data": rows[start:]})
        return MessageDecoder(ReadingOptions()).decode(payload, f"{source.url} {source.table}")

    return Page(source.table.lower(), marks, decode, document.get("more") in (True, "true"))


def read(source: HttpSource, context: SourceContext) -> None:
    # Record 0 is either the oldest or absent, and then the logger starts at the oldest.
    collector = Collector(context, lambda number: page_of(_download(source, "since-record", number or 0), source))

    def step() -> bool:
        more = collector.step()
        context.ok("; ".join([f"collecting {source.table} from {source.url}", *collector.remarks()]))
        return more

    polling.take_turns([polling.Task(context, source.poll, step)])


def probe(source: HttpSource) -> str:
    page = page_of(_download(source, "most-recent", 1), source)
    if not page.marks:
        return f"{source.url} has {source.table}, which is empty"
    parsed = page.decode(0)
    if not parsed.records:
        raise GatewayError(f"the newest record of {source.table} cannot be read: {parsed.rejects[0].reason}")
    columns = parsed.records[0].layout.columns
    found = f"{source.table} has {', '.join(columns)}; its newest record is of {page.marks[-1].stamp}"
    return with_column_problems(found, columns, source)
