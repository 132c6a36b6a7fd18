"""Decodes the messages and lines that a live source receives."""

import logging
import time
from collections.abc import Sequence

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import json_forms
from gateway.formats.json_forms import JsonDecoder
from gateway.formats.limits import MAX_MESSAGE_BYTES, too_long
from gateway.formats.lines import LineDecoder
from gateway.formats.table import Batch, Table

_log = logging.getLogger(__name__)
_MAX_ORIGINS = 1024
_MAX_JSON_REJECTS = 50_000


class MessageDecoder:
    """One source's decoder. ``known`` are the layouts that the source has stored before, oldest first.

    Each origin keeps its own header, as a wildcard topic may bring several tables.
    """

    def __init__(self, options: ReadingOptions, known: Sequence[Layout] = ()) -> None:
        self._options, self._known = options, list(known)
        self._json = JsonDecoder(options, _MAX_JSON_REJECTS)
        self._by_origin: dict[str, LineDecoder] = {}

    @property
    def more(self) -> bool:
        """Whether the last message was a CSIJSON reply that the logger cut short."""
        return self._json.more

    def decode(self, payload: bytes, origin: str, arrived: float | None = None) -> Parsed:
        """Decodes a complete message, or complete lines. It never raises: unreadable input becomes a reject.

        Rows with no timestamp get ``arrived``, in seconds since 1970 UTC. The default is the current time.
        """
        self._json.more = False
        if len(payload) > MAX_MESSAGE_BYTES:
            return Parsed(rejects=[too_long(payload, "message", MAX_MESSAGE_BYTES, origin)])
        try:
            return self._decode(payload, origin, time.time() if arrived is None else arrived)
        except json_forms.TooManyRejectsError as error:
            return Parsed(rejects=[Reject(payload, str(error), origin)])
        except Exception as error:  # a bug here must affect only this message, not the source
            _log.exception("cannot decode a message from %s", origin)
            return Parsed(rejects=[Reject(payload, f"could not be decoded: {error!r}", origin)])

    def _decode(self, payload: bytes, origin: str, arrived: float) -> Parsed:
        table_start = payload.lstrip(b"\xef\xbb\xbf \t\r\n")
        if table_start.startswith((b"{", b"[")):
            try:
                document = json_forms.loads(table_start)
            except ValueError as error:
                if table_start.count(b"\n{") == 0 and table_start.startswith((b'{"', b"{\n", b"{\r", b"{ ")):
                    return Parsed(rejects=[Reject(payload, str(error), origin)])
            else:
                batch = Batch()
                self._json.add(document, batch, origin, arrived)
                return batch.parsed()
        lines = self._by_origin.get(origin) or self._new_origin(origin)
        return lines.decode(payload, origin, None, arrived)

    def _new_origin(self, origin: str) -> LineDecoder:
        if len(self._by_origin) >= _MAX_ORIGINS:
            del self._by_origin[next(iter(self._by_origin))]
        # A header may have come under another topic than its rows.
        sent = (each.table for each in list(self._by_origin.values())[-16:] if each.has_header)
        known = [*self._known, *(table.layout for table in sent if isinstance(table, Table))]
        lines = self._by_origin[origin] = LineDecoder(self._options, known)
        return lines
