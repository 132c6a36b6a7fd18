"""Finds why a source's records give no usable channels. Both `import` and `check` report it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gateway.common.errors import GatewayError
from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.config.feed import Feed
from gateway.config.processing import with_sensors
from gateway.config.station import Station
from gateway.formats.cells import texts_json
from gateway.ingest.interval_checks import Spacing
from gateway.processing import channels
from processors.arrays import DAY

_PLACES = np.sort(np.arange(1000) * 0.6180339887 % 1)
"""Where a long piece is sampled. Even steps could all fall at midnight."""
_TOO_BRIGHT = 2000.0


@dataclass
class _Sizes:
    """The seconds with a value, and with one that no sky gives; and the highest value, in W/m²."""

    seconds: float = 0.0
    too_bright: float = 0.0
    peak: float = -np.inf


def unplaced(station: Station) -> str | None:
    """`init` leaves a station at 0°, 0° when it is given no position."""
    if station.latitude or station.longitude:
        return None
    return "latitude and longitude are both 0, so all that depends on the sun is wrong: fill them in"


def with_column_problems(found: str, columns: Sequence[str], feed: Feed) -> str:
    """Adds to what a probe found the mapped columns that a logger's table lacks. Raises if it lacks them all."""
    if not (mapped := with_sensors(feed.channels)):
        return found
    present = Layout(tuple(columns), ("",) * len(columns))
    absent = channels.missing_columns(present, feed)
    text = "; ".join([found, *absent])
    if len(absent) == len(mapped):
        raise GatewayError(text)
    return text


class ColumnChecker:
    """Checks records a piece at a time. With ``only_latest``, messages say that only the latest rows were read."""

    def __init__(self, feed: Feed, latitude: float, only_latest: bool = False) -> None:
        self._scope = "among the latest rows, " if only_latest else ""
        self._feed, self._mapped, self._latitude = feed, feed.mapped_columns(), latitude
        self._ghi = _Sizes()
        self._spacing: dict[Layout, Spacing] = defaultdict(Spacing)
        self._with_values: set[str] = set()
        self._words: Counter[str] = Counter()

    def add(self, records: Records) -> None:
        self._spacing[records.layout].add(records.time)
        for name, values in zip(records.layout.columns, records.values.T, strict=True):
            if name.casefold() in self._mapped:
                blank = np.isnan(values)
                if not blank.all():
                    self._with_values.add(name)
                if records.texts is not None:
                    member = texts_json({name: ""})[1:-2]
                    self._words[name] += sum(member in texts for texts in records.texts[blank].tolist())

        self._add_sizes(records)

    def _add_sizes(self, records: Records) -> None:
        some = records.take((_PLACES * len(records)).astype(np.int64)) if len(records) > len(_PLACES) else records
        interval = records.layout.interval or self._feed.interval
        weight = interval * len(records) / max(len(some), 1)
        ghi = channels.calibrated(some, some.time / MICROSECONDS, interval, self._feed).get("ghi", np.empty(0))
        ghi = ghi[np.isfinite(ghi)]
        self._ghi.seconds += len(ghi) * weight
        self._ghi.too_bright += int((ghi > _TOO_BRIGHT).sum()) * weight
        self._ghi.peak = float(ghi.max(initial=self._ghi.peak))

    def size_problems(self) -> list[str]:
        """A wrong unit is off by a factor that no weather explains. Near the poles, whole days are dark."""
        ghi, remedy = self._ghi, "unless the sensor has failed, correct its unit or scale and run 'heliogate reprocess'"
        if ghi.too_bright > 0.15 * ghi.seconds:
            share = ghi.too_bright / ghi.seconds
            return [f"{self._scope}ghi is over {_TOO_BRIGHT:.0f} W/m² in {share:.0%} of the rows: {remedy}"]
        dim_day = ghi.peak < 15 and ghi.seconds >= DAY and abs(self._latitude) < 56
        if dim_day or (ghi.peak < 45 and ghi.seconds >= 300 * DAY):
            return [f"{self._scope}ghi reaches only about {ghi.peak:.2g} W/m²: {remedy}"]
        return []

    def _feeding(self) -> list[Layout]:
        return [each for each in self._spacing if not self._mapped.isdisjoint(map(str.casefold, each.columns))]

    @property
    def feeds_a_channel(self) -> bool:
        return bool(self._feeding())

    def spacing_problems(self) -> list[str]:
        layouts = self._feeding() or list(self._spacing)[:1]
        found = (self._spacing[each].contradiction(each.interval or self._feed.interval) for each in layouts)
        return list(dict.fromkeys(filter(None, found)))

    def column_problems(self) -> list[str]:
        """A column is absent only if every table lacks it."""
        layouts = self._feeding() or list(self._spacing)
        if not layouts:
            return []
        units = {name: unit for each in layouts for name, unit in zip(each.columns, each.units, strict=True)}
        problems = channels.channel_problems(Layout(tuple(units), tuple(units.values())), self._feed)
        for name in units:
            if words := self._words[name]:
                problems.append(f"{self._scope}{words} cell(s) of {name!r} hold text, which is kept but is no value")
            elif name.casefold() in self._mapped and name not in self._with_values:
                problems.append(f"{self._scope}column {name!r} has no value{'' if self._scope else ' in any row'}")
        return problems
