"""Separates daily means from the shorter rows of the same file, whose midnight rows they would replace."""

from dataclasses import replace

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Parsed, Records
from gateway.formats.metadata import FileMetadata
from processors.arrays import DAY, Bools

_DAY = DAY * MICROSECONDS
_NOTE = (
    "some rows at midnight look like daily means. They are stored, but feed no channel. To use them, import them "
    'from a file of their own, under a source with interval = "1d"'
)


class DailyRows:
    """Sees one file a piece at a time."""

    def __init__(self, metadata: FileMetadata) -> None:
        self._metadata = metadata
        self._midnights: dict[Layout, set[int]] = {}

    def separated(self, parsed: Parsed) -> Parsed:
        """Returns the piece with a prefix on the columns of its daily rows, so that no channel reads them."""
        kept = []
        for layout in dict.fromkeys(records.layout for records in parsed.records):
            parts = [records for records in parsed.records if records.layout == layout]
            if not layout.interval and (daily := self._daily(parts)).any():
                whole, names = Records.join(parts), tuple(f"daily.{name}" for name in layout.columns)
                apart = replace(whole.take(daily), layout=layout._replace(columns=names, interval=DAY))
                parts = [part for part in (whole.take(~daily), apart) if len(part)]
                self._metadata.notes += [_NOTE] * (_NOTE not in self._metadata.notes)
            kept += parts
        return replace(parsed, records=kept)

    def _daily(self, parts: list[Records]) -> Bools:
        time = np.concatenate([part.time for part in parts])
        at_midnight, daily = time % _DAY == 0, np.zeros(len(time), bool)
        midnights, earlier = time[at_midnight].tolist(), self._midnights.get(parts[0].layout, set())
        if not at_midnight.all():
            self._midnights.setdefault(parts[0].layout, set()).update(midnights)
        elif len(midnights) > 1 and not earlier.isdisjoint(midnights):  # a table of days follows the other
            return ~daily
        others = time[~at_midnight]
        if len(set(midnights)) == len(midnights) or not 0 < len(np.unique(others)) == len(others):
            return daily
        whole = Records.join(parts)
        order, spread = others.argsort(), np.nanstd(np.nan_to_num(whole.values), axis=0) + 1e-9
        for stamp in set(midnights):
            rows = np.flatnonzero(time == stamp)
            if len(rows) == 2 and not whole.take(rows[:1]).equals(whole.take(rows[1:]))[0]:
                # The shorter row is the one that resembles the row next to it.
                nearest = order[min(others[order].searchsorted(stamp), len(order) - 1)]
                distances = np.nansum(np.abs(whole.values[rows] - whole.values[~at_midnight][nearest]) / spread, axis=1)
                daily[rows[int(distances[1] >= distances[0])]] = True
        return daily
