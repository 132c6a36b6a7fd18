"""Tests from what the operator has entered: flagged times, the horizon and obstacles."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from processors.arrays import Bools, Floats, Frame
from processors.quality.verdicts import Verdicts
from processors.settings import Obstacle
from processors.window import Window

_SEEING_THE_SKY = ("ghi", "dhi", "dni", "poa_global", "uv", "uva", "uvb", "par")


def operator_flags(channels: dict[str, Verdicts], windows: Sequence[Window], spans: Sequence[slice]) -> None:
    """Grade as bad every interval that overlaps an operator's flag."""
    length = spans[-1].stop
    flagged: dict[str, Bools] = defaultdict(lambda: np.zeros(length, bool))
    for window, span in zip(windows, spans, strict=True):
        for flag in window.flags:
            first, last = window.readings["time"].searchsorted((flag.start - window.step + 1, flag.end))
            flagged[window.settings.channels.processed_as.get(flag.channel, flag.channel)][span][first:last] = True
    for name, channel in channels.items():
        channel.record("manual", channel.known, flagged[name], condemning=True)


def shadows(channels: dict[str, Verdicts], minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> None:
    """Grade readings behind an obstacle as bad. Those behind the horizon are true for the site, so only suspect."""
    masked = [
        pair for pair in zip(windows, spans, strict=True) if pair[0].settings.horizon or pair[0].settings.obstacles
    ]
    if not masked:
        return
    elevation, azimuth, time = 90 - minutes["zenith"], minutes["azimuth"], minutes["time"]
    outcomes: dict[tuple[str, str], Bools] = defaultdict(lambda: np.zeros((2, len(time)), bool))
    for window, span in masked:
        if window.settings.horizon:
            bearings, heights = np.array(window.settings.horizon).T
            hidden = elevation[span] < np.interp(azimuth[span], bearings, heights, period=360)
            for name in (name for name, each in channels.items() if each.channel.measures in _SEEING_THE_SKY):
                outcomes["horizon", name][0, span], outcomes["horizon", name][1, span] = True, hidden
        for obstacle in window.settings.obstacles:
            standing = (time[span] >= obstacle.start) & (time[span] < obstacle.end)
            hidden = standing & _behind(obstacle, azimuth[span], elevation[span])
            for name in (window.settings.channels.processed_as.get(name, name) for name in obstacle.channels):
                outcomes["obstacle", name][:, span] |= (standing, hidden)
    for (test, name), (applies, hidden) in outcomes.items():
        if name in channels:
            testable = applies & channels[name].known & (elevation > 0)
            channels[name].record(test, testable, hidden, condemning=test == "obstacle")


def _behind(obstacle: Obstacle, azimuth: Floats, elevation: Floats) -> Bools:
    (left, right), (bottom, top) = obstacle.azimuth, obstacle.elevation
    width = right - left if right > left else right - left + 360
    return ((azimuth - left) % 360 <= width) & (elevation >= bottom) & (elevation <= top)
