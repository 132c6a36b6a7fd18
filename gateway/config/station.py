"""The settings of one station."""

from typing import Any

from pydantic import Field, model_validator

from gateway.config.alerts import HealthOptions
from gateway.config.base import Offset
from gateway.config.feed import Feed
from gateway.config.modelling import ModelOptions
from gateway.config.processing import ScienceOptions
from gateway.config.satellite import SatelliteOptions
from gateway.config.sources import Source

IMPORTED = "(import)"
"""The source under which files are stored when ``import`` names none. Every other source has priority over it."""


class Station(Feed, ScienceOptions, ModelOptions, HealthOptions, SatelliteOptions):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    altitude: float = Field(0.0, ge=-500, le=9000)
    configured_day_offset: Offset | None = Field(None, alias="day_offset")
    network: str | None = Field(None, min_length=1)
    sources: dict[str, Source] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _sources_inherit(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("sources"), dict):
            return table
        inherited = {key: table[key] for key in Feed.model_fields if key in table}
        sources = {
            name: inherited | source if isinstance(source, dict) else source
            for name, source in table["sources"].items()
        }
        return table | {"sources": sources}

    @property
    def day_offset(self) -> int:
        """The station's day begins at midnight in this offset, in seconds east of UTC."""
        if self.configured_day_offset is not None:
            return self.configured_day_offset
        return round(self.longitude / 15) * 3600

    def feed(self, source: str) -> Feed:
        """Returns a source's settings. Imports, and sources that are no longer configured, use the station's."""
        return self.sources.get(source, self)

    def precedence(self, source: str) -> tuple[int, str]:
        """Returns a sort key that puts the source with the highest priority first."""
        names = list(self.sources)
        return (names.index(source) if source in names else len(names), source)
