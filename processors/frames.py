"""heliogate for pandas users: a DataFrame in and a DataFrame out, with no configuration file and no store."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from processors import columns, samples
from processors.arrays import DAY, HOUR, MINUTE, Frame, Ints, between, concatenate, nans, recorded, take
from processors.channels import ChannelTable
from processors.diagnosed_minutes import derive_with_diagnosis
from processors.frame_input import LEADS, Samples, check_layout, read_samples
from processors.models.base import Timeline
from processors.models.catalogue import DEFAULTS
from processors.periods import NEIGHBOUR_DAYS, derive_months, derive_periods
from processors.settings import Settings
from processors.site import Site
from processors.window import Window

if TYPE_CHECKING:
    from pvlib.location import Location

__all__ = ["process"]

_MAX_GAP = 366 * DAY
"""The records on either side of a longer gap are processed apart, so that the gap needs no memory."""


def process(
    data: pd.DataFrame,
    site: "Site | Location",
    level: str = "minute",
    stamp: str = "start",
    *,
    settings: Settings | None = None,
) -> pd.DataFrame:
    """Check a station's readings, estimate what was not measured, and roll the result up.

    The result is what ``heliogate export`` gives after ``heliogate import`` of the same readings, at a station that
    has not fitted models of its own.

    Parameters
    ----------
    data : pandas.DataFrame
        Readings with a time-zone-aware index. Columns are named as channels, such as ``ghi``, ``dhi``, ``dni``
        [W/m²], ``temp_air`` [°C], ``relative_humidity`` [%] and ``pressure`` [hPa]. The interval is found from the
        index, and must divide an hour or be one day. Rows may be missing or unsorted.
    site : Site or pvlib.location.Location
        The station's position. With a ``Location``, the station's day begins at midnight in the whole-hour time
        zone that is nearest to its longitude, as in ``export``. Use a `Site` to choose another ``day_offset``.
    level : {"minute", "15min", "hour", "day", "month"}
        The length of the result's rows. With readings slower than a minute, ``"minute"`` keeps their interval.
    stamp : {"start", "middle", "end"}
        The point of its interval that a timestamp marks.
    settings : Settings, optional
        Thresholds, a shading ring, a horizon, or channels with other names.

    Returns
    -------
    pandas.DataFrame
        A row for each period that has readings, indexed by its start in UTC. Irradiance is in W/m², and columns
        that end in ``_mj`` are in MJ/m². Grades, flags, sources and model names are text.

    Raises
    ------
    ValueError
        If the index has no time zone, a column is unknown, a timestamp is repeated with different values, the
        interval is uneven, or the readings are too slow for ``level``.

    Examples
    --------
    >>> from pvlib.location import Location
    >>> days = process(data[["ghi"]], Location(-12.04, -75.32, altitude=3350), level="day")  # doctest: +SKIP
    """
    for name, value, choices in (("level", level, columns.LEVELS), ("stamp", stamp, tuple(LEADS))):
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    settings, site = settings or Settings(), _as_site(site)
    check_layout(data, settings.channels)
    names = columns.public(level, settings.channels.including(data.columns))
    if not len(data):
        return _as_table({"time": np.empty(0, np.int64)}, names)
    read = read_samples(data, stamp, settings.channels, site.day_offset)
    no_days = _on_grid(read, np.empty(0, np.int64), DAY, settings.channels)
    daily = Window(site, DAY, no_days, settings=settings, models=Timeline(DEFAULTS))
    cuts = [0, *(np.flatnonzero(np.diff(read.middles) > _MAX_GAP) + 1).tolist(), len(read.middles)]
    parts = (
        Samples(read.middles[first:end], read.interval, take(read.channels, slice(first, end)))
        for first, end in pairwise(cuts)
    )
    rows = concatenate([_derive(part, daily, "day" if level == "month" else level) for part in parts])
    return _as_table(derive_months(rows, daily) if level == "month" else rows, names)


def _as_site(site: "Site | Location") -> Site:
    if not all(hasattr(site, name) for name in ("latitude", "longitude", "altitude")):
        raise TypeError(f"site must be a processors.site.Site or a pvlib Location, not a {type(site).__name__}")
    if not (abs(site.latitude) <= 90 and abs(site.longitude) <= 180):
        raise ValueError(
            f"latitude must be from -90 to 90 and longitude from -180 to 180, not {site.latitude} and {site.longitude}"
        )
    if isinstance(site, Site):
        return site
    return Site(site.latitude, site.longitude, site.altitude or 0.0, round(site.longitude / 15) * HOUR)


def _derive(read: Samples, daily: Window, level: str) -> Frame:
    """Return the recorded rows of a level other than ``month``. ``daily`` has the site, settings and models."""
    table, step = daily.settings.channels, max(int(read.interval), MINUTE)
    start, end = daily.site.whole_days(int(read.middles[0]), int(read.middles[-1]) + 1)
    days = np.arange(start - NEIGHBOUR_DAYS * DAY, end + NEIGHBOUR_DAYS * DAY, DAY)
    minutes = None
    if step == DAY:
        daily = replace(daily, readings=_on_grid(read, days, DAY, table))
    else:
        daily = replace(daily, readings=_on_grid(Samples(nans(0), DAY, {}), days, DAY, table))
        # The rows keep the readings' own times. One that spans midnight belongs to the day of its middle.
        phase = round((read.middles[0] - step / 2) / MINUTE) * MINUTE if step > MINUTE else 0
        first = days[0] - step // 2 + (phase - days[0] + step // 2) % step
        before, after = (-(-margin // step) for margin in daily.settings.margins(step))
        count = len(days) * DAY // step
        readings = _on_grid(read, first + np.arange(-before, count + after) * step, step, table)
        wanted = slice(before, before + count)
        minutes = derive_with_diagnosis(replace(daily, step=step, readings=readings, wanted=wanted))
        if level == "minute":
            return recorded(minutes)
    periods = derive_periods(minutes, step, daily, [level])
    if level not in periods:
        raise ValueError(
            f"readings every {step // MINUTE} minutes cannot give the level {level!r}; choose a longer one"
        )
    return recorded(between(periods[level], start, end))


def _on_grid(read: Samples, time: Ints, step: int, table: ChannelTable) -> Frame:
    """Return the readings in rows that start at ``time``. The rows must cover all of them, or be none."""
    present = np.zeros(len(time), bool)
    frame: Frame = {"time": time, "present": present, "conflict": present.copy()}
    if len(time):
        rows = ((read.middles - time[0]) // step).astype(np.int64)
        present[rows] = True
        for channel in table.among(read.channels):
            known = ~np.isnan(values := read.channels[channel.name])
            frame[channel.name] = samples.combine(values[known], rows[known], len(time), channel.rollup)
    return frame


def _as_table(rows: Frame, names: Sequence[str]) -> pd.DataFrame:
    table = {}
    for name in names:
        values = columns.spelled(name, rows[name]) if name in rows else nans(len(rows["time"]))
        table[name] = values if values.dtype == object else columns.rounded(values.astype(float))
    return pd.DataFrame(table, pd.DatetimeIndex(pd.to_datetime(rows["time"], unit="s", utc=True), name="time"))
