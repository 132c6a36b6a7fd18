"""Turning MQTT messages into deliveries for the sources whose topics they match."""

import logging
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from gateway.common import topics
from gateway.common.records import Parsed, Reject
from gateway.config.sources import MqttSource
from gateway.formats.messages import MessageDecoder
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.writer import Submission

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

    def _decode(self, payload: bytes, topic: str) -> Parsed:
        try:
            return self._decoder.decode(payload, topic)
        except Exception as error:
            # Or the broker would send it again, with the same result, for ever.
            _log.debug("a message on %r could not be read", topic, exc_info=True)
            return Parsed(rejects=[Reject(payload, f"could not be read ({error!r})", topic)])

    def read(self, payload: bytes, topic: str) -> Submission:
        parsed, before = self._decode(payload, topic), self._header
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
            # Messages of a shared subscription, $share/GROUP/FILTER, come under their own topics.
            pattern = source.topic.split("/", 2)[-1] if source.topic.startswith("$share/") else source.topic
            readers = self._matcher[pattern] = self._by_pattern.setdefault(pattern, [])
            readers.append(_Reader(source, context))
        self._readers = lru_cache(maxsize=4 * len(sources) + 1024)(self._find_readers)

    def _find_readers(self, topic: str) -> tuple[_Reader, ...]:
        if topics.is_own(self._prefix, topic):  # a wildcard must not feed the gateway its own output
            return tuple(self._by_pattern.get(topic, ()))
        return tuple(reader for group in self._matcher.iter_match(topic) for reader in group)

    def recipients(self, topic: str) -> Hashable:
        """Equal for topics that go to the same sources, whose messages must keep their order."""
        return self._readers(topic)

    def submissions(self, topic: str, payload: bytes) -> list[Submission]:
        return [reader.read(payload, topic) for reader in self._readers(topic)]

    def strays(self, topic: str, payload: bytes) -> list[Submission]:
        """For a message that no source wants: it was queued for one that has left the configuration."""
        if topics.is_own(self._prefix, topic):
            return []
        return [Submission("", "mqtt", Parsed(rejects=[Reject(payload, "no source has this topic any longer", topic)]))]
