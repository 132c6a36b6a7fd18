"""Runs the tests in order. Each channel is first tested alone, so that a comparison can name the faulty one."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import DAY, MINUTE, Frame, column
from processors.columns import CHANNELS, COMPONENTS, SHORT_WAVE
from processors.quality import bsrn, components, masks, series, weather
from processors.quality.verdicts import Verdicts
from processors.window import Window

_TWILIGHT = 5
"""W/m² by which a day's mean may exceed the extraterrestrial mean, because of twilight."""
_RARE_DAILY_KT = 0.9


def _columns(channels: dict[str, Verdicts]) -> Frame:
    return {name: values for channel in channels.values() for name, values in channel.columns().items()}


def assess_minutes(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return each channel's ``…_qc``, ``…_flags`` and ``…_tested``. ``spans`` are the rows of each window.

    A ``…_repeated`` column marks rows that repeat a slower source's mean; few tests apply to those.
    ``ghi_alone`` is GHI, with NaN where it is bad without any comparison or the horizon hides the sun.
    """
    step, limits = windows[0].step, windows[0].settings.limits
    names = [name for name in CHANNELS if name in minutes or name in COMPONENTS]
    channels = {name: Verdicts(name, column(minutes, name), limits.off) for name in names}
    ghi, dhi, dni = (channels[name] for name in COMPONENTS)
    measured = [channels[name] for name in COMPONENTS if name in minutes]
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]  # the interval's mean, unlike cos_zenith

    masks.operator_flags(channels, windows, spans)
    masks.shadows(channels, minutes, windows, spans)
    for name in (name for name in SHORT_WAVE if f"{name}_repeated" in minutes):
        bsrn.repeated_limit(channels[name], minutes[f"{name}_repeated"], minutes, cosine, limits)
        channels[name].withhold(minutes[f"{name}_repeated"])
    bsrn.short_wave_limits([channels[name] for name in SHORT_WAVE if name in minutes], minutes, cosine, limits)
    for channel in measured:
        series.stuck(channel, minutes, step, limits)
    components.global_alone(ghi, minutes, step, limits)
    ghi_alone = np.where(ghi.bad | ghi.failed("horizon"), np.nan, column(minutes, "ghi"))

    closed = np.zeros(len(cosine), bool)
    if len(measured) > 1:
        components.tracker(ghi, dhi, dni, minutes, step, limits)
        closed = components.compare(ghi, dhi, dni, minutes, cosine, step, limits)
    for channel in measured if step == MINUTE else ():
        # If no other component contradicts it, a value that a clear sky could give may be a gap in the clouds.
        disputed = channel.failed("closure")
        possible = channel.values <= minutes["dni_climatology" if channel is dni else "ghi_climatology"]
        series.spike(channel, cosine > 0, closed | (possible & ~disputed), limits)

    weather.assess({name: channels[name] for name in names if name not in SHORT_WAVE}, step, limits)
    return _columns(channels) | {"ghi_alone": ghi_alone}


def assess_days(days: Frame, daily: Window) -> Frame:
    """Return the same three columns for daily records. ``days`` has the channels and the solar geometry."""
    limits, extra = daily.settings.limits, days["ghi_extra"]
    channels = {name: Verdicts(name, days[name], limits.off) for name in CHANNELS if name in days}
    masks.operator_flags(channels, [daily], [slice(0, len(extra))])
    for name in (name for name in SHORT_WAVE if name in channels):
        channel, values = channels[name], days[name]
        top = 1415 * days["day_length"] / 24 if name == "dni" else extra  # the sun at its nearest
        impossible = (values < -limits.night_offset) | (values > top + _TWILIGHT)
        channel.record("physical_limit", channel.known, impossible, condemning=True)
        channel.record("rare_limit", channel.known, values > _RARE_DAILY_KT * top + _TWILIGHT)
        if name in ("ghi", "dhi"):
            channel.record("dark", channel.known & (extra > 50), values < limits.dark_kt * extra, condemning=True)
    if "ghi" in channels and "dhi" in channels:
        excess = channels["dhi"].usable() - limits.diffuse_ratio[1] * channels["ghi"].usable()
        for name in ("ghi", "dhi"):
            channels[name].record("diffuse_ratio", (excess == excess) & (extra > 50), excess > 0)
    if "sunshine" in channels:
        sunshine = channels["sunshine"]
        sunshine.record("range", sunshine.known, sunshine.values > 1.05 * days["day_length"] + 0.5, condemning=True)
    weather.assess({name: channel for name, channel in channels.items() if name not in SHORT_WAVE}, DAY, limits)
    return _columns(channels)
