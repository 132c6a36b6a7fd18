"""Dew and frost on a radiometer: a difference that is there in the early morning, and goes as the sun rises.

Drops on a window only weaken the beam. On a dome they can also bend more light onto the sensor while the sun is low.
"""

from collections.abc import Iterator

import numpy as np

from processors import side_by_side
from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, column
from processors.health import messages, reference, twin_rows
from processors.health.memory import INFO, Memory, Rule, Verdict, share
from processors.health.screening import Screened
from processors.health.twin_rows import Group
from processors.site import Site

_MAX_STEP = 15 * MINUTE
_MINUTES_TO_RAISE, _MINUTES_TO_CLEAR = 10, 20
_LATEST_START, _LONGEST, _LONGEST_FROST = 62, 4 * HOUR, 7 * HOUR
"""Dew shows before the zenith angle falls to this. A difference that lasts longer has another cause."""
_HUMID, _DRY = 88.0, 65.0
"""Relative humidity at dawn in %. Under a clear sky a dome is a few degrees colder than the air."""
_RULE = Rule(faint=1e-6)


def _humidity(rows: Frame) -> Floats:
    """Relative humidity in %, from the dew point if it is not measured (Magnus's formula)."""
    air, dew = (np.clip(column(rows, name), -90, 60) for name in ("temp_air", "temp_dew"))
    from_dew_point = 100 * np.exp(17.62 * (dew / (243.12 + dew) - air / (243.12 + air)))
    measured = column(rows, "relative_humidity")
    return np.where(np.isnan(measured), from_dew_point, measured)


def watch(memory: Memory, screened: Screened, step: int, site: Site) -> dict[str, Bools]:
    """Returns, for each sensor that may have dew, the rows concerned."""
    rows, table = screened.rows, screened.table
    has_humidity = "relative_humidity" in rows or "temp_dew" in rows
    if step > _MAX_STEP or not (table.twins or has_humidity):
        return {}
    humidity, is_dawn = _humidity(rows), (rows["zenith"] > 88) & (rows["hour_angle"] < 0)
    at_dawn = memory.latest("humidity at dawn", humidity, is_dawn & (humidity == humidity))
    is_early = (rows["hour_angle"] < 0) & (rows["zenith"] < 89) & (rows["zenith"] > _LATEST_START)
    is_active = any(key.startswith("dew/") for key in memory.latches)
    if not table.twins and not is_active and not (is_early & (at_dawn >= _HUMID)).any():
        _roughness(memory, rows, step)
        return {}
    roughness = _roughness(memory, rows, step)
    found = {}
    for group in twin_rows.groups(screened):
        if group.channel.is_light and not group.channel.is_plane:
            may_start = is_early & (~(at_dawn < _DRY) if len(group.names) > 1 else at_dawn >= _HUMID)
            for name, evidence, recovery, source in _evidence(memory, screened, group, step, site, roughness):
                if not table[table.stand_ins.get(name, name)].heated:
                    found[name] = _feed(memory, screened, name, step, evidence, recovery, may_start, source)
    return found


def _roughness(memory: Memory, rows: Frame, step: int) -> Floats:
    """Returns how unevenly GHI changes. It is below 1 under a clear sky."""
    ghi, known = rows["ghi"], rows["ghi"] == rows["ghi"]
    change = ghi - memory.latest("dew: ghi", ghi, known)
    bend = np.abs(change - memory.latest("dew: change of ghi", change, change == change))
    roughness: Floats = bend / ((0.8 + 0.004 * np.abs(ghi)) * (step / MINUTE) ** 0.8)
    return roughness


def _evidence(
    memory: Memory, screened: Screened, group: Group, step: int, site: Site, roughness: Floats
) -> Iterator[tuple[str, Floats, Floats, str]]:
    """Yields each sensor's evidence and recovery in each row, and what it was compared with."""
    rows, is_beam = screened.rows, group.channel.measures == "dni"
    values = twin_rows.as_usual(group, memory, twin_rows.places(rows, site))[0]
    expected, source = _expected(screened, group, values), "its twin" if len(values) > 1 else "the other components"
    for name, own in zip(group.names, values, strict=True):
        difference = own - expected
        if is_beam:
            is_clear = (expected > 120) & (difference < -(0.08 if len(values) > 1 else 0.25) * expected - 10)
            is_slight = (expected > 120) & (difference < -(0.03 if len(values) > 1 else 0.1) * expected - 5)
        else:
            is_clear, is_slight = (np.abs(difference) > a * expected + b for a, b in ((0.2, 10), (0.06, 8)))
        if len(values) == 1:  # with one sensor of each kind, a low sum is the pyrheliometer's and a high one GHI's
            is_clear &= (difference < 0) & (name != "dhi")
        is_clear &= ~twin_rows.looks_shaded(group, own, expected, rows)
        agrees = np.isfinite(difference) & ~is_slight & (expected > (120 if is_beam else 20))
        evidence = np.where(is_clear, share(step, _MINUTES_TO_RAISE, 2), is_slight * 1e-5 - agrees * share(step, 5, 1))
        recovery = agrees * share(step, _MINUTES_TO_CLEAR)
        if name == "ghi" and np.isnan(expected).all():
            yield name, *_by_shape(memory, rows, step, site, roughness), "the clear sky"
        else:
            yield name, evidence, recovery, source


def _expected(screened: Screened, group: Group, values: Floats) -> Floats:
    """Returns what a dry sensor reads."""
    table, rows = screened.table, screened.rows
    if len(values) == 1:
        return group.witness
    highest, lowest = side_by_side.highest_of(values), -side_by_side.highest_of(-values)
    expected = highest
    if group.channel.measures != "dni":
        # With no majority and no closure, the brighter sensor is right unless it is brighter than a clear sky.
        is_too_bright = (group.channel.measures == "ghi") & (highest > 1.3 * rows["ghi_solis"] + 10)
        agreed = side_by_side.agreed(values, group.witness)
        expected = np.where(np.isnan(agreed), np.where(is_too_bright, lowest, highest), agreed)
    heated = values[[table[table.stand_ins.get(name, name)].heated for name in group.names]]
    if len(heated):
        expected = np.where(np.isnan(heated).all(axis=0), expected, side_by_side.median_of(heated))
    return np.where((values == values).sum(axis=0) > 1, expected, np.nan)


def _by_shape(memory: Memory, rows: Frame, step: int, site: Site, roughness: Floats) -> tuple[Floats, Floats]:
    """For a lone pyranometer: a smooth curve that is off the clear sky's, and then joins it.

    Mist that clears looks much the same. So the evidence is complete only when the sky has proved to be cloudless.
    """
    index = rows["ghi"] / np.maximum(reference.clear_ghi(rows, site) * (memory.level or 1), 1)
    is_judged, is_steady = (rows["zenith"] < 82) & (index == index), roughness < 1
    is_off = is_judged & is_steady & (index > 0.35) & (index < 0.78)
    is_clear = is_judged & is_steady & (index > 0.92) & (index < 1.1)
    evidence = np.select([is_off, is_clear, is_judged & ~is_steady], [share(step, 30), 0, -share(step, 8, 1)], 0)
    return evidence, is_clear * share(step, 15) + (is_judged & (roughness > 4)) * -1.0


def _feed(
    memory: Memory,
    screened: Screened,
    name: str,
    step: int,
    evidence: Floats,
    recovery: Floats,
    may_start: Bools,
    source: str,
) -> Bools:
    """Feeds the rows one at a time, because whether a row counts depends on the latch."""
    key, rows = f"dew/{name}", screened.rows
    time, concerned = rows["time"], np.zeros(len(evidence), bool)
    is_high = rows["zenith"] < _LATEST_START
    was_off = memory.latest(
        f"off by day/{name}",
        evidence > 1e-3,
        (is_high | (rows["hour_angle"] > 0)) & (rows["zenith"] < 80) & (evidence != 0),
    )
    starts = may_start & (evidence > 0) & (was_off != 1)
    if key not in memory.latches and not starts.any():
        return concerned
    verdict = Verdict(name, INFO, messages.dew(screened.table[name], source, memory.frosty))
    longest = _LONGEST_FROST if memory.frosty else _LONGEST
    for row in range(0 if key in memory.latches else int(starts.argmax()), len(time)):
        if (latch := memory.latches.get(key)) is None and not starts[row]:
            continue
        if latch and (latch.last > latch.start + longest or (recovery[row] < 0 and latch.raised is not None)):
            del memory.latches[key]  # it was not dew after all
        elif latch and time[row] > latch.last + HOUR:  # cloud has hidden how it ended
            memory.clear(key, int(time[row]) + step)
        else:
            one = slice(row, row + 1)
            memory.feed(key, time[one], step, evidence[one], np.maximum(recovery[one], 0), lambda *_: verdict, _RULE)
        if (latch := memory.latches.get(key)) and (latch.raised is not None or latch.score > 0.15):
            concerned[row] = True
            memory.marks[f"dew until/{name}"] = float(time[row] + step)
    return concerned


def without_dew(memory: Memory, screened: Screened) -> None:
    """Removes the morning's readings of each sensor that had dew from a whole day's rows."""
    rows = screened.rows
    for sensor in screened.sensors:
        if (until := memory.marks.get(f"dew until/{sensor.name}", 0)) > rows["time"][0]:
            rows[sensor.name] = np.where((rows["time"] < until) & (rows["zenith"] < 90), np.nan, rows[sensor.name])
