"""A station's data for fitting. Their size is limited, however long the station's record is."""

from functools import cached_property

import numpy as np

from gateway.common.spans import EVERYTHING, merged
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.store import derived
from processors.arrays import DAY, Frame, Ints, between, concatenate, month_number, month_start, take
from processors.models import inputs
from processors.models.families import Family

_MAX_DAYS_OF_HOURS = 5 * 366
_MAX_DAYS_OF_MINUTES, _NEWEST_DAYS = 370, 60
_DAYS_PER_BATCH = 32
_CHEAPEST_MODEL = "erbs"


class Training:
    """The whole station days before ``until``; a day still in progress is left out."""

    def __init__(self, pipeline: Pipeline, station: str, until: int = EVERYTHING[1]) -> None:
        self._pipeline, self._station = pipeline, station
        self._options, self._inventory = pipeline.config.station(station), pipeline.inventory(station)
        self.site = pipeline.site(station)
        self.end = self.site.day_start(min(until, (self._inventory.span or EVERYTHING)[1]))

    def _stored(self, level: str, start: int, end: int) -> Frame:
        return derived.read(self._pipeline.store, self._station, level, (start, end))

    @cached_property
    def days(self) -> Frame:
        return self._stored("day", EVERYTHING[0], self.end)

    @cached_property
    def _hours(self) -> Frame:
        """The hours of the newest days that have GHI records shorter than a day."""
        start, end = self._inventory.minute_span or (0, 0)
        days = between(self.days, start - DAY, end)
        times = days["time"][inputs.valid_share(days) > 0][-_MAX_DAYS_OF_HOURS:]
        return concatenate([self._stored("hour", *span) for span in merged((t, t + DAY) for t in times.tolist())])

    @cached_property
    def diffuse_days(self) -> Ints:
        """The days with a valid hour of both GHI and DHI."""
        return np.unique(self._periods("hourly_diffuse", self._hours).get("day", self._hours["time"]))

    def rows(self, family: Family) -> Frame:
        """Return the rows for fitting a family. The result is empty if the station has none."""
        if family.level == "minute":
            rows = self._minutes()
        elif family.level == "month":
            this_month = month_start(month_number(np.array([self.end + self.site.day_offset])))[0]
            rows = self._periods(family.name, self._stored("month", EVERYTHING[0], this_month - self.site.day_offset))
        else:
            rows = self._periods(family.name, self._hours if family.level == "hour" else self.days)
        return inputs.with_seasons(rows, self._options.seasons_at(self.site.latitude)) if len(rows["time"]) else rows

    def _periods(self, family: str, periods: Frame) -> Frame:
        if not len(periods["time"]):
            return periods
        return inputs.period_sample(family, periods, self.site, self._options.fit_selections)

    def _minutes(self) -> Frame:
        """Return the minutes of the newest days, which decide a promotion, and of evenly spaced earlier days."""
        days = self.diffuse_days
        if len(days) > _MAX_DAYS_OF_MINUTES:
            earlier = np.linspace(0, len(days) - _NEWEST_DAYS - 1, _MAX_DAYS_OF_MINUTES - _NEWEST_DAYS).astype(int)
            days = np.append(days[earlier], days[-_NEWEST_DAYS:])
        samples, grid = [], self._inventory.grid
        for first in range(0, len(days), _DAYS_PER_BATCH):
            starts = [grid.ceil(day - grid.step // 2) for day in days[first : first + _DAYS_PER_BATCH].tolist()]
            requests = [Request(self._station, span, self._inventory) for span in merged((t, t + DAY) for t in starts)]
            minutes = concatenate(self._pipeline.minutes_of(requests, _CHEAPEST_MODEL))
            samples.append(inputs.minute_sample(minutes, grid.step, self.site, self._options.fit_selections))
        rows = concatenate(samples)
        return take(rows, np.isin(rows["day"], days)) if samples else rows

    def end_of(self, family: Family, last: int) -> int:
        """Return the end of the day or month that starts at ``last``."""
        if family.level != "month":
            return last + DAY
        return int(month_start(month_number(np.array([last + self.site.day_offset])) + 1)[0]) - self.site.day_offset
