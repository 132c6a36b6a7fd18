"""What stands between a source's records and usable channels. `import` and `check` both tell it."""

from collections import Counter, defaultdict

import numpy as np

from gateway import science
from gateway.config.feed import Feed
from gateway.config.station import Station
from gateway.formats.cells import texts_json
from gateway.layout import Layout
from gateway.records import Records
from gateway.spacing import Spacing


def unplaced(station: Station) -> str | None:
    """`init` leaves a station at 0°, 0° when it is told no position."""
    if station.latitude or station.longitude:
        return None
    return "latitude and longitude are both 0, so all that depends on the sun is wrong: fill them in"


class Diagnosis:
    """Sees records a piece at a time."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._mapped = feed, feed.mapped_columns()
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
        problems = science.channel_problems(Layout(tuple(units), tuple(units.values())), self._feed)
        for name in units:
            if self._words[name]:
                problems.append(f"{self._words[name]} cell(s) of {name!r} hold text, which is kept but is no value")
            elif name.casefold() in self._mapped and name not in self._with_values:
                problems.append(f"column {name!r} has no value in any row")
        return problems
