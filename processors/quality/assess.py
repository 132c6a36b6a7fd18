"""Runs the tests in order. Each channel is first tested alone, so that a comparison can name the faulty one."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import DAY, MINUTE, Frame, column
from processors.columns import COMPONENTS
from processors.quality import bsrn, components, diagnosed, masks, series, twins, weather
from processors.quality.verdicts import Verdicts
from processors.quantities import PLANE, REFERENCE
from processors.window import Window

_TWILIGHT = 5
"""W/m² by which a day's mean may exceed the extraterrestrial mean, because of twilight."""
_RARE_DAILY_KT = 0.9
_SHARE_OF_EXTRA = {"par": 2.0, "uv": 0.09, "uva": 0.09, "uvb": 0.013}
"""The most that a day's mean can be for each W/m² outside the atmosphere."""


def _columns(channels: dict[str, Verdicts]) -> Frame:
    return {name: values for channel in channels.values() for name, values in channel.columns().items()}


def assess_minutes(
    minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]
) -> tuple[Frame, dict[str, twins.Choice]]:
    """Return each channel's ``…_qc``, ``…_flags`` and ``…_tested``, and which of a component's twins to use.

    ``spans`` are the rows of each window.
    A ``…_repeated`` column marks rows that repeat a slower source's mean; few tests apply to those.
    ``ghi_alone`` is GHI, with NaN where it is bad without any comparison or the horizon hides the sun.
    """
    step, limits = windows[0].step, windows[0].settings.limits
    table = windows[0].settings.channels
    listed = table.among({*COMPONENTS, *minutes})
    channels = {each.name: Verdicts(each, column(minutes, each.name), limits.off) for each in listed}
    light = [channels[each.name] for each in listed if each.is_light and each.name in minutes]
    radiometers = [each for each in light if each.channel.measures in (*COMPONENTS, PLANE)]
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]  # the interval's mean, unlike cos_zenith

    masks.operator_flags(channels, windows, spans)
    masks.shadows(channels, minutes, windows, spans)
    for channel in light:
        # The reference may come from another place and time step, so it too gets only the widest limit.
        repeated = channel.known if channel.name == REFERENCE else minutes.get(f"{channel.name}_repeated")
        if repeated is not None:
            bsrn.repeated_limit(channel, repeated, minutes, cosine, limits)
            channel.withhold(repeated)
    bsrn.short_wave_limits(light, minutes, cosine, limits)
    for channel in radiometers:
        series.stuck(channel, minutes, step, limits)
    for channel in (channels[each.name] for each in listed if each.measures == "ghi"):
        components.global_alone(channel, minutes, step, limits)
    weather.assess({each.name: channels[each.name] for each in listed if not each.is_light}, step, limits)
    named = diagnosed.episodes(channels, windows, spans)
    diagnosed.flag_episodes(channels, named, cosine)

    choices, unwell = {}, {}
    if table.twins:
        unwell = dict(twins.compare(channels, table, minutes, step))
        for (_, name), during in named.items():
            unwell[name] = unwell.get(name, False) | during
        choices = twins.choose(channels, table, minutes, step, unwell)
    ghi, dhi, dni = (twins.mixed(channels, choices[name]) if name in choices else channels[name] for name in COMPONENTS)
    light_values = column(twins.chosen_columns(minutes, choices, [""]) if "ghi" in choices else minutes, "ghi")
    ghi_alone = np.where(ghi.bad | ghi.failed("horizon"), np.nan, light_values)

    closed = np.zeros(len(cosine), bool)
    if sum(name in minutes or name in choices for name in COMPONENTS) > 1:
        components.tracker(ghi, dhi, dni, minutes, step, limits)
        closed = components.compare(ghi, dhi, dni, minutes, cosine, step, limits)
        for result in (each for each in (ghi, dhi, dni) if each.name in choices):
            twins.pass_back(result, channels, choices[result.name])
    for channel in (each for each in radiometers if step == MINUTE and each.measures != PLANE):
        # If no other component contradicts it, a value that a clear sky could give may be a gap in the clouds.
        disputed = channel.failed("closure")
        possible = channel.values <= minutes["dni_climatology" if channel.measures == "dni" else "ghi_climatology"]
        series.spike(channel, cosine > 0, closed | (possible & ~disputed), limits)
    diagnosed.apply(channels, cosine, named)
    return _columns(channels) | {"ghi_alone": ghi_alone}, choices and twins.choose(
        channels, table, minutes, step, unwell
    )


def assess_days(days: Frame, daily: Window) -> Frame:
    """Return the same three columns for daily records. ``days`` has the channels and the solar geometry."""
    limits, extra = daily.settings.limits, days["ghi_extra"]
    listed = daily.settings.channels.among(days)
    channels = {each.name: Verdicts(each, days[each.name], limits.off) for each in listed}
    masks.operator_flags(channels, [daily], [slice(0, len(extra))])
    for channel in (channels[each.name] for each in listed if each.is_light):
        name, values = channel.measures, channel.values
        facing_the_sun = 1415 * days["day_length"] / 24  # the sun at its nearest
        top = facing_the_sun if name in ("dni", PLANE) else extra * _SHARE_OF_EXTRA.get(name, 1)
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
    weather.assess({each.name: channels[each.name] for each in listed if not each.is_light}, DAY, limits)
    return _columns(channels)
