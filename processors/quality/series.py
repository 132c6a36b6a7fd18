"""Tests of a radiometer against its own neighbouring values."""

import numpy as np

from processors.arrays import Bools, Floats, Frame, Ints, shift
from processors.quality.limits import Limits
from processors.quality.verdicts import Verdicts
from processors.settings import COARSE_STUCK_FACTOR, repeats_in

_WELL_LIT = 20
_VISIBLE_CHANGE = {"ghi": 1.5, "dhi": 6, "dni": 6}
"""W/m² by which a reading would have moved in step with the sun, beyond what rounding to whole numbers hides."""
_CALM_MINUTES = 10


def sustained(condition: Bools, length: int) -> Bools:
    """Where the condition has held for ``length`` rows, up to and including this one."""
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
    """The summed size of the last so many steps up to each of some rows."""
    recent = values[np.maximum(rows[:, None] - np.arange(steps + 1), 0)]
    total: Floats = np.abs(np.diff(recent, axis=1)).sum(axis=1)
    return total


def stuck(channel: Verdicts, minutes: Frame, step: int, limits: Limits) -> None:
    """A short-wave reading that stands still in daylight, from the moment it has done so for long enough."""
    values, extra = channel.values, minutes["ghi_extra"]
    # No beam at all is as steady as the overcast that causes it; no light at all is not, once the sun is up.
    testable = (values > _WELL_LIT) & (extra > 0)
    if channel.name != "dni":
        testable |= channel.known & (minutes["zenith"] < 80)
    still, repeats = unchanged(values) & testable, repeats_in(limits.stuck_minutes, step)
    failing = sustained(still, repeats)
    if np.count_nonzero(failing):
        rows = np.flatnonzero(failing & (values == np.rint(values)) & (values > 0))
        per_watt = values[rows] / extra[rows]
        failing[rows] = per_watt * _travel(extra, rows, repeats) > _VISIBLE_CHANGE[channel.name]
        if channel.name != "ghi":  # GHI feeds two hours of history, and the margins reach no further
            longer = COARSE_STUCK_FACTOR * repeats
            moved = per_watt * _travel(extra, rows, longer) > _VISIBLE_CHANGE[channel.name] / 2
            failing[rows] |= moved & sustained(still, longer)[rows]
    channel.record("stuck", testable, failing, condemning=True)


def spike(channel: Verdicts, daytime: Bools, explained: Bools, limits: Limits) -> None:
    """One minute far above both neighbours, out of a calm series.

    Cloud enhancement comes among other swings, and shows in the other components too, which ``explained`` says.
    A spike is never more than suspect, so that what is usable does not depend on later minutes.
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
