"""Ranges, steps and consistency of the weather channels, each in its standard unit."""

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, shift
from processors.channels import Channel
from processors.quality import bsrn, series
from processors.quality.limits import Limits
from processors.quality.verdicts import Verdicts
from processors.quantities import OTHER
from processors.settings import repeats_in

TRACE = -0.1001
"""Some services write a trace of rain or sunshine as -0.1. It counts as zero."""
_MOVING = ("temp_air", "temp_dew", "relative_humidity", "lwd", "lwu", "temp_module")
_SATURATED = 95


def valid_range(channel: Channel, step: int, limits: Limits) -> tuple[float, float] | None:
    """Return the lowest and highest valid value in an interval of ``step`` seconds. Not for irradiances."""
    name = channel.measures
    if name == OTHER:
        return channel.other_range
    if name == "precipitation":
        return TRACE, limits.precipitation_limit * (step / MINUTE) ** 0.5
    if name == "sunshine":
        return TRACE, 1.05 * step / HOUR
    low, high = getattr(limits, f"{name.removesuffix('_min').removesuffix('_max')}_range")
    return low, high


def assess(channels: dict[str, Verdicts], step: int, limits: Limits) -> None:
    """Test the long-wave and weather channels."""
    for channel in channels.values():
        name = channel.measures
        if name in ("lwd", "lwu"):
            bsrn.long_wave_limits(channel, limits)
        elif valid := valid_range(channel.channel, step, limits):
            low, high = valid
            channel.record("range", channel.known, (channel.values < low) | (channel.values > high), condemning=True)
        if step < DAY and hasattr(limits, f"{name}_step"):
            _steps(channel, getattr(limits, f"{name}_step") * (step / MINUTE) ** 0.5)
        if step < DAY and name in _MOVING:
            testable = channel.values < _SATURATED if name == "relative_humidity" else channel.known
            repeats = repeats_in(limits.weather_stuck_minutes, step)
            channel.record("stuck", testable, series.sustained(series.unchanged(channel.values), repeats))
    for lower, upper, test, margin in (
        ("temp_dew", "temp_air", "dew_point", limits.dew_point_margin),
        ("temp_air_min", "temp_air_max", "range", 0),
    ):
        if lower in channels and upper in channels:
            excess = channels[lower].usable() - channels[upper].usable()
            for name in (lower, upper):
                channels[name].record(test, excess == excess, excess > margin, condemning=test == "range")


def _steps(channel: Verdicts, limit: float) -> None:
    """Flag a jump as suspect, since a storm can cause one. A jump that returns at once is a spike, and is bad."""
    values = channel.usable()
    change = values - shift(values, 1)
    jumped, following = np.abs(change) > limit, shift(change, -1)
    if np.count_nonzero(jumped):
        lone = jumped & (np.abs(following) > limit) & (np.abs(change + following) < limit)
        jumped[1:] &= ~lone[:-1]
    else:
        lone = jumped
    testable = change == change
    channel.record("spike", testable & (following == following), lone, condemning=True)
    channel.record("step", testable, jumped)
