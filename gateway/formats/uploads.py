"""Decodes what a logger uploads in one request: TOA5 or other lines of text, TOB1, or JSON."""

import io
import re
from collections.abc import Iterator

from gateway.common.records import Parsed, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import campbell_binary, json_forms, text
from gateway.formats.messages import MessageDecoder
from gateway.formats.metadata import FileMetadata

_PIECE_BYTES = 1 << 16
_LINE_END = re.compile(rb"[\r\n]")
_KEPT_BYTES = 4096


def decode_upload(body: bytes, origin: str, options: ReadingOptions, decoder: MessageDecoder) -> Iterator[Parsed]:
    """Yields the records in pieces of limited size. It never raises: unreadable input becomes a reject.

    ``decoder`` remembers the header of an earlier upload, for rows that come without one.
    """
    if campbell_binary.START.match(body):
        try:
            yield from campbell_binary.read_binary(io.BytesIO(body), origin, options, FileMetadata())
        except ValueError as error:
            yield Parsed(rejects=[Reject(body[:_KEPT_BYTES], str(error), origin)])
        return
    if encoding := text.encoding_of(body[:512], options.encoding):
        body = body.decode(encoding, "replace").encode(errors="replace")
    start = body[:_PIECE_BYTES].lstrip(b"\xef\xbb\xbf \t\r\n")
    if start.startswith((b"{", b"[")) and not json_forms.is_one_a_line(start):
        yield decoder.decode(body, origin)
        return
    at = 0
    while at < len(body):
        ending = _LINE_END.search(body, at + _PIECE_BYTES)
        end = ending.end() if ending else len(body)
        yield decoder.decode(body[at:end], origin)
        at = end
