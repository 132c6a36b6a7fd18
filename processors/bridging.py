"""Summing rows into periods, with small gaps bridged and large ones giving no value."""

from typing import NamedTuple

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, ratio
from processors.columns import SHORT_WAVE

__all__ = ["Periods", "daylight"]

_TWILIGHT_ZENITH = 96
_REACHES = (1, 2)
"""Hours to either side from which a day's empty hour borrows its index, before it takes the whole day's."""


def daylight(sun: Frame, step: int, latitude: float | Floats) -> Floats:
    """The share of each interval with the sun up; a minute counts whole, by its middle."""
    lit = sun["ghi_extra"] > 0
    if step <= MINUTE:
        return lit.astype(float)
    cosine = -np.tan(np.radians(latitude)) * np.tan(np.radians(sun["declination"]))
    sunset, width = np.degrees(np.arccos(np.clip(cosine, -1, 1))), step / 240
    near, far = np.abs(sun["hour_angle"]) - width / 2, np.abs(sun["hour_angle"]) + width / 2
    lit_angle = np.maximum(np.minimum(far, sunset) - np.maximum(near, -sunset), 0) + np.maximum(far + sunset - 360, 0)
    return np.where(lit, np.clip(lit_angle / width, MINUTE / 2 / step, 1).round(9), 0)


class Gathered(NamedTuple):
    """A series summed by blocks: its amount, what it is in proportion to, and how much of that was seen."""

    amount: Floats
    weight: Floats
    seen_weight: Floats
    seen_daylight: Floats
    seen_rows: Floats


class Periods:
    """Rows ``step`` seconds apart, cut into periods of ``length`` seconds from the first.

    A day is summed by blocks of an hour, so what hourly periods gather serves the days too.
    """

    def __init__(self, minutes: Frame, step: int, length: int, min_coverage: float) -> None:
        self._minutes, self._step, self.min_coverage = minutes, step, min_coverage
        self.block_rows, self.blocks = min(length, HOUR) // step, max(length // HOUR, 1)
        self.rows = self.block_rows * self.blocks
        self._daylight = minutes["daylight"]
        self._block_daylight = self.by_block(self._daylight)
        self.daylight = self.joined(self._block_daylight)
        self._counted = (self._daylight > 0) | (minutes["zenith"] < _TWILIGHT_ZENITH)
        for name in (*SHORT_WAVE, "sunshine"):
            # A slower source's sunrise hour is repeated over its dark minutes too, and all of it is light.
            if f"{name}_repeated" in minutes:
                self._counted |= minutes[f"{name}_repeated"] & (minutes["zenith"] < 90 + 15)

    def by_block(self, values: Floats | Bools) -> Floats:
        sums: Floats = np.add.reduceat(values, np.arange(0, len(values), self.block_rows), dtype=float)
        return sums

    def joined(self, by_block: Floats) -> Floats:
        sums: Floats = by_block.reshape(-1, self.blocks).sum(axis=1) if self.blocks > 1 else by_block
        return sums

    def total(self, values: Floats | Bools) -> Floats:
        """The plain sum of each period."""
        return self.joined(self.by_block(values))

    def gather(self, values: Floats, weight: Floats) -> Gathered:
        """Values below zero, and any after civil twilight, are a sensor's offset and count as nothing."""
        known, whole = values == values, self.by_block(weight)
        amount = self.by_block(np.fmax(values, 0) * self._counted)
        if known.all():
            return Gathered(amount, whole, whole, self._block_daylight, np.full(len(whole), float(self.block_rows)))
        return Gathered(amount, whole, self.by_block(weight * known), *self.seen(known))

    def seen(self, known: Bools) -> tuple[Floats, Floats]:
        """By block, the daylight in some rows, and their number."""
        return self.by_block(self._daylight * known), self.by_block(known)

    def coverage(self, seen_daylight: Floats, count: Floats) -> Floats:
        """The share of the daylight that was seen. A period with none is covered by any one value."""
        share = ratio(self.joined(seen_daylight), self.daylight).round(9)
        return np.where(self.daylight > 0, share, self.joined(count) > 0)

    def bridged(self, series: Gathered) -> tuple[Floats, Floats]:
        """Each period's sum and coverage. What is missing gets the index, amount over weight, of what was seen."""
        index = ratio(series.amount, series.seen_weight)
        if self.blocks > 1:
            index = self._borrowed(series, np.where(series.seen_daylight >= self._block_daylight / 2, index, np.nan))
        filled = np.fmax(index * (series.weight - series.seen_weight), 0)
        coverage = self.coverage(series.seen_daylight, series.seen_rows)
        return np.where(coverage >= self.min_coverage, self.joined(series.amount + filled), np.nan), coverage

    def _borrowed(self, series: Gathered, index: Floats) -> Floats:
        if (series.weight == series.seen_weight).all():
            return index
        running = np.zeros((2, len(index) // self.blocks, self.blocks + 1))
        running[:, :, 1:] = np.reshape([series.amount, series.seen_weight], (2, -1, self.blocks)).cumsum(axis=2)
        hours = np.arange(self.blocks)
        for reach in (*_REACHES, self.blocks):
            first, last = np.maximum(hours - reach, 0), np.minimum(hours + reach + 1, self.blocks)
            amount, seen = (running[:, :, last] - running[:, :, first]).reshape(2, -1)
            # A sliver of sunrise says little about the hours beside it.
            enough = (seen >= series.weight / 2) | (reach == self.blocks)
            index = np.where((index != index) & enough, ratio(amount, seen), index)
        return index

    def gather_irradiance(self, values: Floats, beam: bool = False) -> Gathered:
        """Global and diffuse go with the extraterrestrial irradiance, the ``beam`` with its clear-sky value."""
        weight = self._minutes["dni_climatology"] + self._daylight if beam else self._minutes["ghi_extra"]
        return self.gather(values, weight)

    def irradiation(self, values: Floats, beam: bool = False) -> tuple[Floats, Floats]:
        """MJ/m² and coverage, from W/m²."""
        total, coverage = self.bridged(self.gather_irradiance(values, beam))
        return total * (self._step / 1e6), coverage
