"""Adding and withdrawing operators' flags, and marking what that changes."""

from collections.abc import Sequence

from gateway.common.errors import UsageError
from gateway.common.spans import Span
from gateway.config.base import nearest
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from gateway.store import flags
from gateway.store.flags import Flag


def add(pipeline: Pipeline, station: str, channels: Sequence[str], span: Span, reason: str) -> list[Flag]:
    """A flag for each channel. One that already stands, word for word, is given back and not added again."""
    for channel in channels:
        if channel not in (known := pipeline.settings(station).channels.names):
            raise UsageError(f"unknown channel {channel!r}; {nearest(channel, known)}")
    if not reason.strip():
        raise UsageError("the reason is empty: say with --reason what was wrong, for later users of the data")
    reason = reason.encode(errors="replace").decode()  # a shell can pass bytes that are no text
    store = pipeline.store
    with store.transaction():
        standing = {
            flag.channel: flag
            for flag in flags.of_station(store, station)
            if (flag.start, flag.end, flag.reason, flag.withdrawn) == (*span, reason, None)
        }
        added = [
            standing.get(name) or flags.add(store, station, name, span, reason) for name in dict.fromkeys(channels)
        ]
        _revise(pipeline, station, span)
    return added


def withdraw(pipeline: Pipeline, station: str, number: int) -> Flag:
    store = pipeline.store
    with store.transaction():
        flag = next((flag for flag in flags.of_station(store, station) if flag.id == number), None)
        if flag is None:
            raise UsageError(f"{station} has no flag {number}; --list shows those it has")
        if flag.withdrawn is None:
            flags.withdraw(store, number)
            _revise(pipeline, station, (flag.start, flag.end))
    return flag


def _revise(pipeline: Pipeline, station: str, span: Span) -> None:
    invalidation.invalidate(pipeline, station, [span], invalidation.Change.MEASUREMENTS)
