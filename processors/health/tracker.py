"""Detects a stopped tracker, a pyrheliometer that points beside the sun, and a shade that misses the dome."""

from typing import NamedTuple

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, Ints, column
from processors.health import messages, reference
from processors.health.memory import CRITICAL, INFO, WARNING, Memory, Rule, Verdict, share
from processors.health.screening import NO_BEAM
from processors.site import Site

_LOWEST_SUN = 0.12
"""The sine of about 7°."""
_HAZIEST = 0.9
"""The lowest clear-sky level. Weeks of smoke must not lower it to the level of a bright overcast."""
_NO_DIRECT_SHARE = 0.88
"""From this ratio of DHI to GHI, the shade hides no sun. It allows for a difference between the two sensors."""
_SUNSHINE = 120.0
"""W/m² of beam, as the WMO defines it."""
_FULL_SUN = 0.88
"""A share of the clear-sky GHI."""
_GRASS, _SNOW = 0.2, 0.85


class _Sky(NamedTuple):
    """What the tracker checks need to know about each row.

    ``light`` is GHI, or DHI at a station without GHI. ``brightness`` is ``light`` divided by the station's clear
    sky, and is NaN when the sun is too low. ``beam`` is the DNI that follows from the two pyranometers. ``leap`` is
    the change in diffuse light since the row before, as a share of the clear-sky GHI, and ``peak`` is the higher of
    the two values. ``snow`` is the chance, from 0 to 1 and judged by temperature, that the ground is white.
    """

    time: Ints
    step: int
    height: Floats
    light: Floats
    dhi: Floats
    dni: Floats
    has_dhi: Bools
    has_dni: Bools
    beam: Floats
    brightness: Floats
    leap: Floats
    peak: Floats
    snow: Floats
    frosty: Bools


def watch(memory: Memory, rows: Frame, since: Frame, step: int, site: Site) -> None:
    """Run the three tracker checks on the next rows. ``since`` is the time at which each value last changed."""
    if not ({"dni", "dhi"} & memory.held.keys()) or not (rows["cos_zenith"] > _LOWEST_SUN).any():
        return
    sky = _sky(memory, rows, since, step, site)
    sun_is_out = (sky.beam > _SUNSHINE) & (sky.dhi < 0.8 * sky.light) & (sky.dhi > 0.04 * sky.light)
    sun_is_out &= (sky.brightness > 0.6) & (sky.brightness < 1.4) & (sky.height > 0.17)
    aligned = sun_is_out & (sky.dni > 0.85 * sky.beam) & (sky.dni < 1.2 * sky.beam)
    last_aligned = memory.latest("aligned", sky.time, aligned)
    # Only some batches include night rows, so these must not affect the result.
    is_stopped = _watch_stop(memory, sky, sun_is_out) & (sky.brightness == sky.brightness)
    _watch_pyrheliometer(memory, sky, sun_is_out, last_aligned, is_stopped, rows["hour_angle"])
    _watch_shade(memory, sky, aligned, last_aligned, is_stopped)


def _sky(memory: Memory, rows: Frame, since: Frame, step: int, site: Site) -> _Sky:
    time, height, air = rows["time"], rows["cos_zenith"], column(rows, "temp_air")
    names = ("ghi", "dhi", "dni")
    ghi, dhi, dni = (_moving(rows, since, name, step) for name in names)
    has_ghi, has_dhi, has_dni = (np.isfinite(since[n]) if n in since else np.zeros(len(time), bool) for n in names)
    frosty = (air < reference.FROST_BELOW) | memory.frosty
    clear = reference.clear_ghi(rows, site)
    if memory.late:  # the clock may be wrong: use the higher of the two possible suns
        clear = np.maximum(clear, reference.clear_ghi(rows, site, memory.late))
        height = np.maximum(height, reference.sun_height(rows, site, memory.late))
    level = max(memory.level, _HAZIEST) if memory.level else np.where(frosty, 1.04, 0.97)
    is_up = rows["cos_zenith"] > _LOWEST_SUN
    clear, height = np.where(is_up, level * clear, np.nan), np.maximum(height, _LOWEST_SUN)
    light, diffuse = np.where(has_ghi, ghi, dhi), np.where(has_dhi, dhi, ghi - dni * height) / clear
    known = diffuse == diffuse
    follows = time - memory.latest("diffuse_time", time, known) == step
    before = np.where(follows, memory.latest("diffuse", diffuse, known), np.nan)
    leap, peak = np.abs(diffuse - before), np.fmax(diffuse, before)
    beam = (ghi - dhi) / height
    coldest = np.fmin(air, np.inf if memory.coldest is None else memory.coldest)
    snow = np.interp(coldest, [0, reference.FROST_BELOW], [1, 0])
    snow *= np.interp(np.nan_to_num(air), [4, 9], [1, 0])
    return _Sky(time, step, height, light, dhi, dni, has_dhi, has_dni, beam, light / clear, leap, peak, snow, frosty)


def _moving(rows: Frame, since: Frame, name: str, step: int) -> Floats:
    """Return a component, with NaN where it may be stuck but is not flagged yet."""
    values = rows[name]
    if name not in since:
        return values
    return np.where((rows["time"] - since[name] >= max(10 * MINUTE, step)) & (values > NO_BEAM), np.nan, values)


def _watch_stop(memory: Memory, sky: _Sky, sun_is_out: Bools) -> Bools:
    """Detect a stop: no beam, although the sky is too bright for the sun to be hidden or changes too fast for it."""
    step, key = sky.step, "tracker/stopped"
    unshaded = sky.dhi > _NO_DIRECT_SHARE * sky.light
    beamless = np.where(sky.has_dni, (sky.dni < NO_BEAM) & (unshaded | ~sky.has_dhi), unshaded & (sky.beam == sky.beam))
    beamless &= (sky.brightness > 0.5) & (sky.brightness < 1.5)
    is_calm = sky.leap < 0.004 * (step / MINUTE) ** 0.5
    cloudless = is_calm & (sky.dhi < 0.4 * sky.light) & (sky.brightness > 0.8)
    is_recent = sky.time - memory.latest("cloudless_time", sky.time, cloudless) < 2 * HOUR
    last_cloudless = np.where(is_recent, memory.latest("cloudless", sky.brightness, cloudless), 1)
    was_blind = memory.latest("blind", sky.dni < NO_BEAM, sun_is_out) == 1
    beamless &= ~was_blind | ((sky.height > 0.3) & (sky.brightness > _FULL_SUN))  # a blind pyrheliometer proves nothing
    if key not in memory.latches and not beamless.any():
        return beamless
    excess = _beyond_cloud(sky)
    # No cloud leaves the light both as steady and as strong as it was under a clear sky.
    unchanged = is_calm & (np.abs(sky.brightness - last_cloudless) < 0.05) & (is_recent | (sky.height > 0.25))
    bright = np.maximum(np.interp(excess, [-0.02, 0.17], [0, 1]), unchanged)
    min_leap = np.interp(sky.height, [_LOWEST_SUN, 0.3], [0.14, 0.05]) + 0.03 * sky.snow
    leaping = np.interp(np.nan_to_num(sky.leap) - min_leap, [0, 0.2], [0, 1]) * (step <= 5 * MINUTE)
    leaping *= np.interp(sky.peak, [0.65, 0.85], [0, 1])  # cloud above fog or dust makes a dim sky leap too
    signs = np.minimum(bright * step / (12 * MINUTE) + leaping / 7, 0.5)
    working = (sky.brightness > 0) & np.where(sky.has_dni, sky.dni > 100, sky.dhi < 0.75 * sky.light) | sun_is_out
    doubt = share(step, 4) * (working | (sky.dni > 2 * NO_BEAM)) + share(step, 180)
    evidence = np.where(beamless & (signs > 0), signs, np.where(sky.brightness == sky.brightness, -doubt, 0))

    def judge(row: int, _: bool) -> Verdict:
        is_clear_of_snow = sky.snow[row] < 0.5
        is_high = sky.height[row] > 0.3 and (is_clear_of_snow or excess[row] > 0.05)
        has_lasted = memory.score(key) > (3 if is_clear_of_snow else 10)
        weather = not (unchanged[row] or (sky.brightness[row] > _FULL_SUN and (is_high or has_lasted)))
        message = messages.tracker_stopped(sky.light[row], sky.dni[row], sky.dhi[row], weather)
        return Verdict("dni" if sky.has_dni[row] else "dhi", INFO if weather else CRITICAL, message)

    rule = Rule(lasting=1.3, recurs=True, faint=share(step, 12) / 2)
    # The sun passes a parked pyrheliometer and shade in under 40 minutes.
    return memory.feed(key, sky.time, step, evidence, working * share(step, 45), judge, rule)


def _beyond_cloud(sky: _Sky) -> Floats:
    """Return how far the light exceeds what cloud that hides the sun lets through, as a share of the clear sky."""
    # Two pyranometers can differ by enough to hide a faint beam.
    faint = np.where(sky.has_dni, sky.dni, np.maximum(sky.beam, 0) + 0.02 * sky.light / sky.height)
    sheet = reference.brightest_cloud(sky.height, faint, _GRASS + sky.snow * (_SNOW - _GRASS))
    # Cloud is no even sheet: it can hide a low sun and leave the sky bright, above all over snow.
    patchy = np.interp(sky.height, [_LOWEST_SUN, 0.3], [0.13, 0])
    patchy += sky.snow * np.interp(sky.height, [_LOWEST_SUN, 0.55], [0.16, 0.02])
    excess: Floats = sky.brightness - sheet - patchy
    return excess


def _watch_pyrheliometer(
    memory: Memory, sky: _Sky, sun_is_out: Bools, last_aligned: Floats, is_stopped: Bools, hour_angle: Floats
) -> None:
    """Detect a pyrheliometer that measures little of the beam that the two pyranometers show."""
    step, key = sky.step, "tracker/blind"
    seen = sky.dni / np.maximum(sky.beam, _SUNSHINE)
    blind, dim = sun_is_out & (seen < 0.3), sun_is_out & (seen < 0.6) & (sky.beam > 250) & (sky.height > 0.2)
    if key not in memory.latches and not (blind | dim).any():
        return

    def judge(row: int, lasting: bool) -> Verdict:
        # Dew and frost come by night, and not on a window that saw the sun a moment before.
        is_sudden = memory.latches[key].start - last_aligned[row] <= max(15 * MINUTE, step)
        is_damp = bool(sky.frosty[row] or (sky.height[row] < 0.5 and hour_angle[row] < 0))
        weather = is_damp and not lasting and not (is_sudden and seen[row] < 0.05)
        message = messages.tracker_blind(sky.dni[row], sky.beam[row], weather)
        return Verdict("dni", INFO if weather else WARNING, message)

    aligned = sun_is_out & (seen > 0.85)
    evidence = np.where(blind, share(step, 18), dim * share(step, 60)) * ~is_stopped
    evidence -= aligned * share(step, 10) + (sun_is_out & (seen >= 0.6)) * share(step, 120)
    rule = Rule(lasting=8 * HOUR / (18 * MINUTE), recurs=True)
    memory.feed(key, sky.time, step, evidence, aligned * share(step, 45) + is_stopped, judge, rule)


def _watch_shade(memory: Memory, sky: _Sky, aligned: Bools, last_aligned: Floats, is_stopped: Bools) -> None:
    """Detect DHI equal to GHI in sunshine. A shade that is off for only part of each day is left to ``closure``."""
    step, key = sky.step, "tracker/unshaded"
    sunny = (sky.dni > _SUNSHINE) & (sky.dni * sky.height > 0.15 * sky.light) & (sky.brightness > 0.6)
    bare = sunny & (np.abs(sky.dhi - sky.light) < 0.06 * sky.light)
    last_partial = memory.latest("partly_shaded", sky.time, sunny & ~bare & (sky.beam < 0.6 * sky.dni))
    # In a shadow GHI equals DHI too, but the sum of the components is then no brighter than sunshine.
    bare &= (sky.dhi + sky.dni * sky.height) * sky.brightness > 1.1 * sky.light
    if key not in memory.latches and not bare.any():
        return
    bare &= ~(last_partial - last_aligned > max(15 * MINUTE, step)) & ~is_stopped & ("closure/" not in memory.latches)

    def judge(row: int, lasting: bool) -> Verdict:
        weather = not lasting and bool(sky.frosty[row] and sky.height[row] < 0.35)
        message = messages.tracker_unshaded(sky.dhi[row], sky.dni[row], weather)
        return Verdict("dhi", INFO if weather else CRITICAL, message)

    evidence = bare * share(step, 15) - aligned * share(step, 4) - is_stopped
    recovery = aligned * share(step, 45) + is_stopped
    memory.feed(key, sky.time, step, evidence, recovery, judge, Rule(lasting=12, recurs=True))
