"""Adds to a ``clock`` alert the ``history`` entry that corrects it."""

import numpy as np

from gateway.alerts import checkpoints
from gateway.common.records import MICROSECONDS
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import spelled_error
from gateway.processing import channels, history_text
from gateway.processing.inventory import Entry
from gateway.processing.pipeline import Pipeline
from gateway.store import raw
from gateway.store.episodes import Episode
from processors.arrays import DAY, HOUR, MINUTE
from processors.health.clock_period import REACH, clock_period

_SEARCH = 3 * DAY
_ADVICE = " To correct the stored records, "


def without_entry(message: str) -> str:
    return message.partition(_ADVICE)[0]


def with_entry(pipeline: Pipeline, episode: Episode) -> Episode:
    """The summaries of the episode's days must have been stored."""
    name, station = episode.station, pipeline.config.stations[episode.station]
    days = checkpoints.summaries(pipeline.store, name, (episode.start - REACH, (episode.end or EVERYTHING[1]) + REACH))
    period, entries = clock_period(days, episode.start, episode.end), _sunlit_entries(pipeline, episode)
    if period is None or not entries:
        return episode
    source, base = entries[0][0].source, entries[0][1]
    own = [pair for pair in pipeline.inventory(name).own if pair[0].source == source or len(station.sources) < 2]
    start, end = (None if time is None else base.stamp_at(time + base.interval / 2) for time in period[:2])
    errors = [_rounded(error, base.interval) for error in period[2:]]
    if errors[0] == errors[1]:
        jumps = [_jump(pipeline, own, at, by) for at, by in ((start, errors[0]), (end, -errors[0]))]
        start, end = (jump[0] if jump else stamp for jump, stamp in zip(jumps, (start, end), strict=True))
        errors = [next((sign * jump[1] for jump, sign in zip(jumps, (1, -1), strict=True) if jump), errors[0])] * 2
    elif end is not None and (jump := _jump(pipeline, own, end, -errors[1])):
        end, errors[1] = jump[0], -jump[1]
    advice = f"{_ADVICE}check the dates and {history_text.PASTE}"
    if base.error:  # the new entry wins over the old one only where it begins later
        start = max(start or base.stamps[0], base.stamps[0] + MICROSECONDS)
        ends = (start, end or start)
        errors = [error + round(base.error.at(stamp / 1e6)) for error, stamp in zip(errors, ends, strict=True)]
    spelled = [spelled_error(error) for error in errors]
    table = source if len(station.sources) > 1 and source in station.sources else None
    entry = history_text.entry(name, table, start, end, clock_error=spelled if errors[0] != errors[1] else spelled[0])
    return episode._replace(message=episode.message + advice + entry)


def _sunlit_entries(pipeline: Pipeline, episode: Episode) -> list[Entry]:
    """Returns the layouts that gave GHI or DHI when the episode was raised, in order of priority."""
    station = pipeline.config.stations[episode.station]
    found = []
    for entry, base in pipeline.inventory(episode.station).own:
        first, end = base.stamps_for(episode.raised - DAY, episode.raised)
        names = channels.names_in(base.layout(entry.layout), station.feed(entry.source))
        is_lit = any(station.channel_table[name].measures in ("ghi", "dhi") for name in names)
        if is_lit and not base.daily and entry.first < end and entry.last >= first:
            found.append((entry, base))
    return found


def _rounded(error: float, interval: int) -> int:
    """Rounds to whole hours where the estimate cannot tell the difference, and otherwise to minutes."""
    hours = round(error / HOUR) * HOUR
    return hours if abs(error - hours) <= max(4 * MINUTE, interval / 2) else round(error / MINUTE) * MINUTE


def _jump(pipeline: Pipeline, entries: list[Entry], near: int | None, seconds: int) -> tuple[int, int] | None:
    """Looks for the place where the clock was changed by about ``seconds``. Returns its timestamp and the change.

    A clock that is set forward leaves a gap of that length. One that is set back repeats timestamps.
    """
    if near is None:
        return None
    span: Span = (near - _SEARCH * MICROSECONDS, near + _SEARCH * MICROSECONDS)
    found = []
    for entry, base in entries:
        stamps, counts = np.unique(raw.read(pipeline.store, entry, span)[0].time, return_counts=True)
        step = base.interval * MICROSECONDS
        if seconds > 0:
            rows = np.flatnonzero(np.diff(stamps) > step)
            changes = [(int(stamps[row + 1]), int(stamps[row + 1] - stamps[row]) - step) for row in rows.tolist()]
        else:  # the entry's end is given by the old clock, and its start by the new one
            changes = [(last - 1 + step, first - last + 1 - step) for first, last in raw.runs(stamps[counts > 1], step)]
        tolerance = max(0.15 * abs(seconds), 5 * MINUTE, base.interval)
        found += [(stamp, round(by / 1e6)) for stamp, by in changes if abs(by / 1e6 - seconds) <= tolerance]
    return min(found, key=lambda jump: abs(jump[0] - near), default=None)
