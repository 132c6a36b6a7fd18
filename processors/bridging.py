"""Summing rows into periods. Small gaps are filled (bridged); a period with a large gap is NaN."""

from functools import cache
from typing import NamedTuple

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, Ints, ratio
from processors.columns import SHORT_WAVE

__all__ = ["Periods", "daylight"]

_TWILIGHT_ZENITH = 96
_REACHES = (1, 2)
"""An hour with too few data takes the index of this many hours on each side. Failing that, it takes the day's."""


def daylight(sun: Frame, step: int, latitude: float | Floats) -> Floats:
    """Compute the share of each interval in which the sun is up.

    An interval of a minute or less is either light or dark, as the sun is at its middle.

    Parameters
    ----------
    sun : Frame
        The result of `processors.solar.geometry`.
    step : int
        The length of an interval, in seconds.
    latitude : float or array of float
        Degrees north.

    Returns
    -------
    array of float
        Shares from 0 to 1.
    """
    lit = sun["ghi_extra"] > 0
    if step <= MINUTE:
        return lit.astype(float)
    cosine = -np.tan(np.radians(latitude)) * np.tan(np.radians(sun["declination"]))
    sunset, width = np.degrees(np.arccos(np.clip(cosine, -1, 1))), step / 240
    near, far = np.abs(sun["hour_angle"]) - width / 2, np.abs(sun["hour_angle"]) + width / 2
    lit_angle = np.maximum(np.minimum(far, sunset) - np.maximum(near, -sunset), 0) + np.maximum(far + sunset - 360, 0)
    return np.where(lit, np.clip(lit_angle / width, MINUTE / 2 / step, 1).round(9), 0)


def has_light(minutes: Frame) -> Bools:
    """Return the rows in daylight or civil twilight. In the others, a short-wave reading is the sensor's offset."""
    light: Bools = (minutes["daylight"] > 0) | (minutes["zenith"] < _TWILIGHT_ZENITH)
    for name in (*SHORT_WAVE, "sunshine"):
        # A slower source's mean for the hour of sunrise is repeated over the dark minutes too, so count them.
        if f"{name}_repeated" in minutes:
            light |= minutes[f"{name}_repeated"] & (minutes["zenith"] < 90 + 15)
    return light


@cache
def _neighbourhoods(blocks: int) -> tuple[Ints, Ints]:
    """Return the first block and the end of each block's neighbours: a row for each reach, and then the whole day."""
    hours, reach = np.arange(blocks), np.array([*_REACHES, blocks])[:, None]
    return np.maximum(hours - reach, 0), np.minimum(hours + reach + 1, blocks)


class Gathered(NamedTuple):
    """A series summed over blocks of rows.

    ``amount`` is the sum of the known values. ``weight`` is the sum of the quantity to which they are proportional.
    The ``seen_`` fields are the weight, the daylight and the number of the rows that are not missing.
    """

    amount: Floats
    weight: Floats
    seen_weight: Floats
    seen_daylight: Floats
    seen_rows: Floats


class Periods:
    """Divides rows into periods of equal length, and sums them.

    Rows are first summed over blocks of an hour, or of one period if that is shorter. So hours and days can share
    the same block sums.

    Parameters
    ----------
    minutes : Frame
        Derived rows on a regular grid. The first period begins at the first row.
    step : int
        Seconds between rows.
    length : int
        The length of a period, in seconds.
    min_coverage : float
        The share of a period's daylight, from 0 to 1, that must have data.
    """

    def __init__(self, minutes: Frame, step: int, length: int, min_coverage: float) -> None:
        self._minutes, self._step, self.min_coverage = minutes, step, min_coverage
        self.block_rows, self.blocks = min(length, HOUR) // step, max(length // HOUR, 1)
        self.rows = self.block_rows * self.blocks
        self._daylight = minutes["daylight"]
        self._block_daylight = self.by_block(self._daylight)
        self.daylight = self.joined(self._block_daylight)
        self._counted = has_light(minutes)

    def by_block(self, values: Floats | Bools) -> Floats:
        """Sum rows over each block.

        Parameters
        ----------
        values : array of float or bool
            One value for each row.

        Returns
        -------
        array of float
            One sum for each block.
        """
        sums: Floats = np.add.reduceat(values, np.arange(0, len(values), self.block_rows), dtype=float)
        return sums

    def joined(self, by_block: Floats) -> Floats:
        """Sum blocks over each period.

        Parameters
        ----------
        by_block : array of float
            One value for each block.

        Returns
        -------
        array of float
            One sum for each period.
        """
        sums: Floats = by_block.reshape(-1, self.blocks).sum(axis=1) if self.blocks > 1 else by_block
        return sums

    def total(self, values: Floats | Bools) -> Floats:
        """Sum rows over each period, without filling gaps.

        Parameters
        ----------
        values : array of float or bool
            One value for each row.

        Returns
        -------
        array of float
            One sum for each period.
        """
        return self.joined(self.by_block(values))

    def gather(self, values: Floats, weight: Floats) -> Gathered:
        """Sum a series over each block, and note how much of it is missing.

        Values below zero, and values after civil twilight, are the sensor's offset. They count as zero.

        Parameters
        ----------
        values : array of float
            One value for each row. Missing values are NaN.
        weight : array of float
            For each row, the quantity in proportion to which gaps are filled.

        Returns
        -------
        Gathered
            The sums, for `bridged`.
        """
        known, whole = values == values, self.by_block(weight)
        amount = self.by_block(np.fmax(values, 0) * self._counted)
        if known.all():
            return Gathered(amount, whole, whole, self._block_daylight, np.full(len(whole), float(self.block_rows)))
        return Gathered(amount, whole, self.by_block(weight * known), *self.seen(known))

    def seen(self, known: Bools) -> tuple[Floats, Floats]:
        """Measure how much of each block some rows cover.

        Parameters
        ----------
        known : array of bool
            The rows to count.

        Returns
        -------
        daylight, count : array of float
            For each block, the daylight in those rows (in rows), and their number.
        """
        return self.by_block(self._daylight * known), self.by_block(known)

    def coverage(self, seen_daylight: Floats, count: Floats) -> Floats:
        """Compute the share of each period's daylight that has data.

        A period with no daylight is fully covered by any one value.

        Parameters
        ----------
        seen_daylight, count : array of float
            The result of `seen`.

        Returns
        -------
        array of float
            Shares from 0 to 1.
        """
        share = ratio(self.joined(seen_daylight), self.daylight).round(9)
        return np.where(self.daylight > 0, share, self.joined(count) > 0)

    def bridged(self, series: Gathered) -> tuple[Floats, Floats]:
        """Sum a series over each period, filling its gaps.

        Missing rows get the same index, which is amount divided by weight, as the known rows near them.

        Parameters
        ----------
        series : Gathered
            The result of `gather`.

        Returns
        -------
        total : array of float
            The sum of each period's rows. NaN where the coverage is under ``min_coverage``.
        coverage : array of float
            The share of each period's daylight that has data.
        """
        filled = np.fmax(self.index(series) * (series.weight - series.seen_weight), 0)
        coverage = self.coverage(series.seen_daylight, series.seen_rows)
        return np.where(coverage >= self.min_coverage, self.joined(series.amount + filled), np.nan), coverage

    def has_own_index(self, series: Gathered) -> Bools:
        """Find the blocks in which at least half of the daylight has data.

        Parameters
        ----------
        series : Gathered
            The result of `gather`.

        Returns
        -------
        array of bool
            One value for each block.
        """
        enough: Bools = series.seen_daylight >= self._block_daylight * min(self.min_coverage, 0.5)
        return enough

    def index(self, series: Gathered) -> Floats:
        """Compute the ratio of value to weight with which each block's gaps are filled.

        Parameters
        ----------
        series : Gathered
            The result of `gather`.

        Returns
        -------
        array of float
            One ratio for each block. In a day, an hour with too few data takes the ratio of the hours beside it.
        """
        index = ratio(series.amount, series.seen_weight)
        if self.blocks == 1:
            return index
        return self._borrowed(series, np.where(self.has_own_index(series), index, np.nan))

    def _borrowed(self, series: Gathered, index: Floats) -> Floats:
        if (series.weight == series.seen_weight).all():
            return index
        running = np.zeros((2, len(index) // self.blocks, self.blocks + 1))
        running[:, :, 1:] = np.reshape([series.amount, series.seen_weight], (2, -1, self.blocks)).cumsum(axis=2)
        first, last = _neighbourhoods(self.blocks)
        near = running.take(last, axis=2) - running.take(first, axis=2)
        amount, seen = near.swapaxes(1, 2).reshape(2, len(first), -1)
        # A few minutes at sunrise are too little evidence for the hours beside them.
        enough = seen >= series.weight / 2
        enough[-1] = True
        for borrowed in np.where(enough, ratio(amount, seen), np.nan):
            index = np.where(index != index, borrowed, index)
        return index

    def weight(self, beam: bool = False) -> Floats:
        """Return the quantity in proportion to which gaps in an irradiance are filled.

        Parameters
        ----------
        beam : bool
            True for DNI.

        Returns
        -------
        array of float
            For each row, the clear-sky DNI or else the extraterrestrial irradiance, in W/m².
        """
        return self._minutes["dni_climatology"] + self._daylight if beam else self._minutes["ghi_extra"]

    def gather_irradiance(self, values: Floats, beam: bool = False) -> Gathered:
        """Call `gather` with the weight that suits an irradiance.

        Parameters
        ----------
        values : array of float
            Irradiance in W/m².
        beam : bool
            True for DNI, whose weight is the clear-sky DNI. Otherwise the weight is the extraterrestrial irradiance.

        Returns
        -------
        Gathered
            The sums, for `bridged`.
        """
        return self.gather(values, self.weight(beam))

    def irradiation(self, values: Floats, beam: bool = False) -> tuple[Floats, Floats]:
        """Integrate an irradiance over each period, filling its gaps.

        Parameters
        ----------
        values : array of float
            Irradiance in W/m².
        beam : bool
            True for DNI.

        Returns
        -------
        irradiation : array of float
            MJ/m². NaN where the coverage is under ``min_coverage``.
        coverage : array of float
            The share of each period's daylight that has data.
        """
        total, coverage = self.bridged(self.gather_irradiance(values, beam))
        return total * (self._step / 1e6), coverage
