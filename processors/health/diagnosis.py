"""Finds a station's faults in its minutes. The episodes do not depend on how the minutes are split into batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from processors.arrays import DAY, Frame, between
from processors.channels import PLAIN, ChannelTable
from processors.health import daily, dew, logbook, reference, sensors, tracker, twin_shadows, twins
from processors.health.memory import Finding, Memory, with_configured_name
from processors.health.review import HISTORY, Review
from processors.health.screening import screen
from processors.health.summary import Day, summarise
from processors.site import Site

__all__ = ["Station", "diagnose"]


@dataclass(frozen=True)
class Station:
    """What the diagnosis must know about a station.

    Parameters
    ----------
    site : Site
        The station's position.
    step : int, default 60
        Time between rows, in seconds.
    low_battery : float, optional
        A battery voltage below this is reported, in V.
    maintenance : sequence of (int, int), optional
        Start and end of each maintenance period, in seconds since 1970. No fault is reported in these
        periods. They must not overlap.
    scores : mapping, optional
        For each model label, its ``rmse`` (W/m²) and ``rrmse`` (%) on test data.
    channels : ChannelTable, optional
        The station's channels, if some are not named after their quantity.
    logbook : sequence of (int, str, str or None), optional
        Work that was done: its time in seconds since 1970, the event, and the channel or None for all.
        A ``swap`` or a ``calibration`` starts a new baseline for that channel.
    """

    site: Site
    step: int = 60
    low_battery: float | None = None
    maintenance: Sequence[tuple[int, int]] = ()
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    channels: ChannelTable = PLAIN
    logbook: Sequence[tuple[int, str, str | None]] = ()


def diagnose(minutes: Frame, station: Station) -> list[Finding]:
    """Find every fault episode in a station's minutes.

    Parameters
    ----------
    minutes : Frame
        Rows from `processors.minutes.derive_minutes`. The first row must start at the station's midnight.
    station : Station
        The station that measured them.

    Returns
    -------
    list of Finding
        The episodes, ordered by their start. One that has not ended has ``end`` None.
    """
    memory, time = Memory(), minutes["time"]
    history: list[Day] = []
    for start in range(station.site.day_start(int(time[0])), int(time[-1]) + 1, DAY) if len(time) else ():
        rows = between(minutes, start, start + DAY)
        advance(memory, rows, station)
        if len(rows["time"]) * station.step == DAY:
            close_day(memory, history, rows, station)
    found = (with_configured_name(each, station.channels) for each in memory.finished + memory.open_findings())
    return sorted(found, key=lambda each: (each.start, each.kind))


def advance(memory: Memory, minutes: Frame, station: Station) -> None:
    """Updates ``memory`` with the next rows, which must all belong to one station day."""
    if not minutes["present"].any():
        return
    site, step, time = station.site, station.step, minutes["time"]
    if memory.coldest is None and "temp_air" not in minutes:
        memory.coldest = reference.guessed_coldest(site, site.day_start(int(time[0])))
    screened = screen(minutes, step, site, _maintenance(station, minutes), station.channels)
    memory.note_readings(minutes, station.channels)
    sensors.watch_records(memory, minutes, step, site, station.maintenance)
    since = sensors.watch_channels(memory, minutes, screened, step)
    sensors.watch_battery(memory, screened.rows, step, station.low_battery)
    # A reading that dew or a twin explains must not be diagnosed as a second fault.
    for watch in (dew.watch, twins.watch):
        for name, explained in watch(memory, screened, step, site).items():
            screened.rows[name] = np.where(explained, np.nan, screened.rows[name])
    tracker.watch(memory, screened.rows, since, step, site)


def close_day(memory: Memory, history: list[Day], minutes: Frame, station: Station) -> Day | None:
    """Runs the daily checks on a whole day, adds its summary to ``history`` and returns the summary.

    Call it after `advance` has processed all of the day's rows. Returns None if the day has no record.
    """
    if not minutes["present"].any():
        return None
    site, start = station.site, station.site.day_start(int(minutes["time"][0]))
    screened = screen(minutes, station.step, site, _maintenance(station, minutes), station.channels)
    dew.without_dew(memory, screened)
    day = summarise(start, screened, station.step, site)
    day.figures |= {name: round(value, 5) for name, value in twins.figures(screened, station.step, site)}
    day.twin_dips = dict(twin_shadows.dips_of(screened, station.step))
    history[:] = [each for each in history if each.start >= start - HISTORY]
    earlier = logbook.start_baselines(memory, day, history, station.logbook, station.channels)
    daily.weigh_day(Review(memory, day, earlier, site, station.step), station.scores, station.channels)
    history.append(day)
    return day


def _maintenance(station: Station, minutes: Frame) -> list[tuple[int, int]]:
    first, end = minutes["time"][0], minutes["time"][-1] + station.step
    return [period for period in station.maintenance if period[0] < end and period[1] > first]
