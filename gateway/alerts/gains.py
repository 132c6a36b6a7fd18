"""Adds to each logbook entry what the sensors gained by the work."""

from collections.abc import Iterator
from typing import TypeAlias

from gateway.common.spans import Span, within
from gateway.processing import maintenance
from gateway.processing.logbook import publish
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.store import logbook
from gateway.store.logbook import Entry, Gain
from processors.arrays import DAY, HOUR, MINUTE
from processors.health.gain import REACH, gain
from processors.health.screening import screen

Measured: TypeAlias = dict[int, tuple[Gain, ...]]
"""The gains, by the number of their entry."""
_SAME_VISIT = HOUR
_TIME_ERROR = 10 * MINUTE


def measure(pipeline: Pipeline, station: str, span: Span, measured: Measured) -> None:
    """Adds to ``measured`` the entries that it lacks and whose gains depend on the minutes in a range."""
    reach = REACH + DAY
    entries = logbook.read(pipeline.store, station, (span[0] - 2 * reach, span[1] + 2 * reach))
    work = [entry for entry in entries if entry.event != "note"]
    for entry in work:
        if span[0] - reach <= entry.time < span[1] + reach and entry.id not in measured:
            measured[entry.id] = tuple(_gains(pipeline, station, entry, work))


def save(pipeline: Pipeline, station: str, measured: Measured) -> None:
    """Stores the gains that have changed, and queues their entries for InfluxDB. Call it inside a transaction."""
    store = pipeline.store
    for number, gains in measured.items():
        entry = logbook.numbered(store, station, number)
        if entry and entry.gains != gains:
            publish(pipeline.config, store, station, logbook.save_gains(store, entry, gains))


def _gains(pipeline: Pipeline, station: str, entry: Entry, work: list[Entry]) -> Iterator[Gain]:
    site, table, inventory = pipeline.site(station), pipeline.settings(station).channels, pipeline.inventory(station)

    def handled(each: Entry) -> Span:
        """Returns when the work may have been done. An entry at midnight gave only a date."""
        is_date = each.time == site.day_start(each.time)
        return (each.time, each.time + DAY) if is_date else (each.time - _TIME_ERROR, each.time + _TIME_ERROR)

    own = handled(entry)
    visit = [each for each in work if within([handled(each)], (own[0] - _SAME_VISIT, own[1] + _SAME_VISIT))]
    start, end = min(handled(each)[0] for each in visit), max(handled(each)[1] for each in visit)
    # Earlier and later visits change the sensors too, so the comparison stops at them.
    first = max([start - REACH, *(handled(each)[1] for each in work if each not in visit and each.time < start)])
    last = min([end + REACH, *(handled(each)[0] for each in work if each not in visit and each.time > start)])
    for span in within([(first, last)], inventory.minute_span or (0, 0)):
        step = inventory.grid.step
        (minutes,) = pipeline.minutes_of([Request(station, span, inventory)], measured_only=True, with_faults=False)
        rows = screen(minutes, step, site, maintenance.spans(pipeline.store, station, span[0]), table).rows
        sensors = [channel.name for channel in table.measured(minutes) if channel.is_light]
        named = {
            each.id: [table.processed_as.get(each.channel, each.channel)] if each.channel else sensors for each in visit
        }
        touched = {name for names in named.values() for name in names}
        for name in (name for name in named[entry.id] if name in sensors):
            if found := gain(rows, step, site, table, name, (start, end), touched):
                yield Gain(table.stand_ins.get(name, name), round(found[0], 1) + 0.0, found[1])
