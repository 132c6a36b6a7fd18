"""Estimates the offset of a logger's clock from the sun, and separates it from the tilt of a sensor.

Every offset is in seconds. It is positive when the timestamps are ahead of the true time.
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
"""Degrees of latitude. Nearer the pole, the weather changes the light more than the time of day does."""
_DAYLIGHT = 15.0
"""W/m² above the night's reading: more than a thermal offset changes, and still nearly all diffuse light."""


class Twilight(NamedTuple):
    """The clock offset that one day's first and last light show. The true offset is within ``slack`` of ``late``.

    This holds because cloud can make dawn later and dusk earlier, but not the reverse. A negative slack means that
    the day was longer than the latitude allows. ``pace`` is the seconds that the sun needs to rise one degree at
    dawn. Light reflected under a cloud layer can cause an error of about that size.
    """

    late: float
    slack: float
    pace: float


class ClockOffset(NamedTuple):
    """The offset of a logger's clock from the sun.

    Parameters
    ----------
    seconds : float
        The offset. It is positive when the timestamps are ahead of the true time.
    uncertainty : float
        How far the true offset may be from ``seconds``, in seconds.
    fits_position : bool
        False if the daylight is too long or too short for the latitude.
    days : int
        The number of days that could be used.
    """

    seconds: float
    uncertainty: float
    fits_position: bool
    days: int


def wrapped(seconds: float) -> float:
    return (seconds + DAY / 2) % DAY - DAY / 2


def by_centre(day: Frame, light: Floats) -> float | None:
    """Estimates the offset from the centre of the day's energy. It needs no first guess, but may be an hour off."""
    if np.isnan(light).mean() > 0.5:
        return None
    pull = np.nansum(np.clip(light, 0, 1400) * np.exp(1j * np.radians(day["hour_angle"])))
    return float(np.degrees(np.angle(pull)) * 240) if abs(pull) > 3 * len(light) else None


def by_twilight(day: Frame, light: Floats, step: int, site: Site, centre: float) -> Twilight | None:
    """Estimates the offset from first and last light. Tilt, dirt and a stopped tracker hardly change those."""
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
    # Readings that an hour of darkness separates from the day are noise.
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
    """Counts the rows, going from the day into the night, that are still brighter than the night."""
    dark = outwards[reach // 2 : reach + 1]
    if not len(dark):
        return None
    night = _night_reading(dark, outwards[: reach + 1])
    rows = int(np.argmin(outwards[: reach + 1] > night + _FIRST_LIGHT + 0.2 * abs(night)))
    return None if np.isnan(outwards[rows]) else rows


def _night_reading(dark: Floats, twilight: Floats) -> float:
    """Returns the reading at night. If an archive has removed it, returns the lowest reading in twilight."""
    known = dark[dark == dark]
    return float(np.median(known) if len(known) else np.fmin.reduce(twilight, initial=0))


def daylight_edges(day: Frame, light: Floats, step: int) -> tuple[float | None, float | None]:
    """Returns the sun's elevation in degrees at the timestamps when daylight began and ended."""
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
    """Estimates the offset by comparing clear mornings with clear afternoons, in GHI or with ``beam`` in DNI.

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
    """Fits by least absolute deviations. Returns the coefficients, and which rows are within ``tolerance``."""
    weights = np.ones(len(values))
    for _ in range(6):
        weighted = terms.T * weights
        fitted = np.linalg.solve(weighted @ terms + 1e-12 * np.eye(terms.shape[1]), weighted @ values)
        misses = np.abs(values - terms @ fitted)
        weights = 1 / np.maximum(misses, tolerance / 8)
    return fitted, misses < tolerance


def witnesses(day: Frame, ghi: Floats, step: int, site: Site) -> tuple[Twilight | None, float | None, Bools]:
    """Returns the offset from twilight, the offset from symmetry, and which rows were taken as clear."""
    centre = by_centre(day, ghi)
    if centre is None or abs(site.latitude) > NO_DAILY_CURVE:
        return None, None, np.zeros(len(ghi), bool)
    twilight = by_twilight(day, ghi, step, site, centre)
    guess = twilight.late if twilight else centre
    clear = reference.steady(ghi, step) & (ghi > 0.72 * reference.clear_ghi(day, site, guess))
    return twilight, by_symmetry(day, ghi, clear, step, site, guess, beam=False), clear


def clock_offset(time: Ints, ghi: Floats, step: int, site: Site) -> ClockOffset | None:
    """Estimate the offset of a logger's clock from the daylight in its records.

    Parameters
    ----------
    time : numpy.ndarray
        Start of each row in seconds since 1970 UTC, in ascending order. Only the last 31 days are used.
    ghi : numpy.ndarray
        Global horizontal irradiance in W/m². Missing values are NaN.
    step : int
        Time between rows, in seconds.
    site : Site
        The station's position.

    Returns
    -------
    ClockOffset or None
        None if no day has enough daylight.
    """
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
