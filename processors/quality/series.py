"""Tests of a radiometer against its own neighbouring values."""

import numpy as np

from processors.arrays import Bools, Floats, Frame, Ints, shift
from processors.quality.limits import Limits
from processors.quality.verdicts import Verdicts
from processors.settings import COARSE_STUCK_FACTOR, repeats_in

_WELL_LIT = 20
_VISIBLE_CHANGE = {"ghi": 1.5, "dhi": 6, "dni": 6}
"""W/m². If the sun's movement should have changed a reading by this much, rounding cannot explain a constant value."""
_CALM_MINUTES = 10


def sustained(condition: Bools, length: int) -> Bools:
    """Return the rows at which the condition has been true for ``length`` rows, including this one."""
    rows = condition.nonzero()[0]
    result = np.zeros(len(condition), bool)
    if len(rows) >= length:
        last = rows[length - 1 :]
        result[last[last - rows[: len(last)] == length - 1]] = True
    return result


def unchanged(values: Floats) -> Bools:
    same = np.zeros(len(values), bool)
    np.equal(values[1:], values[:-1], out=same[1:])
    return same


def _travel(values: Floats, rows: Ints, steps: int) -> Floats:
    """Return, for each of ``rows``, the sum of the absolute changes over the last ``steps`` steps."""
    recent = values[np.maximum(rows[:, None] - np.arange(steps + 1), 0)]
    total: Floats = np.abs(np.diff(recent, axis=1)).sum(axis=1)
    return total


def stuck(channel: Verdicts, minutes: Frame, step: int, limits: Limits) -> None:
    """Flag a short-wave reading that is constant in daylight, once it has been constant for long enough."""
    values, extra = channel.values, minutes["ghi_extra"]
    # A constant DNI of zero is normal under overcast. A constant GHI or DHI of zero is not, once the sun is up.
    testable = (values > _WELL_LIT) & (extra > 0)
    if channel.measures != "dni":
        testable |= channel.known & (minutes["zenith"] < 80)
    still, repeats = unchanged(values) & testable, repeats_in(limits.stuck_minutes, step)
    failing = sustained(still, repeats)
    if np.count_nonzero(failing):
        rows = np.flatnonzero(failing & (values == np.rint(values)) & (values > 0))
        per_watt, visible = values[rows] / extra[rows], _VISIBLE_CHANGE.get(channel.measures, 6)
        failing[rows] = per_watt * _travel(extra, rows, repeats) > visible
        if channel.measures != "ghi":  # the margins are too short for this and for two hours of GHI history
            longer = COARSE_STUCK_FACTOR * repeats
            moved = per_watt * _travel(extra, rows, longer) > visible / 2
            failing[rows] |= moved & sustained(still, longer)[rows]
    channel.record("stuck", testable, failing, condemning=True)


def spike(channel: Verdicts, daytime: Bools, explained: Bools, limits: Limits) -> None:
    """Flag a single minute that is far above both neighbours in an otherwise smooth series.

    Cloud enhancement comes with other fast changes, and also shows in the other components (``explained``).
    A spike is only suspect, never bad, so that later minutes do not decide which values are usable.
    """
    values = channel.values
    before, after = shift(values, 1), shift(values, -1)
    rise = values - np.maximum(before, after)
    failing = (rise > limits.spike) & ~explained
    if np.count_nonzero(failing):
        rows = failing.nonzero()[0]
        unrest = _travel(values, rows - 1, _CALM_MINUTES) + np.abs(after[rows] - before[rows])
        failing[rows] = unrest < rise[rows] / 2
    channel.record("spike", daytime & (rise == rise), failing)
