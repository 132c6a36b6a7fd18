"""Which messages are due on MQTT, and what remains once the broker has them."""

import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from gateway.common import spans, topics
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.formats import output_values
from gateway.processing import invalidation
from gateway.processing.inventory import Inventory
from gateway.processing.pipeline import Pipeline, Request
from gateway.runtime.priority import bulk_lock, round_seconds
from gateway.store import derived, events, pending, state
from gateway.store.pending import Claim, Settlement
from processors.arrays import DAY, HOUR, Frame

_ROWS_PER_BATCH = 300
_STATIONS_PER_BATCH = 200
_WAIT_FOR_OLD_RECORDS = 5.0
"""Seconds until the last minutes of a replay or a catch-up count as final."""
_HOLD_AFTER_FAULT = 60


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    claim: Claim


@dataclass
class Batch:
    """Messages, and what to note in the store once all are acknowledged."""

    messages: list[Message] = field(default_factory=list)
    settled: list[Settlement] = field(default_factory=list)
    marks: dict[tuple[str, str], Any] = field(default_factory=dict)


def _timed_documents(stations: list[str], frame: Frame) -> list[tuple[int, bytes]]:
    return list(zip(frame["time"].tolist(), output_values.documents(stations, frame), strict=True))


def _held(claim: Claim) -> Settlement:
    return claim, claim.spans, _HOLD_AFTER_FAULT


class Backlog:
    def __init__(self, pipeline: Pipeline, prefix: str) -> None:
        self._pipeline, self._store, self._prefix = pipeline, pipeline.store, prefix
        self._faults: dict[str, str] = {}
        self._refused: dict[tuple[str, str], str] = {}
        self._wait_for_old_records = _WAIT_FOR_OLD_RECORDS + round_seconds(len(pipeline.config.stations))

    def problem(self) -> str | None:
        """Why some station's messages are held back, if any are."""
        return min([*self._faults.values(), *self._refused.values()], default=None)

    def _claims(self, level: str) -> dict[str, Claim]:
        known = self._pipeline.config.stations
        return {
            c.station: c for c in pending.claims(self._store, f"mqtt:{level}") if c.station in known or not c.station
        }

    def batches(self) -> Iterator[Batch]:
        """A bounded share of every station's backlog. Settle each batch before asking for the next."""
        with self._store.snapshot():
            live, minutes = self._claims("live"), self._claims("minute")
        stations = list(live | minutes)
        rows = max(_ROWS_PER_BATCH // max(len(stations), 1), 10)
        for start in range(0, len(stations), _STATIONS_PER_BATCH):
            yield from self._batches_isolating_faults(
                stations[start : start + _STATIONS_PER_BATCH], live, minutes, rows
            )
        for level in ("hour", "day", invalidation.EVENT):
            claims = list(self._claims(level).values())
            for start in range(0, len(claims), _STATIONS_PER_BATCH):
                batch = Batch()
                for claim in claims[start : start + _STATIONS_PER_BATCH]:
                    self._stored(level, claim, max(_ROWS_PER_BATCH // len(claims), 10), batch)
                yield batch

    def settle(self, batch: Batch, refusals: Mapping[str, str]) -> None:
        refused = self.hold_refused(batch, refusals)
        sent = [entry for entry in batch.settled if entry[0].key not in refused]
        for claim, _, _ in sent if self._refused else ():
            self._refused.pop(claim.key, None)
        with bulk_lock(len(sent)):
            pending.settle_all(self._store, sent)

    def hold_refused(self, batch: Batch, refusals: Mapping[str, str]) -> Collection[tuple[str, str]]:
        """Holds back, whole, each claim with a message on a refused topic, so that the others go on."""
        if not refusals:
            return ()
        refused = {each.claim.key: refusals[each.topic] for each in batch.messages if each.topic in refusals}
        self._refused |= refused
        pending.settle_all(self._store, [_held(claim) for claim, _, _ in batch.settled if claim.key in refused])
        return refused

    def mark(self, batch: Batch) -> None:
        """Notes how new the retained messages are. Done before they are sent, so none can be overtaken."""
        if batch.marks:
            with bulk_lock(len(batch.marks)):
                state.put_all(self._store, batch.marks)

    def _batches_isolating_faults(
        self, stations: list[str], live: dict[str, Claim], minutes: dict[str, Claim], rows: int
    ) -> Iterator[Batch]:
        """`_minutes`, putting off any station whose rows cannot be computed, so that it holds up no other."""
        try:
            with bulk_lock(len(stations)):
                batches = [self._minutes(stations, live, minutes, rows)]
        except sqlite3.OperationalError:
            raise
        except Exception as error:
            if len(stations) > 1:
                for half in (stations[: len(stations) // 2], stations[len(stations) // 2 :]):
                    yield from self._batches_isolating_faults(half, live, minutes, rows)
                return
            cause = str(error) or type(error).__name__
            self._faults[stations[0]] = f"the minutes of {stations[0]!r} are held back: {cause}"
            claims = [found[stations[0]] for found in (live, minutes) if stations[0] in found]
            batches = [Batch(settled=[_held(claim) for claim in claims])]
        else:
            for station in self._faults.keys() & stations:
                del self._faults[station]
        yield from batches

    def _minutes(self, stations: list[str], live: dict[str, Claim], minutes: dict[str, Claim], rows: int) -> Batch:
        batch = Batch()
        requests: list[Request] = []
        wanted: list[list[tuple[str, Span]]] = []
        published = state.of_stations(self._store, invalidation.LIVE_SPAN, stations)
        for station, inventory in zip(stations, self._pipeline.inventories(stations), strict=True):
            parts = []
            if station in live:
                parts += [
                    ("live", span) for span in self._newest(live[station], inventory, published.get(station), batch)
                ]
            if station in minutes:
                parts += [("minute", span) for span in self._final(minutes[station], inventory, rows, batch)]
            # Rows near each other share their margins, so are computed together.
            near = self._pipeline.settings(station).margins(inventory.grid.step)[1]
            for start, end in spans.merged((span[0], span[1] + near) for _, span in parts):
                requests.append(Request(station, (start, end - near), inventory))
                wanted.append([part for part in parts if start <= part[1][0] < end])
        frames = self._pipeline.minutes_of(requests)
        owned = [(request.station, frame) for request, frame in zip(requests, frames, strict=True)]
        written = output_values.for_each_row(owned, "minute", _timed_documents, self._pipeline.channel_table)
        for request, parts, documents in zip(requests, wanted, written, strict=True):
            for kind, (start, end) in parts:
                topic = topics.topic(self._prefix, request.station, kind)
                claim = (live if kind == "live" else minutes)[request.station]
                texts = (text for at, text in documents if start <= at < end)
                batch.messages += [Message(topic, text, kind == "live", claim) for text in texts]
        batch.messages.sort(key=lambda message: not message.retain)
        return batch

    @staticmethod
    def _newest(claim: Claim, inventory: Inventory, published: Span | None, batch: Batch) -> list[Span]:
        """The row for ``live``, unless a newer one has been published."""
        batch.settled.append((claim, [], 0))
        start, end = claim.spans[0][0], claim.spans[-1][1]
        first, last = published or (start, end)
        batch.marks[invalidation.LIVE_SPAN, claim.station] = (min(start, first), max(end, last))
        return [(end - inventory.grid.step, end)] if end >= last else []

    def _final(self, claim: Claim, inventory: Inventory, rows: int, batch: Batch) -> list[Span]:
        """The oldest rows that later records no longer change, or all once the wait for those is over."""
        if inventory.minute_span is None:
            batch.settled.append((claim, [], 0))
            return []
        step, newest = inventory.grid.step, inventory.minute_span[1]
        ahead = 0 if claim.only_held else self._pipeline.settings(claim.station).margins(step)[1]
        ready, waiting = spans.split(spans.within(claim.spans, inventory.minute_span), newest - ahead)
        taken, rest = spans.oldest(ready, rows * step)
        is_current = time.time() - newest < 2 * step + 300
        hold = 0 if rest else 2.5 * step if is_current else self._wait_for_old_records
        batch.settled.append((claim, rest + waiting, hold))
        return taken

    def _stored(self, level: str, claim: Claim, rows: int, batch: Batch) -> None:
        taken, rest = spans.oldest(claim.spans, rows * {"hour": HOUR, "day": DAY}.get(level, 1))
        batch.settled.append((claim, rest, 0))
        station = claim.station
        for span in taken:
            if level == invalidation.EVENT:
                for event in events.read(self._store, station, span):
                    payload = {"station": station or topics.GATEWAY, "time": iso(event.time), **event.payload}
                    self._retained(batch, claim, (event.kind, event.subject), event.as_of, orjson.dumps(payload))
                continue
            frame = derived.read(self._store, station, level, span)
            (documents,) = output_values.for_each_row(
                [(station, frame)], level, _timed_documents, self._pipeline.channel_table
            )
            for start, document in documents:
                self._retained(batch, claim, (level,), start, document)

    def _retained(self, batch: Batch, claim: Claim, names: tuple[str, ...], as_of: int, payload: bytes) -> None:
        """Published in any case, and retained unless what the broker holds is newer."""
        station, key = claim.station, f"retained:{'/'.join(names)}"
        newest = batch.marks.get((key, station)) or state.get(self._store, key, station, EVERYTHING[0])
        batch.marks[key, station] = max(as_of, newest)
        topic = topics.topic(self._prefix, station or topics.GATEWAY, *names)
        batch.messages.append(Message(topic, payload, as_of >= newest, claim))
