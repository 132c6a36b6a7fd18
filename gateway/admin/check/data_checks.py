"""Testing whether a station's stored records agree with its configuration."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from gateway.admin.check import history_checks, plane_checks
from gateway.admin.check.sun_checks import against_each_other, against_the_sun
from gateway.common.records import MICROSECONDS
from gateway.formats.stamps import campbell_text
from gateway.ingest import program_changes
from gateway.ingest.column_checks import ColumnChecker, unplaced
from gateway.processing import dated_records
from gateway.processing.pipeline import Pipeline
from gateway.store import raw
from processors.arrays import DAY, MINUTE, Floats

Finding = tuple[str, bool | None, str]
"""A subject, whether it is in order (None if it was not tested, or is only worth a look), and what was found."""

_ROWS = 3000


def data_findings(pipeline: Pipeline, station: str) -> Iterator[Finding]:
    """Yield the findings about a station's columns, position, time zone and components."""
    yield from _column_findings(pipeline, station)
    if problem := unplaced(pipeline.config.stations[station]):
        yield f"position {station}", None, problem
    yield from ((f"history {station}", *found) for found in history_checks.changed_settings(pipeline, station))
    in_place, detail = against_the_sun(pipeline, station)
    clock_errors = list(history_checks.clock_errors(pipeline, station, only_dated=in_place is False))
    yield from ((f"clock {station}", *found) for found in clock_errors)
    if in_place is not False or not clock_errors:  # another timezone would spoil the days with a right clock
        yield f"position and time zone {station}", in_place, detail
    # With the sun misplaced the components cannot agree, but a remedy that makes them agree is still right.
    for found in against_each_other(pipeline, station):
        if in_place is not False or found[0] is False:
            yield f"components {station}", *found
    if in_place is not False:
        yield from plane_checks.findings(pipeline, station)


def _column_findings(pipeline: Pipeline, station: str) -> Iterator[Finding]:
    configured, inventory = pipeline.config.stations[station], pipeline.inventory(station)
    for source, entries in groupby(inventory.entries, lambda pair: pair[0].source):
        checker = ColumnChecker(configured.feed(source), configured.latitude, only_latest=True)
        times, steps, longest = [], [], 0
        for entry, base in entries:
            latest = (max(entry.last - _ROWS * base.interval * MICROSECONDS, entry.first), entry.last + 1)
            records = raw.read(pipeline.store, entry, latest)[0]
            for part in dated_records.as_read(configured, source, records):
                checker.add(part)
            times.append(records.time)
            steps.append(np.diff(np.unique(records.time)).astype(float) / MICROSECONDS / base.interval)
            longest = max(longest, base.interval)
        subject, time = f"data {station}/{source}", np.concatenate(times)
        columns, spacing, sizes = checker.column_problems(), checker.spacing_problems(), checker.size_problems()
        if changes := list(program_changes.interval_changes(pipeline, station, source)):
            spacing, longest = changes, DAY
        if renamed := list(program_changes.column_changes(pipeline, station, source)):
            yield from ((subject, False, problem) for problem in renamed)
        yield from ((subject, None if checker.feeds_a_channel else False, problem) for problem in columns)
        if spacing and (skipped := _skipped_scans(steps, longest)):
            yield subject, None, f"{skipped} of its latest records are missing singly: the logger may be skipping scans"
        else:
            yield from ((subject, False, problem) for problem in spacing)
        yield from ((subject, None, problem) for problem in sizes)
        if len(time) and not (columns or spacing or sizes or renamed):
            rows = (
                f"its latest {len(time)} row(s), {campbell_text(int(time.min()))} to {campbell_text(int(time.max()))}"
            )
            tested = "columns, units and spacing" if any(map(len, steps)) else "columns and units"
            yield subject, True, f"the {tested} of {rows}, fit the configuration"


def _skipped_scans(steps: Sequence[Floats], interval: int) -> int:
    """Return how many records a busy logger has skipped, or 0 if the steps (in intervals) show something else."""
    every = np.concatenate(steps)
    is_whole = np.abs(every - np.rint(every)) < 0.1
    skips = np.rint(every[is_whole & (every < 4.5)]) - 1
    is_likely = interval <= MINUTE and len(skips) > 0.95 * len(every) and (skips == 0).mean() > 0.2 and skips.min() >= 0
    return int(skips.sum()) if is_likely else 0
