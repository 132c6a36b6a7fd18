"""A tracker that has stopped, or that points the pyrheliometer beside the sun."""

import numpy as np

from processors.arrays import HOUR, MINUTE, Frame, column
from processors.health import messages, reference
from processors.health.memory import CRITICAL, INFO, WARNING, Memory, Rule, Verdict
from processors.health.screening import NO_BEAM
from processors.health.sensors import share
from processors.site import Site

_LOWEST_SUN = 0.12
"""The sine of about 7°."""
_HAZIEST = 0.9
"""Weeks of smoke must not lower the level of a clear sky to that of a bright overcast."""
_NO_DIRECT_SHARE = 0.88
"""DHI over GHI from which the shade is doing nothing, allowing for two sensors that differ."""


def watch(memory: Memory, rows: Frame, since: Frame, step: int, site: Site) -> None:
    """``since`` says for how long each value has been the same."""
    if not ({"dni", "dhi"} & memory.held.keys()) or not (rows["cos_zenith"] > _LOWEST_SUN).any():
        return
    time, height = rows["time"], rows["cos_zenith"]
    ghi, dhi, dni = (_moving(rows, since, name, step) for name in ("ghi", "dhi", "dni"))
    has = {
        name: np.isfinite(since[name]) if name in since else np.zeros(len(time), bool) for name in ("ghi", "dhi", "dni")
    }
    frosty = np.full(len(time), memory.frosty) | (column(rows, "temp_air") < reference.FROST_BELOW)
    clear = reference.clear_ghi(rows, site)
    if memory.late:  # the stamps are in doubt: take the higher of the two suns
        clear = np.maximum(clear, reference.clear_ghi(rows, site, memory.late))
        height = np.maximum(height, reference.sun_height(rows, site, memory.late))
    level = max(memory.level, _HAZIEST) if memory.level else np.where(frosty, 1.04, 0.97)
    light = np.where(has["ghi"], ghi, dhi)
    brightness = light / np.where(height > _LOWEST_SUN, level * clear, np.nan)

    no_beam = (dni < NO_BEAM) | ~has["dni"]
    unshaded = (dhi > _NO_DIRECT_SHARE * light) | ~has["dhi"]
    tracking = (brightness > 0) & np.where(has["dni"], dni > 100, dhi < 0.75 * ghi)
    # Cloud thick enough to hide the sun takes a fifth of the light; snow on the ground gives half of that back.
    sure = np.where(frosty, 0.93, 0.88) + 0.05 * ~has["dni"]
    likelihood = np.interp(brightness - sure, [-0.1, 0, 0.06, 0.45, 0.5], [0, 0.8, 1, 1, 0])
    likelihood[frosty & (brightness < sure - 0.02)] = 0
    # A low sun gives so little beam that a bright sky can make up for it.
    likelihood *= np.where(frosty, np.interp(height, [0.12, 0.3], [0.1, 1]), np.interp(height, [0.12, 0.22], [0.5, 1]))
    stopped = no_beam & unshaded & (has["dni"] | (has["dhi"] & has["ghi"])) & (likelihood > 0)

    beam = (ghi - dhi) / np.maximum(height, _LOWEST_SUN)
    sun_is_out = (beam > 250) & (brightness > 0.7) & (brightness < 1.4) & (dhi > 0.04 * ghi) & (height > 0.2)
    seen = dni / np.maximum(beam, 250)

    def judge_stopped(row: int, lasting: bool) -> Verdict:
        weather = not lasting and bool(frosty[row] and (height[row] < 0.35 or brightness[row] < 0.98))
        message = messages.tracker_stopped(light[row], dni[row], dhi[row], weather)
        return Verdict("dni" if has["dni"][row] else "dhi", INFO if weather else CRITICAL, message)

    def judge_blind(row: int, lasting: bool) -> Verdict:
        weather = not lasting and bool(frosty[row] or (height[row] < 0.5 and rows["hour_angle"][row] < 0))
        return Verdict("dni", INFO if weather else WARNING, messages.tracker_blind(dni[row], beam[row], weather))

    working = tracking | sun_is_out
    evidence = np.where(stopped, likelihood * share(step, 18), -share(step, 4) * working - share(step, 720))
    evidence[np.isnan(brightness)] = 0
    # The sun passes a parked pyrheliometer and shade in under 40 minutes.
    is_stopped = memory.feed(
        "tracker/stopped", time, step, evidence, working * share(step, 45), judge_stopped, Rule(lasting=3, recurs=True)
    )

    aligned = sun_is_out & (seen > 0.85)
    evidence = np.where(sun_is_out & (seen < 0.6), np.where(seen < 0.3, share(step, 25), share(step, 60)), 0)
    evidence -= aligned * share(step, 10) + (sun_is_out & (seen >= 0.6)) * share(step, 120)
    recovery = aligned * share(step, 45) + is_stopped
    rule = Rule(lasting=8 * HOUR / (25 * MINUTE), recurs=True)
    memory.feed("tracker/blind", time, step, evidence, recovery, judge_blind, rule)


def _moving(rows: Frame, since: Frame, name: str, step: int) -> np.ndarray:
    """A component, with NaN where it may be stuck but is not yet flagged so."""
    values = rows[name]
    if name not in since:
        return values
    return np.where((rows["time"] - since[name] >= max(10 * MINUTE, step)) & (values > NO_BEAM), np.nan, values)
