"""The settings that say how to read one source's records."""

from gateway.config.base import Interval, Zone
from gateway.config.history import HistoryEntry, Stamp
from gateway.config.parsing import ReadingOptions
from gateway.config.processing import Channels


class Feed(ReadingOptions):
    """The settings of a station or of a source. A source takes the station's value for each key that it omits."""

    timezone: Zone
    interval: Interval = 60
    stamp: Stamp = "end"
    channels: Channels = {}  # noqa: RUF012 - pydantic copies defaults
    history: tuple[HistoryEntry, ...] = ()
