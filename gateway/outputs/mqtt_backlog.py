"""Which messages are due on MQTT, and what to note in the store once the broker has them."""

import time
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import orjson

from gateway.common import spans, topics
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.formats import output_values
from gateway.formats.output_values import Written
from gateway.outputs import backlog, mqtt_retained
from gateway.processing import invalidation, newest, readings
from gateway.processing.invalidation import EVENT
from gateway.processing.inventory import Inventory
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.runtime.priority import bulk_lock
from gateway.store import delivered, derived, events, pending, state
from gateway.store.pending import Claim, Settlement
from processors.arrays import DAY, HOUR, Part

_ROWS_PER_BATCH = 300


class Message(NamedTuple):
    """``level`` is live, minute, hour, day or `invalidation.EVENT`. An empty payload clears the topic."""

    topic: str
    payload: bytes
    retain: bool
    claim: Claim
    level: str

    @property
    def entry(self) -> tuple[str, str, str]:
        """The message in the list of retained topics."""
        return self.claim.station, self.level, self.topic


@dataclass
class Batch:
    """Messages, and what to note in the store when all are acknowledged."""

    messages: list[Message] = field(default_factory=list)
    settled: list[Settlement] = field(default_factory=list)
    marks: dict[tuple[str, str], Any] = field(default_factory=dict)


def _withdrawn_alert(station: str, topic: str) -> bytes:
    now = iso(time.time())
    document = dict.fromkeys(("channel", "start", "raised")) | {
        "station": station or topics.GATEWAY,
        "time": now,
        "kind": topic.rpartition("/")[2],
        "severity": "info",
        "end": now,
        "message": "Withdrawn: the store no longer has this alert.",
    }
    return orjson.dumps(document | {"active": False, "state": "cleared"})


class Backlog:
    def __init__(self, pipeline: Pipeline, prefix: str, listed: delivered.Topics) -> None:
        self._pipeline, self._store, self._prefix, self._listed = pipeline, pipeline.store, prefix, listed
        self._faults = backlog.Faults(pipeline)
        self._refused: dict[tuple[str, str], str] = {}

    def problem(self) -> str | None:
        """Return why some station's messages are held back, or None if none are."""
        return self._faults.problem() or min(self._refused.values(), default=None)

    def _due(self, task: str) -> dict[str, Claim]:
        return backlog.due(self._pipeline, "mqtt", task)

    def batches(self) -> Iterator[Batch]:
        """Yield a limited part of every station's backlog. Settle each batch before asking for the next."""
        if not (tasks := pending.due_tasks(self._store, "mqtt:")):
            return
        if any(task in tasks for task in invalidation.RETAINED.values()):
            for level, task in invalidation.RETAINED.items():
                claims = dict(islice(self._due(task).items(), backlog.STATIONS_PER_BATCH))
                yield from self._faults.isolated(f"retained {level}", [claims], partial(self._aligned, level, claims))
        with self._store.snapshot():
            live, minutes = self._due(invalidation.LIVE), self._due("mqtt:minute")
        rows = max(_ROWS_PER_BATCH // max(len(live | minutes), 1), 10)
        yield from self._faults.isolated("minute", [live, minutes], partial(self._minutes, live, minutes, rows))
        for level in ("hour", "day", EVENT):
            claims = self._due(f"mqtt:{level}")
            yield from self._faults.isolated(level, [claims], partial(self._stored, level, claims))

    def mark(self, batch: Batch) -> None:
        """Note the retained messages before they are sent, so that an older message can never replace them."""
        with bulk_lock(len(batch.marks)):
            if batch.marks:
                state.put_all(self._store, batch.marks)
            self._listed.add(each.entry for each in batch.messages if each.retain and each.payload)
        # A former prefix is cleared only once: the broker may no longer allow it, and may disconnect.
        self._listed.remove(each.entry for each in batch.messages if not each.payload and not self._is_own(each.topic))

    def settle(self, batch: Batch, refusals: Mapping[str, str]) -> None:
        refused = self.hold_refused(batch, refusals)
        sent = [entry for entry in batch.settled if entry[0].key not in refused]
        for claim, _, _ in sent if self._refused else ():
            self._refused.pop(claim.key, None)
        self._listed.remove(each.entry for each in batch.messages if not each.payload and each.topic not in refusals)
        with bulk_lock(len(sent)):
            pending.settle_all(self._store, sent)

    def hold_refused(self, batch: Batch, refusals: Mapping[str, str]) -> Collection[tuple[str, str]]:
        """Delay each claim that has a message on a refused topic, so that the others go on. Return their keys."""
        if not refusals:
            return ()
        refused = {
            m.claim.key: refusals[m.topic] for m in batch.messages if m.topic in refusals and self._is_own(m.topic)
        }
        self._refused |= refused
        claims = [claim for claim, _, _ in batch.settled if claim.key in refused]
        pending.settle_all(self._store, [(claim, claim.spans, backlog.RETRY_FAULT_AFTER) for claim in claims])
        return refused

    def _is_own(self, topic: str) -> bool:
        return topics.is_own(self._prefix, topic)

    def _topic(self, station: str, *names: str) -> str:
        return topics.topic(self._prefix, station or topics.GATEWAY, *names)

    def _aligned(self, level: str, claims: dict[str, Claim], stations: list[str]) -> Batch:
        """Queue the retained messages that the stations should have, and return a batch that clears all others."""
        batch = Batch(settled=[(claims[station], [], 0) for station in stations])
        with self._store.transaction(durable=False):
            for station in stations:
                kept = {self._topic(station, *n) for n in mqtt_retained.queue_newest(self._pipeline, station, level)}
                for topic in sorted(set(self._listed.of(station, level)) - kept):
                    if level == EVENT and self._is_own(topic) and topic.split("/")[-2] == "alert":
                        document = _withdrawn_alert(station, topic)
                        batch.messages.append(Message(topic, document, False, claims[station], level))
                    batch.messages.append(Message(topic, b"", True, claims[station], level))
        return batch

    def _minutes(self, live: dict[str, Claim], minutes: dict[str, Claim], rows: int, stations: list[str]) -> Batch:
        batch, configured = Batch(), self._pipeline.config.stations
        for station in set(stations) - configured.keys():
            batch.settled += [(claims[station], [], 0) for claims in (live, minutes) if station in claims]
        stations = [station for station in stations if station in configured]
        requests: list[Request] = []
        wanted: list[list[tuple[str, Span]]] = []
        published = state.of_stations(self._store, invalidation.LIVE_SPAN, stations)
        for station, inventory in zip(stations, self._pipeline.inventories(stations), strict=True):
            parts = []
            if station in live:
                parts += [
                    ("live", span) for span in self._live(live[station], inventory, published.get(station), batch)
                ]
            if station in minutes:
                parts += [("minute", span) for span in self._final(minutes[station], inventory, rows, batch)]
            # Rows near each other share their margins, so they are computed together.
            near = self._pipeline.settings(station).margins(inventory.grid.step)[1]
            for start, end in spans.merged((span[0], span[1] + near) for _, span in parts):
                requests.append(Request(station, (start, end - near), inventory))
                wanted.append([part for part in parts if start <= part[1][0] < end])
        owned = zip((request.station for request in requests), self._pipeline.minute_parts(requests), strict=True)
        for request, parts, (times, texts) in zip(requests, wanted, self._documents("minute", [*owned]), strict=True):
            for kind, (start, end) in parts:
                topic = self._topic(request.station, kind)
                claim = (live if kind == "live" else minutes)[request.station]
                for text in texts[bisect_left(times, start) : bisect_left(times, end)]:
                    batch.messages.append(Message(topic, text, kind == "live", claim, kind))
        batch.messages.sort(key=lambda message: not message.retain)
        return batch

    def _live(self, claim: Claim, inventory: Inventory, published: Span | None, batch: Batch) -> list[Span]:
        """Return the row for ``live``, unless a newer one has been published.

        A row in the future is published only if the logger's clock is ahead: it follows another such row, or is the
        station's first. It never blocks a later row that has the right time.
        """
        batch.settled.append((claim, [], 0))
        step, future = inventory.grid.step, newest.future_begins()
        stored = spans.within(claim.spans, inventory.minute_span or (0, 0))
        current = spans.split(stored, inventory.grid.ceil(future))[0]
        if not current and stored and self._continues(claim.station, stored[-1][1], inventory, published):
            current = stored
        if not current:
            return []
        start, end = current[0][0], current[-1][1]
        first, last = published or (start, end)
        last = end if last - step >= future else max(end, last)
        batch.marks[invalidation.LIVE_SPAN, claim.station] = (min(start, first), last)
        return [(end - step, end)] if end == last else []

    def _continues(self, station: str, end: int, inventory: Inventory, published: Span | None) -> bool:
        """Return whether the row that ends here is the station's first, or directly follows another."""
        step, options = inventory.grid.step, self._pipeline.config.stations[station]
        if not published or published[1] == end - step:
            return True
        return bool(readings.assemble(self._store, options, inventory, (end - 2 * step, end - step))["present"].any())

    def _final(self, claim: Claim, inventory: Inventory, rows: int, batch: Batch) -> list[Span]:
        """Return the oldest rows that are final."""
        ready, waiting, wait = backlog.final_minutes(self._pipeline, claim, inventory)
        taken, rest = spans.oldest(spans.within(ready, inventory.minute_span or (0, 0)), rows * inventory.grid.step)
        batch.settled.append((claim, rest + waiting, 0 if rest else wait))
        return taken

    def _documents(self, level: str, parts: list[tuple[str, Part]]) -> list[Written[bytes]]:
        return output_values.for_each_row(parts, level, output_values.documents, self._pipeline.channel_table)

    def _stored(self, level: str, claims: dict[str, Claim], stations: list[str]) -> Batch:
        batch, parts = Batch(), []
        length = max(_ROWS_PER_BATCH // len(claims), 10) * {"hour": HOUR, "day": DAY}.get(level, 1)
        for station in stations:
            taken, rest = spans.oldest(claims[station].spans, length)
            batch.settled.append((claims[station], rest, 0))
            for span in taken:
                if level == EVENT:
                    self._add_events(batch, claims[station], span)
                elif station in self._pipeline.config.stations:
                    parts.append((station, Part.whole(derived.read(self._store, station, level, span))))
        for (station, _), written in zip(parts, self._documents(level, parts), strict=True):
            for start, document in zip(*written, strict=True):
                self._add_retained(batch, claims[station], level, (level,), start, document)
        return batch

    def _add_events(self, batch: Batch, claim: Claim, span: Span) -> None:
        name = {"station": claim.station or topics.GATEWAY}
        for event in events.read(self._store, claim.station, span):
            payload = orjson.dumps({**name, "time": iso(event.time), **event.payload, **name})
            self._add_retained(batch, claim, EVENT, (event.kind, event.subject), event.as_of, payload)

    def _add_retained(
        self, batch: Batch, claim: Claim, level: str, names: tuple[str, ...], as_of: int, payload: bytes
    ) -> None:
        """Add a message. It is retained unless the broker already has a newer one."""
        station, key = claim.station, mqtt_retained.mark_key(*names)
        latest = batch.marks.get((key, station)) or state.get(self._store, key, station, EVERYTHING[0])
        batch.marks[key, station] = max(as_of, latest)
        batch.messages.append(Message(self._topic(station, *names), payload, as_of >= latest, claim, level))
