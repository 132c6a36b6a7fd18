"""Finds where a logger's interval or column names changed, and offers the ``history`` entry for it."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS
from gateway.common.spans import ALL_STAMPS
from gateway.common.timetext import logger_time, spelled_period
from gateway.config.processing import with_sensors
from gateway.ingest.interval_checks import INTERVALS
from gateway.processing import channels, dated_records, history_text
from gateway.processing.inventory import Entry
from gateway.processing.pipeline import Pipeline
from processors.arrays import MINUTE

_FEWEST_STEPS, _FEWEST_SHORT_STEPS = 10, 60
"""A busy logger may skip every other scan for a while, so a short step must last longer before it counts."""


class _Run(NamedTuple):
    """Records from ``first`` to ``last`` (microseconds) that are ``step`` seconds apart, and read with ``interval``."""

    first: int
    last: int
    step: int
    interval: int


def _entries(pipeline: Pipeline, station: str, source: str) -> list[Entry]:
    return [pair for pair in pipeline.inventory(station).own if pair[0].source == source]


def _entry(pipeline: Pipeline, station: str, source: str, start: int | None, end: int | None, **keys: object) -> str:
    is_configured = source in pipeline.config.stations[station].sources
    return history_text.entry(station, source if is_configured else None, start, end, **keys)


def _runs(pipeline: Pipeline, pair: Entry) -> list[_Run]:
    """Returns the times with a steady step. Gaps and uneven steps belong to the run before them."""
    (entry, base), runs = pair, list[_Run]()
    before = np.empty(0, np.int64)
    for piece in dated_records.timestamps(pipeline.store, entry, base, ALL_STAMPS):
        stamps = np.unique(np.concatenate([before, piece]))
        steps = np.rint(np.diff(stamps) / MICROSECONDS).astype(np.int64)
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        lengths = np.diff(starts, append=len(steps))
        for at, length in zip(
            starts[lengths >= _FEWEST_STEPS].tolist(), lengths[lengths >= _FEWEST_STEPS].tolist(), strict=True
        ):
            step = int(steps[at])
            is_brief = base.interval < step < 5 * MINUTE and length < _FEWEST_SHORT_STEPS
            if step not in INTERVALS or is_brief:
                continue
            first, last = int(stamps[at]), int(stamps[at + length])
            if runs and runs[-1].step == step:
                first = runs.pop().first
            elif not runs:
                first = entry.first
            elif base.lead > base.interval / 2 and steps[max(at - 1, 0)] == runs[-1].step:
                first = int(stamps[at + 1])  # with timestamps at the end, this one still closes a longer interval
            elif runs[-1].last == first:
                runs[-1] = runs[-1]._replace(last=first - 1)
            runs.append(_Run(first, last, step, base.interval))
        before = stamps[-_FEWEST_SHORT_STEPS:]
    return runs


def interval_changes(pipeline: Pipeline, station: str, source: str) -> Iterator[str]:
    """Yields a message for each time whose records have another interval than they are read with."""
    feed = pipeline.config.stations[station].feed(source)
    runs = sorted(
        run
        for entry, base in _entries(pipeline, station, source)
        if not entry.layout.interval and channels.names_in(base.layout(entry.layout), feed)
        for run in _runs(pipeline, (entry, base))
    )
    if len({run.step for run in runs}) < 2:
        return
    for index, run in enumerate(runs):
        others = runs[:index] + runs[index + 1 :]
        if run.step == run.interval or any(each.first < run.last and run.first < each.last for each in others):
            continue
        later = runs[index + 1].first if index + 1 < len(runs) else None
        step = spelled_period(run.step)
        yield (
            f"the rows from {logger_time(run.first)} to {logger_time(run.last)} are {step} apart, but are read with "
            f"an interval of {spelled_period(run.interval)}. If the logger's program changed, {history_text.PASTE}"
        ) + _entry(pipeline, station, source, run.first if index else None, later, interval=step)


def column_changes(pipeline: Pipeline, station: str, source: str) -> Iterator[str]:
    """Yields a message for each time whose records have a mapped column under another name."""
    feed = pipeline.config.stations[station].feed(source)
    mapped = {channel.column.casefold() for channel in with_sensors(feed.channels).values()}
    parts = sorted((e.first, e.last, base.layout(e.layout)[:2]) for e, base in _entries(pipeline, station, source))
    for index, (first, last, (columns, units)) in enumerate(parts):
        renames: dict[str, str] = {}
        for other_first, other_last, other in parts:
            if other_last <= first or other_first >= last:  # tables that run side by side are no change
                found = _renames(Layout(columns, units), Layout(*other), mapped or feed.mapped_columns())
                renames |= {old: new for old, new in found.items() if new not in renames.values()}
        if renames:
            later = next((start for start, _, _ in parts[index + 1 :] if start > last), None)
            names = ", ".join(f"{old!r} for {new!r}" for old, new in renames.items())
            yield (
                f"the rows from {logger_time(first)} to {logger_time(last)} seem to have the column {names}. "
                f"If it was only renamed, {history_text.PASTE}"
            ) + _entry(pipeline, station, source, first if index else None, later, columns=renames)


def _renames(layout: Layout, other: Layout, mapped: set[str] | frozenset[str]) -> dict[str, str]:
    """Matches the columns that only ``layout`` has to the mapped columns that only ``other`` has."""
    own, theirs = ({name.casefold() for name in each.columns} for each in (layout, other))
    spare = [name for name in layout.columns if name.casefold() not in theirs | mapped]
    renames = {}
    for position, name in enumerate(other.columns):
        if name.casefold() in mapped - own:
            in_place = [each for each in layout.columns[position : position + 1] if each in spare]
            is_same_table = len(layout.columns) == len(other.columns)
            for found in (in_place if is_same_table else []) or get_close_matches(name, spare, n=1) or in_place:
                renames[found] = name
                spare.remove(found)
    return renames
