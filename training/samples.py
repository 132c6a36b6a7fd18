"""Rows for training and for scoring, at every logging interval."""

from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, MINUTE, Floats, Frame, Ints, take
from processors.models.network import Singles
from processors.models.network_inputs import features
from training.augmentation import augmented
from training.stations import Station

_ROWS_PER_DAY = {1: 72, 2: 7, 3: 4, 5: 12, 10: 16, 15: 10, 20: 4, 30: 6, 60: 8}
"""How many rows are drawn from an augmented day, for each interval in minutes."""
_DAYS_PER_BATCH = 100


class Sample(NamedTuple):
    """A row of ``inputs`` for each measurement. Irradiances are in W/m², and ``day`` counts the recorded days."""

    inputs: Singles
    ghi: Floats
    dhi: Floats
    ghi_extra: Floats
    day: Ints


def joined(samples: list[Sample]) -> Sample:
    return Sample(*(np.concatenate(parts) for parts in zip(*samples, strict=True)))


def _averaged(days: Frame, factor: int) -> Frame:
    """Return what a slower logger would have written, with the days end to end."""
    weights = np.full(factor, 1 / factor, np.float32)
    return {name: (values.reshape(-1, factor) * weights).sum(axis=1) for name, values in days.items()}


def _usable(rows: Frame, lowest_sun: float, dimmest: float) -> Ints:
    high_enough = rows["ghi_extra"] > rows["dni_extra"] * np.sin(np.radians(lowest_sun))
    return np.flatnonzero(high_enough & (rows["ghi"] > dimmest) & np.isfinite(rows["dhi"]))


def _sample(rows: Frame, step: int, chosen: Ints, rows_ahead: Ints | int = 2) -> Sample:
    inputs = np.ascontiguousarray(features(rows, step, chosen, rows_ahead).T)
    return Sample(inputs, rows["ghi"][chosen], rows["dhi"][chosen], rows["ghi_extra"][chosen], chosen * step // DAY)


def for_scoring(station: Station, minutes: int, rows_ahead: int = 2) -> Sample:
    """Return the measured rows with the sun above 5° and GHI over 20 W/m², as means over ``minutes``."""
    rows = _averaged(station.days, minutes * MINUTE // station.step)
    return _sample(rows, minutes * MINUTE, _usable(rows, 5, 20), rows_ahead)


def for_training(station: Station, seed: int) -> Sample:
    """Return rows of augmented days. Their number grows more slowly than the record, so short records count too."""
    random, recorded = np.random.default_rng(seed), len(station.days["ghi"])
    # A station with long intervals gives few rows a day, so more of its days are drawn.
    count = round(110 * recorded**0.5 * (station.step / MINUTE) ** 0.1) if recorded > 10 else 25 * recorded
    drawn, samples = random.permutation(np.arange(count) % recorded), []
    for first in range(0, count, _DAYS_PER_BATCH):
        # The 15-minute stations have real snow.
        days = take(station.days, drawn[first : first + _DAYS_PER_BATCH])
        days = augmented(days, station.step, random, add_snow=station.step < 15 * MINUTE)
        for minutes, per_day in _ROWS_PER_DAY.items():
            if minutes * MINUTE % station.step:
                continue
            rows = _averaged(days, minutes * MINUTE // station.step)
            rows["ghi"] = np.where(_gaps(len(days["ghi"]), len(rows["ghi"]), random), np.nan, rows["ghi"])
            usable = _usable(rows, 3, 5)
            wanted = per_day * len(days["ghi"]) * (2 if station.step > MINUTE else 1)
            chosen = np.sort(random.choice(usable, min(wanted, len(usable)), replace=False))
            ahead = random.choice(3, len(chosen), p=(0.12, 0.04, 0.84))
            samples.append(_sample(rows, minutes * MINUTE, chosen, ahead))
    return joined(samples)


def _gaps(days: int, rows: int, random: np.random.Generator) -> np.ndarray:
    """Return a mask of missing rows. A few days lose single rows, and a few lose hours."""
    share = random.uniform(0, 0.6, (days, 1)) * (random.random((days, 1)) < 0.05)
    single = random.random((days, rows // days)) < share
    hours = (random.random((days, 8)) < 0.4 * (random.random((days, 1)) < 0.08)).repeat(rows // days // 8, axis=1)
    missing: np.ndarray = (single | hours).ravel()
    return missing
