"""A station's faults, from its minutes in order. Batches of any size give the same episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from processors.arrays import DAY, Frame, between
from processors.health import daily, reference, sensors, tracker
from processors.health.memory import Finding, Memory
from processors.health.review import HISTORY, Review
from processors.health.screening import screen
from processors.health.summary import Day, summarise
from processors.site import Site

__all__ = ["Station", "diagnose"]


@dataclass(frozen=True)
class Station:
    """``step`` is the seconds between rows, and ``low_battery`` is in volts.

    Nothing is held against the station in its ``maintenance`` periods, which must not overlap.
    ``scores`` has each model's held-out ``rmse`` and ``rrmse``, by its label.
    """

    site: Site
    step: int = 60
    low_battery: float | None = None
    maintenance: Sequence[tuple[int, int]] = ()
    scores: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def diagnose(minutes: Frame, station: Station) -> list[Finding]:
    """Every episode in rows from `processors.minutes.derive_minutes` that begin at a station midnight."""
    memory, time = Memory(), minutes["time"]
    history: list[Day] = []
    for start in range(station.site.day_start(int(time[0])), int(time[-1]) + 1, DAY) if len(time) else ():
        rows = between(minutes, start, start + DAY)
        advance(memory, rows, station)
        if len(rows["time"]) * station.step == DAY:
            close_day(memory, history, rows, station)
    return sorted(memory.finished + memory.open_findings(), key=lambda found: (found.start, found.kind))


def advance(memory: Memory, minutes: Frame, station: Station) -> None:
    """Takes the next rows, which must all be of one station day."""
    if not minutes["present"].any():
        return
    site, step, time = station.site, station.step, minutes["time"]
    if memory.coldest is None and "temp_air" not in minutes:
        memory.coldest = reference.guessed_coldest(site, site.day_start(int(time[0])))
    screened = screen(minutes, step, site, _maintenance(station, minutes))
    sensors.watch_records(memory, minutes, step, site, station.maintenance)
    since = sensors.watch_channels(memory, minutes, screened, step)
    sensors.watch_battery(memory, screened.rows, step, station.low_battery)
    tracker.watch(memory, screened.rows, since, step, site)


def close_day(memory: Memory, history: list[Day], minutes: Frame, station: Station) -> Day | None:
    """Takes a whole day's rows, once `advance` has had them all, and moves ``history`` on. None if it has no record."""
    if not minutes["present"].any():
        return None
    site, start = station.site, station.site.day_start(int(minutes["time"][0]))
    day = summarise(start, screen(minutes, station.step, site, _maintenance(station, minutes)), station.step, site)
    history[:] = [each for each in history if each.start >= start - HISTORY]
    daily.weigh_day(Review(memory, day, history, site), station.scores)
    history.append(day)
    return day


def _maintenance(station: Station, minutes: Frame) -> list[tuple[int, int]]:
    first, end = minutes["time"][0], minutes["time"][-1] + station.step
    return [period for period in station.maintenance if period[0] < end and period[1] > first]
