"""Finds sensors that stay constant for longer than is normal for them, and a pyranometer that shows no daylight."""

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats
from processors.channels import Channel
from processors.columns import COMPONENTS
from processors.health import messages
from processors.health.memory import CRITICAL, INFO, WARNING, Memory, Rule, Verdict, share
from processors.health.screening import NO_BEAM, Screened

NO_DAYLIGHT = 8.0
"""W/m². A dead pyranometer's offset and noise stay below this."""
DARK_FAULT = Rule(lasting=30, recurs=True)
"""In cold weather, snow may cover the sensor for some days."""
_STILL = 50 * MINUTE
"""Under a clear sky, DHI in whole numbers or a temperature in tenths can be constant for half an hour."""
_ALWAYS_VARYING, _SHORT_REST = ("temp_air", "temp_dew", "lwd", "lwu", "pressure"), 16 * MINUTE
"""If one of these was never constant for longer than this in a week, being constant for `_STILL` is a fault."""
_VARYING_IN_SUN = {"temp_air": 0.15, "relative_humidity": 0.4, "wind_speed": 0.7}
"""If one of these usually changes in this share of its minutes, being constant for `_STILL` in sunshine is a fault."""
_COARSE = 0.3
"""A weather sensor with a larger resolution than this, in its unit, is coarse."""
_UNKNOWN = (0.0, 0.0, np.inf)
_BRIGHT = (*COMPONENTS, "poa_global", "par")
"""The quantities that are far above `NO_BEAM` in daylight."""


def _liveliness(memory: Memory, sensor: Channel, step: int) -> tuple[bool, bool]:
    """Return whether this sensor, when healthy, always varies, and whether it always varies in sunshine."""
    grain, moves, rest = memory.habits.get(sensor.name, _UNKNOWN)
    always_varies = sensor.measures in _ALWAYS_VARYING and rest <= _SHORT_REST and step <= 5 * MINUTE
    return always_varies, step == MINUTE and grain <= _COARSE and moves > _VARYING_IN_SUN.get(sensor.measures, 1)


def suspects(memory: Memory, sensors: list[Channel], ages: Floats, values: Floats, step: int) -> set[str]:
    """Return the channels that may be stuck although quality control did not flag them. Each array row is a channel."""
    found = set()
    for index in np.flatnonzero(ages.max(axis=1) >= _STILL).tolist():
        sensor = sensors[index]
        if (sensor.measures in _BRIGHT and (values[index] > NO_BEAM).any()) or any(_liveliness(memory, sensor, step)):
            found.add(sensor.name)
    return found


def watch(
    memory: Memory, sensor: Channel, screened: Screened, values: Floats, step: int, since: Floats, valid: Bools
) -> None:
    name = sensor.name
    time, flagged = screened.rows["time"], screened.stuck.get(name, np.zeros(len(values), bool))
    age = time - since
    weigh = _radiometer if sensor.measures in _BRIGHT else _weather_sensor
    evidence, is_sure = weigh(memory, sensor, screened, values, step, age, flagged)

    def judge(row: int, _: bool) -> Verdict:
        severity = WARNING if is_sure[row] or age[row] >= 2 * DAY else INFO
        if is_sure[row] and name in COMPONENTS:
            severity = CRITICAL
        return Verdict(name, severity, messages.stuck(sensor, values[row]), int(since[row]))

    moved = valid & (since == time)
    rule = Rule(lasting=1, recurs=True)
    memory.feed(f"stuck/{name}", time, step, evidence * valid - moved, moved * share(step, 10), judge, rule)


def _radiometer(
    memory: Memory, sensor: Channel, screened: Screened, values: Floats, step: int, age: Floats, flagged: Bools
) -> tuple[Floats, Bools]:
    """Return the evidence in each row, and whether only a fault can explain it."""
    name = sensor.name
    if name in screened.untimely:  # quality control looks for stuck radiometers only by day
        flagged = flagged | (screened.untimely[name] & (age >= max(20 * MINUTE, 2 * step)))
    if abs(memory.late) > HOUR:
        flagged = flagged & (np.abs(values) > NO_BEAM)  # with a wrong clock, it may really be night
    grain = memory.habits.get(name, _UNKNOWN)[0]
    is_long = age >= max(_STILL * min(max(grain - 1, 1), 6), 5 * step)
    is_fine = (values != np.rint(values)) & (grain < 0.9)
    suspect = is_long & (screened.rows[name] > NO_BEAM) & (screened.rows["cos_zenith"] > 0)
    evidence = ((flagged & (is_long | is_fine)) | suspect) * share(step, 5, 1)
    may_be_snow = memory.frosty & (np.abs(values) < NO_BEAM)
    return evidence, flagged & ~may_be_snow & (grain <= 2 or age >= 8 * HOUR)


def _weather_sensor(
    memory: Memory, sensor: Channel, screened: Screened, values: Floats, step: int, age: Floats, flagged: Bools
) -> tuple[Floats, Bools]:
    """Return the same for a weather sensor. Overcast, calm, fog or ice can keep a healthy one constant for hours."""
    name, is_coarse = sensor.measures, memory.habits.get(sensor.name, _UNKNOWN)[0] > _COARSE
    evidence = (flagged & (age >= DAY * is_coarse)) * share(step, 60, 24)
    is_sure = (age >= 12 * HOUR) & (name.startswith("temp") and step < HOUR and not is_coarse)
    always_varies, varies_in_sun = _liveliness(memory, sensor, step)
    if always_varies or varies_in_sun:
        is_sunny = (screened.rows["ghi"] > 200) & (screened.rows["cos_zenith"] > 0.2)
        unnatural = (age >= _STILL) & (always_varies | is_sunny)
        if name == "relative_humidity":
            unnatural &= values < 95
        elif name in ("temp_air", "wind_speed"):  # melting ice or calm air keeps them near zero
            unnatural &= np.abs(values) > 0.7
        evidence, is_sure = np.maximum(evidence, unnatural * share(step, 8, 1)), is_sure | unnatural
    return evidence, is_sure


def watch_darkness(memory: Memory, screened: Screened, step: int) -> None:
    """Report a pyranometer that shows no daylight. A dead one may give noise, so the stuck test misses it."""
    rows = screened.rows
    dark = (rows["ghi"] < NO_DAYLIGHT) & (rows["cos_zenith"] > 0.3)
    if "stuck/dark" not in memory.latches and not dark.any():
        return

    def judge(_: int, lasting: bool) -> Verdict:
        return Verdict("ghi", INFO if memory.frosty and not lasting else CRITICAL, messages.dark())

    # A tropical storm can leave 4 W/m² for an hour and a half, but then the diffuse pyranometer is dark too.
    weight = np.where(rows["dhi"] > 50, share(step, 40), share(step, 150, 4)) * (abs(memory.late) < HOUR)
    evidence = dark * weight - ((rows["ghi"] > 2 * NO_DAYLIGHT) | screened.stuck.get("ghi", False))
    recovery = (rows["ghi"] > NO_BEAM) * share(step, 10)
    memory.feed("stuck/dark", rows["time"], step, evidence, recovery, judge, DARK_FAULT)
