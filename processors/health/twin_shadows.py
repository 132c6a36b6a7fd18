"""Finds a shadow that falls on one sensor and not on its twins. Two days are enough, however low the sun is."""

import re
from collections.abc import Iterator

import numpy as np

from processors import side_by_side
from processors.arrays import MINUTE
from processors.channels import ChannelTable
from processors.health import messages, shadows, twin_rows
from processors.health.memory import INFO, WARNING, Verdict
from processors.health.review import Review
from processors.health.screening import Screened
from processors.health.shadows import DARK, DIM, LIT, UNKNOWN, Dip

_FLANK, _SHORTEST, _LEEWAY = 5 * MINUTE, 3 * MINUTE, 7 * MINUTE
_CLEARED_AFTER_DAYS = 4


def dips_of(screened: Screened, step: int) -> Iterator[tuple[str, list[list[float]]]]:
    """Yields, for each twin, the day's dips that have sunshine before and after. Their bins are minutes."""
    rows = screened.rows
    for group in twin_rows.groups(screened) if screened.table.twins and step <= 10 * MINUTE else ():
        if len(group.names) < 2 or group.channel.measures not in ("ghi", "dni"):
            continue
        is_many = (group.values == group.values).sum(axis=0) > 2
        expected = np.where(is_many, side_by_side.median_of(group.values), side_by_side.highest_of(group.values))
        is_lit = (expected > (120 if group.channel.measures == "dni" else 25)) & (rows["zenith"] < 88)
        for name, own in zip(group.names, group.values, strict=True):
            kinds = [~is_lit | np.isnan(own), own > 0.85 * expected, own > 0.7 * expected]
            letters, flank = "".join(np.select(kinds, [UNKNOWN, LIT, DIM], DARK)), f"{LIT}{{{max(_FLANK // step, 1)}}}"
            dips = []
            for match in re.finditer(f"(?<={flank})[{DIM}{DARK}]+(?={flank})", letters):
                within = slice(*match.span())
                if match[0].count(DARK) * step >= _SHORTEST:
                    azimuth, top = np.unwrap(rows["azimuth"][within], period=360), 90 - rows["zenith"][within].min()
                    place = (round(float(angle), 1) for angle in (azimuth.min(), azimuth.max(), top))
                    dips.append([*(edge * step // MINUTE for edge in match.span()), *place, 1.0])
            yield name, dips


def watch(review: Review, table: ChannelTable) -> None:
    day = review.day
    for name, dips in day.twin_dips.items():
        key, verdict, evidence = f"shading/{name}", Verdict(name, INFO, ""), 0.0
        for dip in map(Dip._make, dips):
            for earlier in reversed(review.earlier[-7:]):
                others = map(Dip._make, earlier.twin_dips.get(name, ()))
                same = [e for e in others if max(abs(e.first - dip.first), abs(e.end - dip.end)) * MINUTE <= _LEEWAY]
                if same and not evidence:
                    is_serious = dip.elevation > 15 and dip.end - dip.first >= 20
                    message = messages.shading(*shadows.mask([dip, *same]), table, name)
                    verdict, evidence = Verdict(name, WARNING if is_serious else INFO, message, earlier.start), 1.0
        if not dips and "level" in day.figures:
            evidence = -1 / _CLEARED_AFTER_DAYS
        review.weigh(key, evidence, lambda _, fixed=verdict: fixed)  # type: ignore[misc]
