"""How one source's records are to be understood."""

from typing import Literal

from gateway.config.base import Interval, Zone
from gateway.config.parsing import ReadingOptions
from gateway.config.processing import Channels

Stamp = Literal["start", "middle", "end"]


class Feed(ReadingOptions):
    """A station's settings, or a source's once the station's have filled in what it leaves out."""

    timezone: Zone
    interval: Interval = 60
    stamp: Stamp = "end"
    channels: Channels = {}  # noqa: RUF012 - pydantic copies defaults
