"""Compares a day's GHI with ``ghi_reference``, such as a satellite series.

Such a series is accurate to about 2 % only under a clear sky, so only clear periods are compared.
"""

from collections.abc import Iterator

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, ratio

RATIO, HOURS = "reference_ratio", "reference_hours"
"""The figures of a day: the median of GHI divided by the reference, and the hours that were compared."""
_PERIODS = (15 * MINUTE, 30 * MINUTE, HOUR)
_MIN_SUN_HEIGHT = 0.25
_MIN_CLEAR_SKY_INDEX = 0.7
_MAX_INDEX_CHANGE = 0.01
"""From one quarter hour to the next, under a clear sky."""


def compare(rows: Frame, clear: Floats, step: int) -> Iterator[tuple[str, float]]:
    """Yields `RATIO` and `HOURS` for a whole station day, if it had a clear period. ``clear`` is in W/m²."""
    if "ghi_reference" not in rows:
        return
    period = _period(rows["ghi_reference"][clear > 0], step)
    ghi, reference, clear, height = (
        values.reshape(-1, period // step).mean(axis=1)
        for values in (rows["ghi"], rows["ghi_reference"], clear, rows["cos_zenith"])
    )
    tolerance = _MAX_INDEX_CHANGE * np.sqrt(period / _PERIODS[0])
    compared = _is_clear(ratio(ghi, clear), tolerance) & _is_clear(ratio(reference, clear), tolerance)
    # Some publishers fill gaps in the measurements from the satellite series. Those values prove nothing.
    compared &= (height > _MIN_SUN_HEIGHT) & (ghi != reference)
    if compared.any():
        yield RATIO, float(np.median(ghi[compared] / reference[compared]))
        yield HOURS, compared.sum() * period / HOUR


def _period(reference: Floats, step: int) -> int:
    """The seconds over which both series are averaged. A slower reference repeats its value over several rows."""
    changes = np.flatnonzero(np.abs(np.diff(reference)) > 0)
    own_interval = step * np.median(np.diff(changes)) if len(changes) > 1 else step
    return next((period for period in _PERIODS if period >= own_interval and period % step == 0), step)


def _is_clear(index: Floats, tolerance: float) -> Bools:
    """Marks periods whose clear-sky index is high and nearly equal to that of both neighbours."""
    steady = np.abs(np.diff(index)) < tolerance
    clear: Bools = (index > _MIN_CLEAR_SKY_INDEX) & np.append(steady, False) & np.append(False, steady)
    return clear
