"""Finds shadows: dips in GHI that come at the same time on every sunny day, which clouds do not."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame

_BIN = 5 * MINUTE
_LOWEST_ZENITH = 84
_MIN_DAYS = 4
LIT, DIM, DARK, UNKNOWN, NIGHT = "#+_? "


class Dip(NamedTuple):
    """A dip in the day's bins from ``first`` up to ``end``, with the sun's position in degrees."""

    first: float
    end: float
    azimuth_from: float
    azimuth_to: float
    elevation: float
    is_flanked: float
    """1 with sunshine on both sides, 0 where one side is the horizon."""

    @property
    def middle(self) -> int:
        return int(self.first + self.end) // 2


def dips_of(rows: Frame, index: Floats, step: int) -> tuple[str, list[list[float]]]:
    """Return a letter for each bin of a day's clear-sky ``index``, and the dips between periods of full sun."""
    size = -(-_BIN // step)
    binned = index[: len(index) // size * size].reshape(-1, size).mean(axis=1)
    is_up = rows["zenith"][size // 2 :: size][: len(binned)] < _LOWEST_ZENITH
    if step > 3 * _BIN or np.isnan(binned[is_up]).all():
        return "", []
    binned = binned / np.clip(np.nanpercentile(binned[is_up], 80), 0.85, 1.1)
    letters = np.select([~is_up, np.isnan(binned), binned > 0.84, binned > 0.74], [NIGHT, UNKNOWN, LIT, DIM], DARK)
    sunlight, dips = "".join(letters), []
    flank = max(20 * MINUTE // (size * step), 3)
    side = f"(?:{LIT}{{{flank}}}|{NIGHT}{{{flank}}})"
    for match in re.finditer(f"(?<={side})[{DIM}{DARK}]+(?={side})", sunlight):
        first, end = match.span()
        sides = sunlight[first - 1] + sunlight[end]
        # Towards the horizon, haze also dims the sun, but gradually.
        is_sharp = DARK in (match[0] if sides == 2 * LIT else match[0][:2] if sides[0] == LIT else match[0][-2:])
        if is_sharp and LIT in sides and (end - first) * size * step <= 4 * HOUR:
            within = slice(first * size, end * size)
            azimuth = np.unwrap(rows["azimuth"][within], period=360)
            margin = np.ptp(azimuth) / max(len(azimuth) - 1, 1) / 2
            place = (azimuth.min() - margin, azimuth.max() + margin, 90 - rows["zenith"][within].min())
            dips.append([first, end, *(round(float(angle), 1) for angle in place), float(sides == 2 * LIT)])
    return sunlight, dips


def recurrences(dip: Dip, bins: int, earlier: Sequence[tuple[str, list[list[float]]]]) -> tuple[int, list[Dip]] | None:
    """Return how many days ago a dip was first seen, and each time that it was seen. None if it does not recur."""
    seen, age = [dip], 0
    leeway = max(round(bins * 2 * _BIN / DAY), 1)
    for ago, (sunlight, dips) in enumerate(reversed(earlier), 1):
        latest = seen[-1]
        same = [each for each in dips if max(abs(each[0] - latest.first), abs(each[1] - latest.end)) <= leeway]
        if same:
            seen.append(Dip(*same[0]))
            age = ago
        elif sunlight[latest.middle : latest.middle + 1] == LIT:
            break
    return (age, seen) if len(seen) >= _MIN_DAYS + (not dip.is_flanked) else None


def mask(seen: Sequence[Dip]) -> tuple[int, int, int]:
    """Return the sky that covers the latest dips, in whole degrees: first and last azimuth, and highest elevation."""
    latest = seen[:_MIN_DAYS]
    edges = np.unwrap([edge for dip in latest for edge in (dip.azimuth_from, dip.azimuth_to)], period=360)
    top = min(int(max(dip.elevation for dip in latest)) + 2, 90)
    return int(np.floor(edges.min())) % 360, int(np.ceil(edges.max())) % 360, top
