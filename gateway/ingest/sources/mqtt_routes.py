"""Decodes MQTT messages for the sources whose topics they match."""

import logging
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from gateway.common import topics
from gateway.common.records import Parsed, Reject
from gateway.config.sources import MqttSource
from gateway.formats.messages import MessageDecoder
from gateway.ingest.sources.context import SourceContext, has_arrival_times
from gateway.ingest.writer import Submission
from gateway.processing.newest import CLOCK_IS_SET

_log = logging.getLogger(__name__)
_HEADER_MESSAGES = 4
"""A TOA5 header has four lines, which may come as a message each."""
_MAX_HEADER = 1 << 16


class _Reader:
    """One source's decoder.

    A header is acknowledged like any message, so until a record has followed, it is stored as the source's cursor.
    """

    def __init__(self, source: MqttSource, context: SourceContext) -> None:
        self._station, self._source = context.station, context.source
        self._decoder = MessageDecoder(source, context.known_layouts())
        cursor = context.cursor()  # of another shape if the source once had another type
        self._header: list[str] = cursor.get("header", []) if isinstance(cursor, dict) else []
        for text in self._header:
            self._decode(text.encode("latin-1"), source.topic)

    def _decode(self, payload: bytes, topic: str, arrived: float | None = None) -> Parsed:
        try:
            return self._decoder.decode(payload, topic, arrived)
        except Exception as error:
            # Or the broker would send it again, with the same result, for ever.
            _log.debug("a message on %r could not be read", topic, exc_info=True)
            return Parsed(rejects=[Reject(payload, f"could not be read ({error!r})", topic)])

    def read(self, payload: bytes, topic: str, arrived: float, is_late: bool) -> Submission:
        parsed, before = self._decode(payload, topic, arrived), self._header
        if (is_late or arrived < CLOCK_IS_SET) and any(map(has_arrival_times, parsed.records)):
            cause = "it was retained or queued by the broker" if is_late else "this computer's clock is not set"
            reject = Reject(payload, f"no timestamp, and {cause}, so the time of the measurement is unknown", topic)
            parsed = Parsed([part for part in parsed.records if not has_arrival_times(part)], [*parsed.rejects, reject])
        if parsed.records:
            self._header = []
        elif not parsed.rejects and payload.strip() and len(payload) < _MAX_HEADER:
            self._header = [*self._header, payload.decode("latin-1")][-_HEADER_MESSAGES:]
        cursor = None if self._header == before else {"header": self._header}
        return Submission(self._station, self._source, parsed, cursor)


class Routes:
    """For one thread at a time."""

    def __init__(self, prefix: str, sources: Sequence[tuple[MqttSource, SourceContext]]) -> None:
        self._prefix = prefix
        self.filters = list(dict.fromkeys(source.topic for source, _ in sources))
        self._by_pattern: dict[str, list[_Reader]] = {}
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for source, context in sources:
            readers = self._matcher[source.pattern] = self._by_pattern.setdefault(source.pattern, [])
            readers.append(_Reader(source, context))
        self._readers = lru_cache(maxsize=4 * len(sources) + 1024)(self._find_readers)

    def _find_readers(self, topic: str) -> tuple[_Reader, ...]:
        if topics.is_own(self._prefix, topic):  # a wildcard must not feed the gateway its own output
            return tuple(self._by_pattern.get(topic, ()))
        return tuple(reader for group in self._matcher.iter_match(topic) for reader in group)

    def recipients(self, topic: str) -> Hashable:
        """Equal for topics that go to the same sources, whose messages must keep their order."""
        return self._readers(topic)

    def submissions(self, topic: str, payload: bytes, arrived: float, is_late: bool = False) -> list[Submission]:
        """A message ``is_late`` if the broker has kept it for an unknown time."""
        return [reader.read(payload, topic, arrived, is_late) for reader in self._readers(topic)]

    def is_stray(self, topic: str) -> bool:
        """Whether a message is for a source that has left the configuration, or for another gateway."""
        return not self._readers(topic) and not topics.is_own(self._prefix, topic)
