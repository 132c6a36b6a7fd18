"""The inputs of the pretrained network: GHI from two hours back to two intervals ahead, the sun, and the climate.

Nothing here identifies a station. Under broken cloud the lowest recent GHI is close to the diffuse, and a smooth
curve separates a clear sky from a bright overcast one. Most inputs describe these two things.
"""

from collections.abc import Callable, Iterator

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Frame, Ints
from processors.models.climate import seasonal_temperature
from processors.models.network import Singles

_LOOK_BACK, _LOOK_AHEAD = 2 * HOUR, 2
_WINDOWS = ((5, 2), (12, 3), (35, 5), (120, 120))
"""The length of each trailing window in minutes, and the fewest rows that it has if the look-back allows."""
_SHADED, _SUNNY = 0.65, 0.85
_DIMMEST_EXTRA = 30.0
_SUM_STEPS = 2**16
_CLIMATE_ARGUMENTS = ("time", "latitude", "altitude", "continentality")


def _airmass(cosine: Singles) -> Singles:
    """Return the relative air mass of Rozenberg (1966)."""
    return np.asarray(1 / (cosine + 0.025 * np.exp(-11 * cosine)), np.float32)


class _Series:
    """A series of values, seen from some of its rows. Beyond its ends, values are missing."""

    def __init__(self, values: Singles, rows: Ints, reach: int) -> None:
        self.values = np.concatenate([np.full(reach + 2, np.nan), values, [np.nan] * _LOOK_AHEAD], dtype=np.float32)
        self._rows, self._reach = rows, reach

    def back(self, lag: int, values: np.ndarray | None = None) -> np.ndarray:
        """Return the value ``lag`` rows before each row, of this series or of another on the same rows."""
        return (self.values if values is None else values)[self._reach + 2 - lag :].take(self._rows)

    def means(self, values: Singles, where: Bools, sizes: list[int]) -> Iterator[tuple[Singles, Singles]]:
        """Yield, for each window, the mean of the chosen values (NaN if there are none) and their number."""
        # Whole numbers add up exactly wherever the series starts. The lowest 8 bits count the values.
        whole = (np.where(where, values, 0) * _SUM_STEPS).astype(np.int64)
        running = np.cumsum((whole << 8) + where)
        latest = self.back(0, running)
        for size in sizes:
            both = latest - self.back(size, running)
            count = (both & 255).astype(np.float32)
            yield (both >> 8).astype(np.float32) / (count * _SUM_STEPS), count

    def extremes(self, pick: Callable[[Singles, Singles], Singles], sizes: list[int]) -> Iterator[Singles]:
        """Yield the lowest or highest value in each window. The sizes must not decrease."""
        values, covered = self.values.copy(), 1
        for size in sizes:
            while 2 * covered <= size:
                values[covered:] = pick(values[covered:], values[:-covered])
                covered *= 2
            yield pick(self.back(0, values), self.back(size - covered, values))


def _difference(values: Singles) -> Singles:
    return np.diff(values, prepend=np.float32(np.nan))


def _log(values: Singles) -> Singles:
    """Spread out small variations. Those under about 0.1 % are mostly the noise of the sensor."""
    return np.asarray(np.log(values + 0.001), np.float32)


def features(minutes: Frame, step: int, rows: Ints, rows_ahead: Ints | int = _LOOK_AHEAD) -> Singles:
    """Return the network's inputs for some daytime rows: a row for each input, NaN where it is unknown.

    ``minutes`` are ``step`` seconds apart, and have ``ghi``, ``ghi_extra``, ``dni_extra``, ``standard_pressure``,
    ``turbidity`` and either ``seasonal_temperature`` or its arguments. Training lowers ``rows_ahead`` to imitate the
    newest live rows.
    """
    reach = max(_LOOK_BACK // step, 1)
    ghi, extra, normal, pressure = (
        minutes[name].astype(np.float32) for name in ("ghi", "ghi_extra", "dni_extra", "standard_pressure")
    )
    cosine, pressure = extra / normal, pressure / 1013.25
    airmass = _airmass(cosine)
    # A clear sky with average water and aerosol, both of which thin out with altitude.
    clear = extra * np.exp(-(0.06 + 0.17 * pressure) * np.sqrt(airmass)) + 5
    index = np.where((extra > _DIMMEST_EXTRA) & (ghi > 0), np.minimum(ghi / clear, 3), np.nan)
    series = _Series(index, rows, reach)
    k = np.minimum(ghi[rows] / clear[rows], 3)
    sun = cosine[rows]
    if "seasonal_temperature" in minutes:
        temperature = minutes["seasonal_temperature"][rows]
    else:
        temperature = seasonal_temperature(*(minutes[name][rows] for name in _CLIMATE_ARGUMENTS))
    hour_ago = _Series(cosine, rows, reach).back(max(HOUR // step, 1))
    found = [
        np.full(len(rows), np.log(min(step, HOUR) / MINUTE)),
        np.full(len(rows), MINUTE / step),
        np.clip(temperature, -5, 26),
        minutes["turbidity"][rows],
        pressure[rows],
        sun,
        np.log(airmass[rows] * pressure[rows]),
        sun - hour_ago,
        k,
        np.clip(k, 0.7, 1.3),
        ghi[rows] / np.maximum(extra[rows], _DIMMEST_EXTRA),
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        found += _neighbours(series, k, reach, rows_ahead)
        found += _windows(series, k, step, reach)
    return np.array(found, np.float32)


def _neighbours(series: _Series, k: Singles, reach: int, rows_ahead: Ints | int) -> list[Singles]:
    missing = np.full(len(k), np.nan, np.float32)
    next_1, next_2 = (np.where(rows_ahead >= lag, series.back(-lag), missing) for lag in (1, 2))
    last_1, last_2, last_3 = (series.back(lag) if lag <= reach else missing for lag in (1, 2, 3))
    scale = 1 / (k + 0.05)
    found = [np.isnan(other).astype(np.float32) for other in (next_1, next_2, last_1, last_2)]
    for other in (next_2, next_1, last_1, last_2, last_3):
        change = (other - k) * scale
        found += [other - k, np.copysign(np.log(1 + 200 * np.abs(change)), change)]
    bends = [
        np.abs(a - 2 * b + c) * scale for a, b, c in ((next_2, next_1, k), (next_1, k, last_1), (k, last_1, last_2))
    ]
    low = np.fmin(np.fmin(np.fmin(next_1, next_2), np.fmin(last_1, last_2)), k)
    high = np.fmax(np.fmax(np.fmax(next_1, next_2), np.fmax(last_1, last_2)), k)
    roughest = np.fmax(np.fmax(bends[0], bends[1]), bends[2])
    return [*found, *map(_log, bends), _log(roughest), low * scale, high, _log((high - low) * scale)]


def _windows(series: _Series, k: Singles, step: int, reach: int) -> list[Singles]:
    sizes = [min(max(minutes * MINUTE // step, fewest), reach + 1) for minutes, fewest in _WINDOWS]
    values, scale = series.values, 1 / (k + 0.05)
    change = _difference(values)
    jump, bend = np.abs(change), np.abs(_difference(change))
    # A jump needs one earlier row and a bend two, so their windows are shorter: they must stay within the look-back.
    jump_sizes, bend_sizes = ([min(size, reach + 1 - more) for size in sizes] for more in (1, 2))
    means = list(series.means(values, values == values, sizes))
    found = [mean - k for mean, _ in means]
    found += [_log(mean) for mean, _ in series.means(jump, jump == jump, jump_sizes[1:])]
    found += [_log(mean) for mean, _ in series.means(bend, bend == bend, bend_sizes)]
    found += [low * scale for low in series.extremes(np.fmin, sizes)]
    found += series.extremes(np.fmax, sizes)
    counts = [count for _, count in means]
    for mean, count in series.means(values, values < _SHADED, sizes[2:]):
        found += [np.minimum(mean * scale, 2), np.minimum(count, 1)]
    for (mean, count), known in zip(series.means(values, values > _SUNNY, sizes[2:]), counts[2:], strict=True):
        found += [k - mean, count / known]
    steady = (values > 0.7) & (bend < 0.004 * (step / MINUTE) ** 0.5) & (jump < 0.005 * (step / MINUTE) ** 0.6)
    ((mean, count),) = series.means(values, steady, bend_sizes[3:])
    return [*found, np.clip(k - mean, -0.3, 0.3), np.sqrt(count / counts[3]), counts[3] / np.float32(sizes[3])]
