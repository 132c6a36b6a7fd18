"""Tests for changes in a station's past that its configuration does not describe."""

from collections.abc import Iterator
from itertools import groupby

from gateway.alerts import diagnosis
from gateway.common.spans import EVERYTHING
from gateway.common.timetext import iso
from gateway.processing import earlier_settings, history_text, readings
from gateway.processing.pipeline import Pipeline
from gateway.store import episodes
from processors import solar
from processors.arrays import DAY, between
from processors.columns import COMPONENTS
from processors.wiring import wiring

_Result = tuple[bool | None, str]


def clock_errors(pipeline: Pipeline, station: str, only_dated: bool) -> Iterator[_Result]:
    """Yield the clock errors that the diagnosis has found. ``only_dated`` leaves out one that covers all records."""
    diagnosis.catch_up(pipeline, station)
    first = (pipeline.inventory(station).span or EVERYTHING)[0]
    for episode in episodes.read(pipeline.store, station, EVERYTHING[0]):
        is_dated = episode.end is not None or (episode.start > first + 2 * DAY and "\nfrom = " in episode.message)
        if episode.kind == "clock" and (is_dated or not only_dated):
            yield False if episode.severity == "critical" else None, episode.message


def changed_settings(pipeline: Pipeline, station: str) -> Iterator[_Result]:
    if advice := earlier_settings.advice(pipeline, station):
        yield None, advice


def swapped_columns(pipeline: Pipeline, station: str) -> Iterator[str]:
    """Yield a message for each part of the record in which components are swapped, unless that is all of it."""
    configured, inventory = pipeline.config.stations[station], pipeline.inventory(station)
    days = []
    for chunk in pipeline.chunks(station):
        frame = readings.assemble(pipeline.store, configured, inventory, inventory.grid.covering(chunk))
        for start in range(*chunk, DAY):
            rows, site = between(frame, start, start + DAY), pipeline.site_at(station, start)
            sun = solar.geometry(rows["time"], inventory.grid.step, site.latitude, site.longitude)
            # Under cloud, swapped columns may agree too, so only a day with sunshine shows that they are right.
            if (found := wiring(rows, sun["cos_zenith"])) and (found.swaps or found.rules_out_swaps):
                days.append((start, found.swaps))
    runs = [(swaps, [start for start, _ in alike]) for swaps, alike in groupby(days, lambda day: day[1])]
    for index, (swaps, starts) in enumerate(runs if len(runs) > 1 else ()):
        if not swaps:
            continue
        entry, base = inventory.own[0]
        feed = configured.feed(entry.source)
        columns = {name: feed.channels[name].column if name in feed.channels else name for name in COMPONENTS}
        first = base.stamp_at(starts[0] + base.interval / 2) if index else None
        end = base.stamp_at(starts[-1] + DAY + base.interval / 2) if index + 1 < len(runs) else None
        source = entry.source if len(configured.sources) > 1 and entry.source in configured.sources else None
        yield (
            f"{' and '.join(swaps)} seem to be swapped from {iso(starts[0] + DAY // 2)[:10]} to "
            f"{iso(starts[-1] + DAY // 2)[:10]}. Cloudy days next to these cannot be tested. If the logger's columns "
            f"changed their order, check the dates and {history_text.PASTE}"
        ) + history_text.entry(station, source, first, end, columns={columns[b]: columns[a] for a, b in swaps.items()})
