"""Stations' readings with faults planted in them, and their diagnosis without a store."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib

from gateway.simulator.weather import simulate
from processors import solar
from processors.arrays import DAY, HOUR, between, concatenate
from processors.health.diagnosis import Station, diagnose
from processors.minutes import derive_minutes
from processors.site import Site
from processors.window import Window
from tests.support import data

CACHOEIRA = Site(-22.690, -45.006, 574, -3 * HOUR)
LYNGBY = Site(55.79064, 12.52505, 50, HOUR)
CHANNELS = ("ghi", "dni", "dhi", "lwd", "temp_air", "relative_humidity", "pressure", "wind_speed")


def at(text):
    return int(pd.Timestamp(text, tz="UTC").timestamp())


def readings_of(table, site, step=60):
    """A pandas table on the grid of whole station days."""
    seconds = data.seconds(table.index)
    time = np.arange(*site.whole_days(int(seconds[0]), int(seconds[-1]) + 1), step)
    table = table.set_axis(seconds)
    table = table[~table.index.duplicated()].reindex(time)
    channels = {name: table[name].to_numpy(float) for name in CHANNELS if name in table and table[name].notna().any()}
    return {"time": time, "present": np.isin(time, seconds), **channels}


@cache
def cachoeira(months=tuple(range(1, 13))):
    return readings_of(data.cachoeira(months), CACHOEIRA)


@cache
def lyngby(years=(2016, 2017), months=tuple(range(1, 13))):
    return readings_of(pd.concat(data.lyngby(year, months) for year in years), LYNGBY)


def simulated(site, start, days, seed=0):
    time = np.arange(site.day_start(at(start)), site.day_start(at(start)) + days * DAY, 60)
    return simulate(time, site, seed) | {"present": np.ones(len(time), bool)}


def cloudless(site, start, days):
    """Bird and Hulstrom's clear sky by pvlib, with a little noise and a thermal offset."""
    time = np.arange(site.day_start(at(start)), site.day_start(at(start)) + days * DAY, 60)
    sun = solar.geometry(time, 60, site.latitude, site.longitude)
    airmass, pressure = solar.airmass(sun["zenith"]), 100 * solar.pressure_at(site.altitude)
    sky = pvlib.clearsky.bird(sun["zenith"], airmass, 0.1, 0.07, 1.2, pressure=pressure, dni_extra=sun["dni_extra"])
    random = np.random.default_rng(0)
    # Bird's sky goes dark at sunset, and a real one glimmers.
    glow = 6 * np.exp(np.minimum(90 - sun["zenith"], 0) / 1.3)
    ghi, dni, dhi = (np.nan_to_num(sky[name]) + random.normal(0, 0.15, len(time)) for name in ("ghi", "dni", "dhi"))
    air = 15 + 8 * sun["cos_zenith"] + random.normal(0, 0.05, len(time))
    channels = {"ghi": ghi + glow - 1.5, "dni": dni, "dhi": dhi + glow - 1.5, "temp_air": air}
    return {"time": time, "present": np.ones(len(time), bool), **channels, "battery_voltage": 11.8 + air / 20}


def only(readings, *names):
    return {name: readings[name] for name in ("time", "present", *names) if name in readings}


def averaged(readings, step):
    """As a slower logger would have recorded them."""
    means = {name: values.reshape(-1, step // 60).mean(axis=1) for name, values in readings.items()}
    return means | {"time": readings["time"][:: step // 60], "present": means["present"] > 0}


def minutes_of(readings, site):
    """The minute chain, a month at a time."""
    time = readings["time"]
    step, parts = int(time[1] - time[0]), []
    for start in range(int(time[0]), int(time[-1]) + 1, 30 * DAY):
        window = Window(site, step, between(readings, start - 4 * HOUR, start + 30 * DAY + 4 * HOUR))
        parts.append(between(derive_minutes([window])[0], start, start + 30 * DAY))
    return concatenate(parts)


def findings(readings, site, **options):
    step = int(readings["time"][1] - readings["time"][0])
    return diagnose(minutes_of(readings, site), Station(site, step, **options))


def planted(readings, site, fault, start, end=2**40):
    """``fault`` gives the changed channels from the sound ones, the sun, and the days since it began."""
    time = readings["time"]
    sun = solar.geometry(time, int(time[1] - time[0]), site.latitude, site.longitude)
    changed = fault(readings, sun, (time - start) / DAY)
    during = (time >= start) & (time < end)
    return readings | {name: np.where(during, changed[name], readings[name]) for name in changed if name in readings}


def stopped_tracker(sound, sun, days):
    return {"dni": 0.002 * sound["dni"], "dhi": 0.99 * sound["ghi"]}


def halting_tracker(sound, sun, days):
    """As real ones at Cachoeira Paulista: the sun leaves the shade in five minutes, and the pyrheliometer in ten."""
    minutes = days * 1440
    dhi = sound["dhi"] + np.clip(minutes / 5, 0, 1) * (0.97 * sound["ghi"] - sound["dhi"])
    return {"dni": sound["dni"] * np.interp(minutes, [2, 10], [1, 0.003]), "dhi": dhi}


def fallen_shade(sound, sun, days):
    return {"dhi": 0.99 * sound["ghi"]}


def blind_pyrheliometer(sound, sun, days):
    return {"dni": 0.1 * sound["dni"]}


def stuck(channel):
    return lambda sound, sun, days: {channel: sound[channel][days.searchsorted(0)]}


def scaled(channel, factor):
    return lambda sound, sun, days: {channel: sound[channel] * factor}


def soiling(channel, per_day=0.004):
    return lambda sound, sun, days: {channel: sound[channel] * (1 - per_day * days)}


def growing_offset(channel, per_day):
    return lambda sound, sun, days: {channel: sound[channel] + per_day * days}


def late_clock(minutes):
    def fault(sound, sun, days):
        rows = minutes * 60 // int(sound["time"][1] - sound["time"][0])
        return {name: np.roll(values, rows) for name, values in sound.items() if name != "time"}

    return fault


def tilted(degrees_west):
    def fault(sound, sun, days):
        lean = np.radians(degrees_west)
        west = -np.sin(np.radians(sun["zenith"])) * np.sin(np.radians(sun["azimuth"]))
        height = np.maximum(sun["cos_zenith"] * np.cos(lean) + west * np.sin(lean), 0) * (sun["cos_zenith"] > 0)
        return {"ghi": sound["ghi"] + sound["dni"] * (height - sun["cos_zenith"])}

    return fault


def transposed(degrees, azimuth):
    """A tilted pyranometer by pvlib, with Hay and Davies' sky."""

    def fault(sound, sun, days):
        light = {name: sound[name] for name in ("dni", "ghi", "dhi")} | {"dni_extra": sun["dni_extra"]}
        level, leaning = (
            pvlib.irradiance.get_total_irradiance(
                tilt, azimuth, sun["zenith"], sun["azimuth"], **light, model="haydavies"
            )
            for tilt in (0, degrees)
        )
        return {"ghi": sound["ghi"] + (leaning["poa_global"] - level["poa_global"]) * (sun["zenith"] < 89)}

    return fault


def shadow(azimuth_from, azimuth_to):
    def fault(sound, sun, days):
        hidden = (sun["azimuth"] > azimuth_from) & (sun["azimuth"] < azimuth_to)
        return {"ghi": np.where(hidden, sound["dhi"], sound["ghi"])}

    return fault


def snowy_ground(sound, sun, days):
    """No fault: light that bounces between snow of albedo 0.85 and the sky, whose own albedo grows with its cloud."""
    passed = np.clip(sound["ghi"] / np.maximum(0.75 * sun["ghi_extra"], 10), 0, 1)
    sky_albedo = 0.07 + 0.75 * (1 - passed)
    extra = np.maximum(sound["ghi"], 0) * (1 / (1 - 0.85 * sky_albedo) - 1)
    return {"ghi": sound["ghi"] + extra, "dhi": sound["dhi"] + extra, "temp_air": sound["temp_air"] - 25}
