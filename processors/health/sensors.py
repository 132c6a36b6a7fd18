"""Faults that show in one channel within minutes: gaps, impossible and stuck values, a low battery."""

from collections.abc import Sequence

import numpy as np

from processors import solar
from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats, Frame, Ints
from processors.channels import Channel
from processors.columns import COMPONENTS
from processors.health import messages, stuck
from processors.health.memory import CRITICAL, INFO, WARNING, Finding, Memory, Rule, Verdict, share
from processors.health.screening import Screened
from processors.site import Site

_SHORTEST_GAP, _LONG_GAP = 30 * MINUTE, 4 * HOUR
DAILY_FAULT = Rule(linger=26 * HOUR)
"""For faults that show only at some times of the day."""


def watch_records(memory: Memory, rows: Frame, step: int, site: Site, maintenance: Sequence[tuple[int, int]]) -> None:
    """Report a gap in the records once they resume. Until then the station has a ``silent`` alert."""
    times = rows["time"][rows["present"]]
    if not len(times):
        return
    before = np.concatenate([[times[0] if memory.last_record is None else memory.last_record], times[:-1]]) + step
    memory.last_record = int(times[-1])
    shortest = max(_SHORTEST_GAP, 2 * step)
    for row in np.flatnonzero(times - before >= shortest).tolist():
        start, end = int(before[row]), int(times[row])
        length = end - start - sum(max(min(end, stop) - max(start, begin), 0) for begin, stop in maintenance)
        if length >= shortest and not _is_one_night(start, end, site):
            severity = WARNING if length >= _LONG_GAP else INFO
            message = messages.no_records(end - start)
            memory.finished.append(Finding("gap", None, severity, start, end + step, end, message, end + step))


def _is_one_night(start: int, end: int, site: Site) -> bool:
    """Return whether a gap is a single night. Some loggers record only by day."""
    zenith = solar.position(np.linspace(start, end, 25), site.latitude, site.longitude)["zenith"]
    return bool(end - start < DAY and zenith.min() > 84 and max(zenith[0], zenith[-1]) < 102)


def watch_channels(memory: Memory, minutes: Frame, screened: Screened, step: int) -> Frame:
    """Check each channel, and return for each channel and row the time since which the value has not changed."""
    table, names = screened.table, [sensor.name for sensor in screened.sensors]
    if not names:
        return {}
    time, values = minutes["time"], np.array([minutes[name] for name in names])
    known, watched = ~np.isnan(values), minutes["present"] & ~screened.excused
    had = np.array([name in memory.held for name in names])

    had_weather = any(name in table and not table[name].is_light for name in memory.held)
    since = _unchanged_since(memory, names, time, values, known)
    # Many archives leave short-wave readings empty at night, so that is not a gap.
    empty, is_day = ~known.any(axis=0), minutes["ghi_extra"] > 0
    if empty.any() or "gap/" in memory.latches:
        weather = known[[not sensor.is_light for sensor in screened.sensors]].any(axis=0)
        is_missed = is_day | had_weather | np.logical_or.accumulate(weather)
        _watch_values(memory, None, time, step, empty & watched & is_missed, ~empty)
    missing = (had[:, None] | np.logical_or.accumulate(known, axis=1)) & ~known & (watched & ~empty)
    suspects = {key.partition("/")[2] for key in memory.latches} | screened.impossible.keys() | screened.stuck.keys()
    suspects |= screened.untimely.keys() | stuck.suspects(memory, screened.sensors, time - since, values, step)
    for index, (name, any_missing) in enumerate(zip(names, missing.any(axis=1).tolist(), strict=True)):
        if any_missing or name in suspects:
            valid = known[index] & watched
            is_impossible = _watch_impossible(memory, table[name], screened, values[index], step, valid)
            stuck.watch(memory, table[name], screened, values[index], step, since[index], valid)
            # A channel that is out of range is often missing too.
            lacking = missing[index] & ~is_impossible & (is_day | (not table[name].is_light))
            _watch_values(memory, table[name], time, step, lacking, known[index])
    if "ghi" in minutes:
        stuck.watch_darkness(memory, screened, step)
    return dict(zip(names, since, strict=True))


def _unchanged_since(memory: Memory, names: list[str], time: Ints, values: Floats, known: Bools) -> Floats:
    held = np.array([memory.held.get(name, (np.nan, -np.inf)) for name in names])
    joined = np.concatenate([held[:, :1], values], axis=1)
    if not known.all():
        latest = np.maximum.accumulate(np.where(np.isnan(joined), 0, np.arange(len(time) + 1)), axis=1)
        joined = np.take_along_axis(joined, latest, axis=1)
    changed = known & (joined[:, 1:] != joined[:, :-1])
    since: Floats = np.maximum.accumulate(np.where(changed, time, held[:, 1:]), axis=1)
    for name, value, start in zip(names, joined[:, -1].tolist(), since[:, -1].tolist(), strict=True):
        if value == value:
            memory.held[name] = [value, start]
    return since


def _watch_values(memory: Memory, sensor: Channel | None, time: Ints, step: int, lacking: Bools, known: Bools) -> None:
    """Report records that lack a channel, or all channels if ``sensor`` is None. Weather data may arrive late."""
    name = sensor.name if sensor else None
    is_vital = name is None or name in COMPONENTS

    def judge(_: int, lasting: bool) -> Verdict:
        return Verdict(name, WARNING if lasting else INFO, messages.no_values(sensor))

    evidence = lacking * share(step, 60 if is_vital else 1440) - known * 1.0
    rule = Rule(lasting=_LONG_GAP / HOUR if is_vital else 3, recurs=True)
    memory.feed(f"gap/{name or ''}", time, step, evidence, known * share(step, 30), judge, rule)


def _watch_impossible(
    memory: Memory, sensor: Channel, screened: Screened, values: Floats, step: int, valid: Bools
) -> Bools:
    """Report three impossible values within a few hours. A single spike is flagged, but does not need a visit."""
    name = sensor.name

    def judge(row: int, _: bool) -> Verdict:
        return Verdict(name, CRITICAL if name in COMPONENTS else WARNING, messages.impossible(sensor, values[row]))

    evidence = np.where(screened.impossible.get(name, False), 0.4, valid * -share(step, 720))
    return memory.feed(f"impossible/{name}", screened.rows["time"], step, evidence, valid * 1.0, judge, DAILY_FAULT)


def watch_battery(memory: Memory, rows: Frame, step: int, low: float | None) -> None:
    """Report a low battery. If ``low`` is None, a lead battery of 12 or 24 V is assumed, whichever is nearer."""
    if "battery_voltage" not in rows:
        return
    volts = rows["battery_voltage"]
    limit = np.where(volts > 17, 23.0, np.where(volts > 6, 11.5, np.nan)) if low is None else np.full(len(volts), low)

    def judge(row: int, _: bool) -> Verdict:
        return Verdict("battery_voltage", WARNING, messages.battery(volts[row], limit[row]))

    evidence = (volts < limit) * share(step, 10, 1) - (volts >= limit) * share(step, 60)
    memory.feed("battery/", rows["time"], step, evidence, (volts > 1.02 * limit) * 1.0, judge, DAILY_FAULT)
