"""A station's keys for channels, calibration, quality control and roll-ups."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from gateway.config.base import Section, nearest

CHANNEL_NAMES = (
    *("ghi", "dhi", "dni", "gri", "lwd", "lwu", "temp_air", "temp_air_min", "temp_air_max", "temp_dew"),
    *("relative_humidity", "pressure", "precipitation", "sunshine", "wind_speed", "battery_voltage"),
)


class Channel(Section):
    column: str
    unit: str | None = None
    sensitivity: float | None = Field(default=None, gt=0)
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_column_name(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value


def _known_channels(channels: dict[str, Channel]) -> dict[str, Channel]:
    for name in channels:
        if name not in CHANNEL_NAMES:
            raise ValueError(f"unknown channel {name!r}; {nearest(name, CHANNEL_NAMES)}")
    return channels


Channels = Annotated[dict[str, Channel], AfterValidator(_known_channels)]


class ScienceOptions(Section):
    min_coverage: float = Field(0.8, gt=0, le=1)
