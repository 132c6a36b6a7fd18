"""The settings of one station."""

from functools import cache, cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from gateway.config.alerts import HealthOptions
from gateway.config.base import Offset, nearest
from gateway.config.feed import Feed
from gateway.config.history import HistoryEntry, by_priority
from gateway.config.modelling import ModelOptions
from gateway.config.processing import ScienceOptions, channel_table
from gateway.config.satellite import SatelliteOptions
from gateway.config.sources import AnySource
from processors.channels import ChannelTable

IMPORTED = "(import)"
"""The source under which files are stored when ``import`` names none. Every other source has priority over it."""
FROM_CAMS = "(cams)"
"""The source of a downloaded ``ghi_reference``. The station's columns and calibrations do not apply to it."""


@cache
def _download_feed() -> Feed:
    """It is made on first use, because that takes time which every command would spend at its start."""
    return Feed.model_validate({"timezone": "UTC"})


class Station(Feed, ScienceOptions, ModelOptions, HealthOptions, SatelliteOptions):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    altitude: float = Field(0.0, ge=-500, le=9000)
    configured_day_offset: Offset | None = Field(None, alias="day_offset")
    network: str | None = Field(None, min_length=1)
    sources: dict[str, AnySource] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _sources_inherit(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("sources"), dict):
            return table
        inherited = {key: table[key] for key in Feed.model_fields if key in table and key != "history"}
        sources = {
            name: inherited | source if isinstance(source, dict) else source
            for name, source in table["sources"].items()
        }
        return table | {"sources": sources}

    @cached_property
    def channel_table(self) -> ChannelTable:
        """The channels that the station and its sources name."""
        return channel_table(self.channels, (source.channels for source in self.sources.values()))

    @model_validator(mode="after")
    def _channels_fit_together(self) -> Self:
        table = self.channel_table
        for name in (name for obstacle in self.obstacles for name in obstacle.channels):
            if name not in table or not table[name].is_light:
                lit = [each for each in table.names if table[each].is_light]
                raise ValueError(f"obstacles: {name!r} is not a channel that can be shaded; {nearest(name, lit)}")
        return self

    @model_validator(mode="after")
    def _only_the_station_moves(self) -> Self:
        for name, source in self.sources.items():
            if any(entry.has_position for entry in source.history):
                raise ValueError(f"sources.{name}.history: a position belongs in the history of the station")
        return self

    @cached_property
    def has_history(self) -> bool:
        """Whether the station or one of its sources has ``history`` entries."""
        return any(feed.history for feed in (self, *self.sources.values()))

    def history_of(self, source: str) -> tuple[HistoryEntry, ...]:
        """Returns the entries that apply to a source's records. Where they overlap, the last one wins.

        The station's entries apply too, except for the keys that the source sets differently from the station.
        """
        if source not in self.sources:  # other names in brackets are downloads, which are not on the logger's clock
            return tuple(by_priority(self.history)) if source == IMPORTED or not source.startswith("(") else ()
        feed = self.sources[source]
        own = {key: None for key in ("timezone", "interval", "stamp") if getattr(feed, key) != getattr(self, key)}
        if self.columns and feed.columns != self.columns:
            own["columns"] = None
        return (*(entry.model_copy(update=own) for entry in by_priority(self.history)), *by_priority(feed.history))

    @property
    def day_offset(self) -> int:
        """The station's day begins at midnight in this offset, in seconds east of UTC."""
        if self.configured_day_offset is not None:
            return self.configured_day_offset
        return round(self.longitude / 15) * 3600

    def feed(self, source: str) -> Feed:
        """Returns a source's settings. Imports, and sources that are no longer configured, use the station's."""
        return _download_feed() if source == FROM_CAMS else self.sources.get(source, self)

    def precedence(self, source: str) -> tuple[int, str]:
        """Returns a sort key that puts the source with the highest priority first."""
        names = list(self.sources)
        return (names.index(source) if source in names else len(names), source)
