"""How late a logger's stamps are against the sun, by witnesses that a tilted sensor fools or does not.

Every offset is in seconds, positive where the stamps are later than the truth.
"""

from typing import NamedTuple

import numpy as np

from processors import solar
from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats, Frame, Ints, nans
from processors.health import reference
from processors.site import Site

__all__ = ["ClockOffset", "clock_offset"]

_SURE_LIGHT, _FIRST_LIGHT = 5.0, 2.0
"""W/m² above the night's reading."""
_FIRST_LIGHT_ELEVATION = -2.6
"""Degrees: with the sun lower than this, even a clear sky gives less than `_FIRST_LIGHT`."""
NO_DAILY_CURVE = 86
"""Degrees of latitude, beyond which weather moves the light more than the hour does."""
_DAYLIGHT = 15.0
"""W/m² above the night's reading: well clear of a thermal offset's changes, and still nearly all from the sky."""


class Twilight(NamedTuple):
    """Cloud can delay dawn and hasten dusk but never the reverse, so the offset is within ``slack`` of ``late``.

    A negative slack means that the day was longer than the latitude allows. ``pace`` is the seconds in which
    the sun then climbs a degree: the glow under a deck of cloud can break the rule by about that much.
    """

    late: float
    slack: float
    pace: float


class ClockOffset(NamedTuple):
    """``fits_position`` is false where the daylight lasts too long or too briefly for the latitude."""

    seconds: float
    uncertainty: float
    fits_position: bool
    days: int


def wrapped(seconds: float) -> float:
    return (seconds + DAY / 2) % DAY - DAY / 2


def by_centre(day: Frame, light: Floats) -> float | None:
    """From the middle of the day's energy: rough, as clouds move it by an hour, but it needs no first guess."""
    if np.isnan(light).mean() > 0.5:
        return None
    pull = np.nansum(np.clip(light, 0, 1400) * np.exp(1j * np.radians(day["hour_angle"])))
    return float(np.degrees(np.angle(pull)) * 240) if abs(pull) > 3 * len(light) else None


def by_twilight(day: Frame, light: Floats, step: int, site: Site, centre: float) -> Twilight | None:
    """From first and last light, which come from the whole sky: tilt, dirt and a stopped tracker hardly move them."""
    phi, delta = np.radians(site.latitude), np.radians(day["declination"].mean())
    edge = (np.sin(np.radians(_FIRST_LIGHT_ELEVATION)) - np.sin(phi) * np.sin(delta)) / (np.cos(phi) * np.cos(delta))
    if not -0.95 < edge < 0.9:
        return None
    from_centre = (day["hour_angle"] * 240 - centre + DAY / 2) % DAY - DAY / 2
    order = from_centre.argsort()
    seconds, light = from_centre[order] + centre, light[order]
    night = float(np.nanpercentile(light, 5))
    # Cloud can take a thermal offset away at any time of night.
    threshold = _SURE_LIGHT + max(night, night / 2)
    lit = np.flatnonzero(light > threshold)
    if not len(lit) or abs(night) > 50:
        return None
    # Stray readings in the night are set apart from the day by an hour of darkness.
    darkness = np.cumsum(light <= threshold)[lit]
    day_rows = max(np.split(lit, np.flatnonzero(np.diff(darkness) * step >= HOUR) + 1), key=len)
    reach = max(int(40 * MINUTE / max(np.cos(phi), 0.4)) // step, 1)  # twilight lasts longer towards the poles
    before, after = _glimmer(light[: day_rows[0]][::-1], reach), _glimmer(light[day_rows[-1] + 1 :], reach)
    if before is None or after is None:
        return None
    first, last = day_rows[0] - before, day_rows[-1] + after
    half_day = (seconds[last] - seconds[first]) / 2
    slack = np.degrees(np.arccos(edge)) * 240 - half_day + step / 2
    pace = 240 / (np.cos(phi) * np.cos(delta) * np.sqrt(1 - edge**2))
    return Twilight(wrapped(float(seconds[first] + half_day)), float(slack), float(pace))


def _glimmer(outwards: Floats, reach: int) -> int | None:
    """How many rows, going from the day into the night, are still brighter than that part of the night."""
    dark = outwards[reach // 2 : reach + 1]
    if not len(dark):
        return None
    night = _night_reading(dark, outwards[: reach + 1])
    rows = int(np.argmin(outwards[: reach + 1] > night + _FIRST_LIGHT + 0.2 * abs(night)))
    return None if np.isnan(outwards[rows]) else rows


def _night_reading(dark: Floats, twilight: Floats) -> float:
    """Archives often blank a clear night's negative readings; the lowest of twilight then stands for them."""
    known = dark[dark == dark]
    return float(np.median(known) if len(known) else np.fmin.reduce(twilight, initial=0))


def daylight_edges(day: Frame, light: Floats, step: int) -> tuple[float | None, float | None]:
    """The sun's elevation in degrees, by the stamps, when daylight came and when it went."""
    elevation, edges = 90 - day["zenith"], []
    for side in (-1, 1):
        rows = np.flatnonzero((side * day["hour_angle"] > 0) & (elevation > -14) & (elevation < 16))
        rows = rows[elevation[rows].argsort()]
        height, values = elevation[rows], light[rows]
        edge = None
        if step <= 15 * MINUTE and len(rows) > 2 and height[0] < -7 and height[-1] > 7:
            values = values - _night_reading(values[height < -7], values)
            after = int(np.argmax(values > _DAYLIGHT))
            if after and not np.isnan(values[after - 1]):
                edge = float(np.interp(_DAYLIGHT, values[after - 1 : after + 1], height[after - 1 : after + 1]))
        edges.append(edge)
    return edges[0], edges[1]


def by_symmetry(
    day: Frame, values: Floats, clear: Bools, step: int, site: Site, guess: float, beam: bool
) -> float | None:
    """From clear mornings against clear afternoons, in GHI or with ``beam`` in DNI.

    Fits the logarithm with a constant, a term in air mass for the haze, and the offset.
    """

    def shape(late: float) -> Floats:
        if beam:
            return -0.3 * reference.airmass_at(reference.sun_height(rows, site, late), site) ** 0.7
        return np.log(np.maximum(reference.clear_ghi(rows, site, late), 1))

    late = guess
    for _ in range(3):
        used = clear & (values > 30) & (reference.sun_height(day, site, late) > 0.14)
        rows = {name: day[name][used] for name in ("hour_angle", "declination", "dni_extra")}
        west = np.sin(np.radians(rows["hour_angle"] - late / 240))
        if not on_both_sides(west, step):
            return None
        haze, expected = reference.airmass_at(reference.sun_height(rows, site, late), site) ** 0.7, shape(late)
        terms = np.column_stack([np.ones(len(west)), haze, shape(late + MINUTE) - expected])
        fitted, kept = robust_fit(terms, np.log(values[used]) - expected, 0.03 if beam else 0.02)
        if kept.mean() < 0.6 and abs(fitted[2]) < 3:
            return None
        late += float(np.clip(fitted[2], -120, 120)) * MINUTE
        if abs(fitted[2]) < 3:
            return wrapped(late) if on_both_sides(west[kept], step) else None
    return None


def on_both_sides(west: Floats, step: int) -> bool:
    """Whether there are 20 minutes or more, well away from noon, in both the morning and the afternoon."""
    return bool(min((west > 0.35).sum(), (west < -0.35).sum()) >= max(20 * MINUTE / step, 2))


def robust_fit(terms: Floats, values: Floats, tolerance: float) -> tuple[Floats, Bools]:
    """Least absolute deviations by reweighting; gives the coefficients and the rows within ``tolerance``."""
    weights = np.ones(len(values))
    for _ in range(6):
        weighted = terms.T * weights
        fitted = np.linalg.solve(weighted @ terms + 1e-12 * np.eye(terms.shape[1]), weighted @ values)
        misses = np.abs(values - terms @ fitted)
        weights = 1 / np.maximum(misses, tolerance / 8)
    return fitted, misses < tolerance


def witnesses(day: Frame, ghi: Floats, step: int, site: Site) -> tuple[Twilight | None, float | None, Bools]:
    """The offset by twilight and by symmetry, and the rows taken as clear."""
    centre = by_centre(day, ghi)
    if centre is None or abs(site.latitude) > NO_DAILY_CURVE:
        return None, None, np.zeros(len(ghi), bool)
    twilight = by_twilight(day, ghi, step, site, centre)
    guess = twilight.late if twilight else centre
    clear = reference.steady(ghi, step) & (ghi > 0.72 * reference.clear_ghi(day, site, guess))
    return twilight, by_symmetry(day, ghi, clear, step, site, guess, beam=False), clear


def clock_offset(time: Ints, ghi: Floats, step: int, site: Site) -> ClockOffset | None:
    """The offset shown by up to a month of GHI in W/m², at ordered UTC starts; None with too little daylight."""
    lates, slacks, errors = [], [], []
    for start in np.unique(site.day_start(time))[-31:].tolist():
        rows = slice(*time.searchsorted((start, start + DAY)))
        first = start + int(time[rows][0] - start) % step
        day = solar.geometry(np.arange(first, first + DAY, step), step, site.latitude, site.longitude)
        light = nans(DAY // step)
        light[(time[rows] - first) // step] = ghi[rows]
        twilight, late, _ = witnesses(day, light, step, site)
        if twilight:
            lates.append(twilight.late)
            slacks.append(twilight.slack)
            errors.append(abs(twilight.slack))
        elif late is not None:
            lates.append(late)
            errors.append(20.0 * MINUTE)
    if not lates:
        return None
    best = np.argsort(errors)[: max(len(lates) // 2, 1)]
    around = lates[best[0]]
    late = wrapped(around + float(np.median([wrapped(lates[index] - around) for index in best])))
    too_long = bool(slacks) and np.median(slacks) < -20 * MINUTE
    too_short = len(slacks) > 1 and min(slacks) > HOUR + 2 * step
    return ClockOffset(late, float(np.median(np.take(errors, best))), not (too_long or too_short), len(lates))
