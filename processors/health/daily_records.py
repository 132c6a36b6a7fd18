"""Diagnoses a station that has one record a day: gaps, impossible values and stuck values."""

import numpy as np

from processors.arrays import DAY, Bools, Floats, Frame, Ints
from processors.channels import Channel
from processors.columns import COMPONENTS
from processors.days import sun_by_day
from processors.health import messages
from processors.health.diagnosis import Station
from processors.health.memory import CRITICAL, INFO, WARNING, Finding, Memory, Rule, Verdict
from processors.health.screening import NO_BEAM
from processors.quality.assess import assess_days
from processors.quality.outcomes import failed
from processors.window import Window

_SHORTEST_GAP, _LONG_GAP = 3, 7
"""Days. An observer's sheet may lack its weekends."""
_REPEATS = dict.fromkeys(COMPONENTS, 4) | dict.fromkeys(("temp_air", "temp_air_min", "temp_air_max"), 9)
"""Days on which a value must repeat to be stuck. Sunshine and rain can be zero for weeks."""


def diagnose_days(daily: Window, station: Station) -> list[Finding]:
    """Return every episode in a window that has a row for each day."""
    time = daily.readings["time"]
    days = daily.readings | sun_by_day(time, daily.site.latitude)
    days |= assess_days(days, daily)
    excused = np.zeros(len(time), bool)
    for start, end in station.maintenance:
        excused |= (time + DAY > start) & (time < end)
    memory = Memory(finished=_gaps(time[days["present"] | excused]))
    for sensor in daily.settings.channels.measured(daily.readings):
        _watch_channel(memory, days, sensor, excused)
    return memory.finished + memory.open_findings()


def _gaps(times: Ints) -> list[Finding]:
    found = []
    for row in np.flatnonzero(np.diff(times) > _SHORTEST_GAP * DAY).tolist():
        start, end = int(times[row]) + DAY, int(times[row + 1])
        severity = WARNING if end - start >= _LONG_GAP * DAY else INFO
        found.append(Finding("gap", None, severity, start, end + DAY, end, messages.no_records(end - start), end + DAY))
    return found


def _watch_channel(memory: Memory, days: Frame, sensor: Channel, excused: Bools) -> None:
    name = sensor.name
    time, severity = days["time"], CRITICAL if name in COMPONENTS else WARNING
    values: Floats = np.where(excused | failed(days, name, "manual"), np.nan, days[name])
    known = values == values
    impossible = known & np.logical_or.reduce(
        [failed(days, name, test) for test in ("physical_limit", "range", "dark")]
    )
    valid = known & ~impossible

    def judge_impossible(row: int, _: bool) -> Verdict:
        return Verdict(name, severity, messages.impossible(sensor, values[row]))

    memory.feed(f"impossible/{name}", time, DAY, impossible * 0.4 - valid * 0.1, valid / 5, judge_impossible, Rule())
    if sensor.measures not in _REPEATS:
        return
    same = valid & (values == memory.latest(name, values, known))
    since = memory.latest(f"{name}_since", time, known & ~same)

    def judge_stuck(row: int, _: bool) -> Verdict:
        return Verdict(name, severity, messages.stuck(sensor, values[row]), int(since[row]))

    repeated = same & ((values > NO_BEAM) | (not sensor.is_light))
    moved = (valid & ~same) * 1.0
    memory.feed(f"stuck/{name}", time, DAY, repeated / _REPEATS[sensor.measures] - moved, moved, judge_stuck, Rule())
