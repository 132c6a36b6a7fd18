"""Drift of a station's pyranometer, measured against the estimate from its neighbours.

The ratio of measured to estimated irradiation over four weeks is compared with the station's usual ratio. Each day is
judged from earlier days only, so a replay gives the same episodes as a live run.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Ints, ratio

WINDOW_DAYS = 28
_MIN_DAYS_IN_WINDOW, _MIN_DAYS_IN_BASELINE = 14, 28
_BASELINE_MEMORY_DAYS = 365
_MIN_LOSS, _MIN_GAIN = 0.06, 0.09
"""A loss at one station looks like a smaller gain at its neighbours, so a gain must be larger."""
_MIN_MJ_A_DAY = 0.45
"""In a dark winter, snow, frost and local fog make large relative differences that are no fault."""
_STANDARD_ERRORS = 4.0
_MIN_STATIONS_FOR_SPREAD = 8
_SPREADS = 6.0
_DAYS_TO_DECIDE = 5


class Departure(NamedTuple):
    """An episode. Its times are day numbers, and ``end`` and ``cleared`` are None while it lasts.

    ``change`` is the relative change when it was raised, negative for a loss. It is from the station's usual ratio if
    ``has_baseline``, and from the neighbours themselves otherwise.
    """

    start: int
    raised: int
    change: float
    has_baseline: bool
    end: int | None = None
    cleared: int | None = None


class Comparison(NamedTuple):
    """Irradiation in MJ/m², with a row for each of the ascending day numbers and a column for each station."""

    days: Ints
    measured: Floats
    estimated: Floats
    extraterrestrial: Floats


def _terms(comparison: Comparison) -> Floats:
    """Returns what is summed: count, measured, estimated, squared error of the index, squared extraterrestrial."""
    _, measured, estimated, extra = comparison
    known = np.isfinite(measured + estimated) & (extra > 0)
    terms = [np.ones(measured.shape), measured, estimated, ratio(measured - estimated, extra) ** 2, extra**2]
    return np.where(known, terms, 0).transpose(1, 0, 2)


def _spread(ratios: Floats) -> float:
    """Returns the robust standard deviation of the stations' ratios, or infinity in a small network."""
    known = ratios[np.isfinite(ratios)]
    return 1.48 * float(np.median(np.abs(known - 1))) if len(known) >= _MIN_STATIONS_FOR_SPREAD else np.inf


def _judge(window: Floats, baseline: Floats, is_renewed: Bools) -> tuple[Floats, Floats, Floats]:
    """Returns each station's usual ratio, its change from that ratio, and the change as a multiple of the limit."""
    count, measured, estimated, _, extra_squared = window
    now = np.where(count >= _MIN_DAYS_IN_WINDOW, ratio(measured, estimated), np.nan)
    has_baseline = baseline[0] >= _MIN_DAYS_IN_BASELINE
    usual = np.where(has_baseline, ratio(baseline[1], baseline[2]), 1)
    change = ratio(now, usual) - 1
    # The usual ratio is uncertain too, by less the more days it rests on.
    variance = ratio(baseline[3], baseline[0]) * (
        ratio(extra_squared, estimated**2) + ratio(baseline[4], baseline[2] ** 2)
    )
    without_baseline = np.where(is_renewed, np.inf, _SPREADS * _spread(now))
    limit = np.where(has_baseline, _STANDARD_ERRORS * np.sqrt(variance), without_baseline)
    limit = np.maximum(limit, _MIN_MJ_A_DAY * ratio(count, estimated))
    return usual, change, np.abs(change) / np.maximum(limit, np.where(change < 0, _MIN_LOSS, _MIN_GAIN))


def _first_day_after_step(terms: Floats, halfway: float, falls: bool) -> int:
    """Returns the row at which the ratio most probably passed ``halfway``: Page (1954), Biometrika 41, 100."""
    excess = (terms[:, 1] - halfway * terms[:, 2]) * (-1 if falls else 1)
    return int(np.cumsum(excess[::-1])[::-1].argmax())


def departures(comparison: Comparison, renewals: Sequence[Sequence[int]]) -> list[list[Departure]]:
    """Returns each station's episodes. ``renewals`` are the days on which its sensor was swapped or calibrated."""
    days, terms, stations = comparison.days, _terms(comparison), len(renewals)
    found: list[list[Departure]] = [[] for _ in renewals]
    renewed_at: dict[int, list[int]] = {}
    for station, renewal in ((station, day) for station, own in enumerate(renewals) for day in own):
        renewed_at.setdefault(int(days.searchsorted(renewal)), []).append(station)
    baseline, streak = np.zeros(terms.shape[1:]), np.zeros(stations, int)
    is_open, is_renewed, first = np.zeros(stations, bool), np.zeros(stations, bool), 0

    def close(station: int, end_row: int, row: int) -> None:
        episode = found[station][-1]
        found[station][-1] = episode._replace(end=max(int(days[end_row]), episode.raised), cleared=int(days[row]) + 1)
        is_open[station], terms[:end_row, :, station] = False, 0

    for row, day in enumerate(days.tolist()):
        for station in renewed_at.get(row, ()):
            if is_open[station]:
                close(station, row, row)
            is_renewed[station], baseline[:, station], terms[: row + 1, :, station] = True, 0, 0
        while days[first] <= day - WINDOW_DAYS:
            # An open episode keeps its baseline, so that dirt never becomes the usual state.
            learns = terms[first, 0] * ~is_open
            baseline += learns * (terms[first] - baseline / _BASELINE_MEMORY_DAYS)
            first += 1
        recent = terms[first : row + 1]
        usual, change, excess = _judge(recent.sum(axis=0), baseline, is_renewed)
        streak = np.where(terms[row, 0] > 0, np.where(excess > 1, streak + 1, 0), streak)
        for station in np.flatnonzero(is_open).tolist():
            before = found[station][-1].change
            if change[station] * np.sign(before) < min(abs(before), _MIN_LOSS) / 2:
                step = _first_day_after_step(recent[:, :, station], usual[station] * (1 + before / 2), before > 0)
                close(station, first + step, row)
        for station in np.flatnonzero(~is_open & (streak >= _DAYS_TO_DECIDE) & (excess > 1)).tolist():
            size, has_baseline = float(change[station]), bool(baseline[0, station] >= _MIN_DAYS_IN_BASELINE)
            step = _first_day_after_step(recent[:, :, station], usual[station] * (1 + size / 2), size < 0)
            since = recent[step:, :, station].sum(axis=0)
            size = float(since[1] / since[2] / usual[station] - 1)
            found[station].append(Departure(int(days[first + step]), day + 1, size, has_baseline))
            is_open[station], streak[station] = True, 0
    return found
