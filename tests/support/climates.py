"""Made-up sound stations: real records with another climate's troubles laid over them. None of these is a fault."""

import numpy as np
import pvlib

from processors import solar
from processors.arrays import DAY, HOUR
from tests.support import faults

RADIOMETERS = ("ghi", "dni", "dhi")


def sun_of(readings, site):
    return solar.geometry(readings["time"], 60, site.latitude, site.longitude)


def by_day(readings, seed):
    """A number from 0 to 1 for each station day, on each of its rows."""
    return np.random.default_rng(seed).random(len(readings["time"]) // 1440).repeat(1440)


def with_light(readings, sun, dni, dhi):
    """GHI follows the other two, and keeps its real disagreement with them."""
    was, now = readings["dhi"] + readings["dni"] * sun["cos_zenith"], dhi + dni * sun["cos_zenith"]
    ghi = np.where(was > 20, readings["ghi"] * now / np.maximum(was, 20), readings["ghi"] + now - was)
    return readings | {"ghi": ghi, "dni": dni, "dhi": dhi}


def snowy_winter(readings, site):
    """8 K colder, with white ground while the week's mean is under 0 °C. On one such day in six, snow lies on
    the global dome, both domes or all three windows, until noon or for up to three days."""
    sun, air = sun_of(readings, site), readings["temp_air"] - 8
    daily = np.nan_to_num(air).reshape(-1, 1440).mean(axis=1)
    is_white = np.convolve(daily, np.ones(7) / 7, "same") < 0
    white = faults.snowy_ground(readings, sun, None)
    made = {
        name: np.where(is_white.repeat(1440), white.get(name, readings[name]), readings[name]) for name in RADIOMETERS
    }
    random = np.random.default_rng(1)
    for day in np.flatnonzero(is_white & (random.random(len(daily)) < 1 / 6)):
        rows = slice(day * 1440, (day + random.choice([0, 0, 0, 1, 2])) * 1440 + random.integers(600, 840))
        for name in ("ghi", "dhi", "dni")[: random.integers(1, 4)]:
            made[name][rows] *= 0.01 if name == "dni" else random.uniform(0.1, 0.7)
    return readings | made | {"temp_air": air}


def dewy(readings, site):
    """On half the mornings, dew or frost on the pyrheliometer and the dome, until the sun is 10 to 30° up."""
    sun = sun_of(readings, site)
    wet = np.clip((10 + 20 * by_day(readings, 2) - (90 - sun["zenith"])) / 5, 0, 1)
    wet *= (sun["hour_angle"] < 0) & (by_day(readings, 3) < 0.5)
    dome = 1 + wet * (0.4 * by_day(readings, 4) - 0.2)
    return readings | {"dni": readings["dni"] * (1 - 0.9 * wet * by_day(readings, 5)), "ghi": readings["ghi"] * dome}


def dusty(readings, site):
    """Every three weeks, dust or smoke up to an optical depth of 2. Of the lost beam, 65 % comes down diffuse."""
    sun, days = sun_of(readings, site), np.arange(len(readings["time"])) / 1440
    depth = np.random.default_rng(6).uniform(0.3, 2, 99)[(days // 21).astype(int)] * np.exp(
        -(((days % 21 - 10) / 2.5) ** 2)
    )
    dni = readings["dni"] * np.exp(-depth / np.maximum(sun["cos_zenith"], 0.03))
    scattered = 0.65 * (readings["dni"] - dni) * sun["cos_zenith"]
    return with_light(readings, sun, dni, (readings["dhi"] + scattered) * np.exp(-0.1 * depth))


def foggy(readings, site):
    """On two mornings in three, fog that lifts between 9 and 12 o'clock."""
    sun = sun_of(readings, site)
    fog = np.clip((9 + 3 * by_day(readings, 7) - sun["solar_time"]) * 2, 0, 1) * (by_day(readings, 8) < 2 / 3)
    dhi = readings["dhi"] * (1 - fog) + fog * readings["ghi"] * (0.25 + 0.4 * by_day(readings, 9))
    made = with_light(readings, sun, readings["dni"] * (1 - fog) ** 3, dhi)
    return made | {"relative_humidity": np.where(fog == 1, 100.0, readings["relative_humidity"])}


def in_a_valley(readings, site):
    """Ridges 5 to 20° high, which hide the sun at other hours as the seasons go, and a tenth of the sky."""
    sun = sun_of(readings, site)
    ridge = np.interp(sun["azimuth"], [0, 70, 110, 150, 170, 200, 250, 300, 360], [8, 20, 14, 9, 18, 6, 5, 12, 8])
    return with_light(
        readings, sun, readings["dni"] * np.clip(2 * (90 - sun["zenith"] - ridge), 0, 1), 0.9 * readings["dhi"]
    )


def unventilated(readings, site):
    """Thermal offsets of −2 W/m² under cloud to −18 under a clear sky, in spells of some days."""
    time = readings["time"]
    knots = np.arange(time[0], time[-1] + 2 * DAY, 36 * HOUR)
    offset = -np.interp(time, knots, np.random.default_rng(10).uniform(2, 18, len(knots)))
    return readings | {"ghi": readings["ghi"] + offset, "dhi": readings["dhi"] + 0.6 * offset}


def second_class(readings, site):
    """A pyranometer 0.7° off level that loses 0.1 % a kelvin and 5 % of a low beam, and a pyrheliometer that
    loses 0.15 % a day until its fortnightly cleaning."""
    sun = sun_of(readings, site)
    ghi = faults.tilted(0.7)(readings, sun, None)["ghi"]
    ghi -= 0.05 * (1 - sun["cos_zenith"]) ** 2 * readings["dni"] * sun["cos_zenith"]
    ghi *= 1 - 0.001 * (np.nan_to_num(readings["temp_air"], nan=15) - 15)
    return readings | {"ghi": ghi, "dni": readings["dni"] * (1 - 0.0015 * (readings["time"] / DAY % 14))}


def coarse(readings, site):
    """Radiometers in steps of 5 W/m², and the weather in whole numbers."""
    steps = {name: 5 if name in RADIOMETERS else 1 for name in faults.CHANNELS if name in readings}
    return readings | {name: (readings[name] / step).round() * step for name, step in steps.items()}


def _clear_sky(sun, site, albedo):
    airmass, pressure = solar.airmass(sun["zenith"]), 100 * solar.pressure_at(site.altitude)
    thin = np.exp(-site.altitude / 2000)
    air = {"pressure": pressure, "dni_extra": sun["dni_extra"], "albedo": albedo}
    sky = pvlib.clearsky.bird(sun["zenith"], airmass, 0.1 * thin, 0.07 * thin, 1.2 * thin, **air)
    return {name: np.nan_to_num(sky[name]) for name in RADIOMETERS}


def moved(readings, site, elsewhere, mean_air):
    """A station's real cloud, minute by minute, before another site's sun in Bird and Hulstrom's clear sky."""
    sun = sun_of(readings, site)
    clear = _clear_sky(sun, site, 0.2)
    used = (sun["cos_zenith"] > 0.3) & ~np.isnan(sum(readings[name] for name in RADIOMETERS))
    first = elsewhere.day_start(int(readings["time"][0]) + DAY // 2)
    time = np.arange(first, first + 365 * DAY, 60)
    there = solar.geometry(time, 60, elsewhere.latitude, elsewhere.longitude)
    rows = np.flatnonzero(used)[np.cumsum(there["zenith"] < 96) % used.sum()]
    beam, diffuse = readings["dni"][rows] / clear["dni"][rows], readings["dhi"][rows] / clear["ghi"][rows]
    sky, random = _clear_sky(there, elsewhere, 0.2), np.random.default_rng(11)
    glow = 9 * np.exp(np.minimum(90 - there["zenith"], 0) / 1.5) * np.clip(diffuse + beam, 0, 1.2)
    dni = np.minimum(beam, 1.03) * sky["dni"]
    dhi = np.maximum(diffuse * sky["ghi"], np.minimum(beam, 1) * sky["dhi"]) + glow
    light = {"ghi": dhi + dni * there["cos_zenith"] - 1.5, "dni": dni, "dhi": dhi - 1}
    made = {name: values + random.normal(0, 0.15, len(time)) for name, values in light.items()}
    air = mean_air + 10 * there["cos_zenith"] + random.normal(0, 0.05, len(time))
    if mean_air < -5:
        made |= faults.snowy_ground(made | {"temp_air": air}, there, None)
    return made | {"time": time, "present": np.ones(len(time), bool), "temp_air": air}


OVERLAYS = (snowy_winter, dewy, dusty, foggy, in_a_valley, unventilated, second_class, coarse)
