"""Made-up rows for the models."""

import numpy as np
import pandas as pd

from gateway.simulator.weather import HUANCAYO, simulate
from processors import solar
from processors.arrays import DAY, MINUTE
from processors.minutes import derive_minutes
from processors.models import inputs
from processors.models.base import Timeline
from processors.site import Site
from processors.window import Window

PLACE = Site(40.0, 0.0, 500)
PLACE_KEYS = "latitude = 40\nlongitude = 0\naltitude = 500"
START = 18262 * DAY  # 1 January 2020
SEASONS = {"wet": (10, 11, 12, 1, 2, 3), "dry": (4, 5, 6, 7, 8, 9)}


def days(count, seed=0, site=PLACE):
    """Days of weather, with no GHI."""
    chance = np.random.default_rng(seed)
    sun = solar.daily_geometry(START + np.arange(count) * DAY, site.latitude)
    fraction = np.clip(chance.uniform(-0.15, 1, count), 0, 1)
    low = chance.uniform(4, 16, count)
    return sun | {
        "sunshine_measured": fraction * sun["day_length"],
        "temp_air_min": low,
        "temp_air_max": low + 3 + 12 * fraction + chance.uniform(0, 3, count),
        "precipitation": np.where(chance.random(count) < 0.3, chance.exponential(4, count), 0),
        "relative_humidity": chance.uniform(30, 95, count),
    }


def daily_table(count, a=0.2, b=0.55, noise=0.01, seed=0):
    """Days whose GHI, in MJ/m², follows Ångström–Prescott; ``a`` and ``b`` may change by the day."""
    made = days(count, seed)
    scatter = np.random.default_rng(seed + 1).normal(0, noise, count)
    ghi = made["ghi_extra_mj"] * (a + b * made["sunshine_measured"] / made["day_length"] + scatter)
    columns = {name: made[name] for name in ("temp_air_min", "temp_air_max", "precipitation")}
    index = pd.to_datetime(made["time"], unit="s")
    return pd.DataFrame(columns | {"sunshine": made["sunshine_measured"], "ghi": ghi}, index)


def readings(first_day, count, step=MINUTE):
    """Simulated days at Huancayo, as means over ``step`` seconds."""
    start = HUANCAYO.day_start(START) + first_day * DAY
    made = simulate(np.arange(start, start + count * DAY, MINUTE))
    means = {name: made[name].reshape(-1, step // MINUTE).mean(axis=1) for name in ("ghi", "dhi", "dni", "temp_air")}
    time = made["time"][:: step // MINUTE]
    return {"time": time, "present": np.ones(len(time), bool), **means}


def derived(rows, versions=(), step=MINUTE):
    return derive_minutes([Window(HUANCAYO, step, rows, models=Timeline(versions))])[0]


def minute_sample(first_day, count, step=MINUTE):
    minutes = derived(readings(first_day, count, step), step=step)
    return inputs.with_seasons(inputs.minute_sample(minutes, step, HUANCAYO, ()), SEASONS)
