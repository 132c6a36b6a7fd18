"""Starts a new baseline for a sensor that the logbook says was swapped or calibrated."""

from collections.abc import Sequence
from dataclasses import replace

from processors.arrays import DAY
from processors.channels import ChannelTable
from processors.columns import COMPONENTS
from processors.health import satellite
from processors.health.memory import Memory
from processors.health.review import HISTORY
from processors.health.summary import Day

_RENEWING_EVENTS = ("swap", "calibration")
_KINDS_WITH_BASELINE = ("drift", "disagreement", "night_offset")


def start_baselines(
    memory: Memory, day: Day, history: list[Day], entries: Sequence[tuple[int, str, str | None]], table: ChannelTable
) -> list[Day]:
    """Returns the earlier days, without the figures of sensors that have been renewed since.

    Also ends the episodes of a sensor that was renewed after the previous day. ``history`` is not changed.
    """
    reviewed_until = history[-1].start + DAY if history else day.start - HISTORY
    for time, event, name in entries:
        if event not in _RENEWING_EVENTS or not day.start - HISTORY <= time < day.start + DAY:
            continue
        channel = name and table.processed_as.get(name, name)
        history = [_without(each, channel) if each.start < time else each for each in history]
        if time > day.start:  # part of this day is from the old sensor
            day.figures = _without(day, channel).figures
        if time >= reviewed_until:
            _end_episodes(memory, channel, day.start + DAY)
    return history


def _without(day: Day, channel: str | None) -> Day:
    return replace(day, figures={name: value for name, value in day.figures.items() if not _depends_on(name, channel)})


def _depends_on(figure: str, channel: str | None) -> bool:
    """Whether a figure belongs to the baseline of a channel. None stands for every channel."""
    if figure.startswith("ratio_"):
        return channel is None or channel in COMPONENTS
    if figure.startswith("level") or figure in (satellite.RATIO, satellite.HOURS):
        return channel in (None, "ghi")
    kind, _, subject = figure.partition("_")
    if kind == "twin":  # one sensor changes the differences of all its twins
        return True
    return kind in ("night", "grain", "moves", "rest") and channel in (None, subject)


def _end_episodes(memory: Memory, channel: str | None, now: int) -> None:
    for key, latch in list(memory.latches.items()):
        kind, _, cause = key.partition("/")
        # A suspicion of drift names no channel yet, and rests on the ratios between all three components.
        is_suspected = latch.raised is None and kind == "drift" and channel in COMPONENTS
        if kind in _KINDS_WITH_BASELINE and (is_suspected or channel in (None, latch.channel or cause)):
            memory.clear(key, now)
    memory.twins = {}
