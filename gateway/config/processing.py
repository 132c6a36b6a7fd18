"""A station's keys for channels, calibration, quality control and roll-ups."""

from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from gateway.common.errors import UsageError
from gateway.common.timetext import parse_moment
from gateway.config.base import Section, nearest
from processors import units
from processors.quality.limits import TESTS, Limits

CHANNEL_NAMES = tuple(units.OWN_UNITS)
_ALWAYS = 2**62


def _moment(value: Any) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        parse_moment(text, 0)
    except UsageError as error:
        raise ValueError(str(error)) from None
    return text


class Dated(Section):
    """An entry that is active from one station day or UTC time up to, but not including, another."""

    start: Annotated[str, BeforeValidator(_moment)] | None = Field(None, alias="from")
    end: Annotated[str, BeforeValidator(_moment)] | None = Field(None, alias="to")

    def span(self, day_offset: int) -> tuple[int, int]:
        return (
            -_ALWAYS if self.start is None else parse_moment(self.start, day_offset),
            _ALWAYS if self.end is None else parse_moment(self.end, day_offset),
        )

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        start, end = self.span(0)
        if start >= end:
            raise ValueError("'to' must be later than 'from'")
        return self


class Calibration(Dated):
    """Keys that replace the channel's keys for a time. Without an end, it lasts until the next one starts."""

    column: str | None = None
    unit: str | None = None
    sensitivity: float | None = Field(default=None, gt=0)
    scale: float | None = None
    offset: float | None = None


class Channel(Section):
    column: str
    unit: str | None = None
    sensitivity: float | None = Field(default=None, gt=0)
    scale: float = 1.0
    offset: float = 0.0
    calibrations: tuple[Calibration, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_column_name(cls, value: Any) -> Any:
        if not isinstance(value, str | dict | Channel):
            raise ValueError('should be a column\'s name in quotes, such as "GHI_Avg", or "column_3" with no header')
        return {"column": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _calibrations_do_not_overlap(self) -> Self:
        if any(period.start is None and period.end is None for period in self.calibrations):
            raise ValueError("each of its calibrations needs 'from', 'to' or both")
        for first, second in pairwise(sorted(period.span(0) for period in self.calibrations)):
            if first[0] == second[0] or second[0] < first[1] < _ALWAYS:
                raise ValueError("two of its calibrations overlap: end the earlier one where the later one starts")
        return self

    def dated(self, day_offset: int) -> list[tuple[int, int, "Channel"]]:
        """Return each calibration's start and end, with the keys that are active in that time."""
        periods = sorted(self.calibrations, key=lambda period: period.span(day_offset))
        spans = [period.span(day_offset) for period in periods]
        following = [*(start for start, _ in spans[1:]), _ALWAYS]
        return [
            (
                start,
                min(end, limit),
                self.model_copy(update=period.model_dump(exclude_none=True, exclude={"start", "end"})),
            )
            for period, (start, end), limit in zip(periods, spans, following, strict=False)
        ]


def _check_units(name: str, channel: Channel) -> None:
    if channel.sensitivity is not None and units.OWN_UNITS[name] != "W/m2":
        raise ValueError(f"{name} takes no sensitivity, which is for radiometers: use scale and offset")
    dated = [keys for _, _, keys in channel.dated(0)]
    # If only the dated calibrations give a sensitivity, values at other times are missing.
    awaits_sensitivity = channel.sensitivity is None and dated and units.is_voltage(channel.unit or "")
    for keys in dated if awaits_sensitivity else [channel, *dated]:
        if keys.unit is not None:
            units.conversion(name, keys.unit, 60, keys.sensitivity)
    if channel.sensitivity is not None and channel.unit is not None and not units.is_voltage(channel.unit):
        raise ValueError(f'{name} has a sensitivity, so its unit must be a voltage such as "mV", not {channel.unit!r}')


def _known_channels(channels: dict[str, Channel]) -> dict[str, Channel]:
    for name, channel in channels.items():
        if name not in CHANNEL_NAMES:
            raise ValueError(f"unknown channel {name!r}; {nearest(name, CHANNEL_NAMES)}")
        _check_units(name, channel)
    return channels


Channels = Annotated[dict[str, Channel], AfterValidator(_known_channels)]


class _CheckedLimits(Section):
    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        for key in self.model_fields_set:
            value = getattr(self, key)
            if key == "off":
                for test in (test for test in value if test not in TESTS):
                    raise ValueError(f"off: unknown test {test!r}; {nearest(test, TESTS)}")
            elif key.endswith(("_range", "_physical", "_rare")):
                if len(value) == 2 and value[0] >= value[1]:
                    raise ValueError(f"{key}: give the lower limit first")
                if len(value) == 4 and min(value[1:3]) < 0:
                    raise ValueError(f"{key}: give the lower limit, then a factor and an exponent of 0 or more")
            elif key.endswith("_minutes") and not 3 <= value <= 1440:
                raise ValueError(f"{key}: must be from 3 to 1440")
            elif min(value if isinstance(value, tuple) else [value]) < 0:
                raise ValueError(f"{key}: must not be negative")
        return self


if TYPE_CHECKING:
    Quality = _CheckedLimits
else:  # a key for each of the limits, with the same default
    Quality = create_model(
        "Quality",
        __base__=_CheckedLimits,
        **{key: (kind, Limits._field_defaults[key]) for key, kind in Limits.__annotations__.items()},
    )

_Azimuth = Annotated[float, Field(ge=0, le=360)]
_Elevation = Annotated[float, Field(ge=-5, le=90)]


class Obstacle(Dated):
    azimuth: tuple[_Azimuth, _Azimuth]
    elevation: tuple[_Elevation, _Elevation]
    channels: tuple[Literal["ghi", "dhi", "dni", "gri"], ...] = ("ghi", "dni")

    @model_validator(mode="after")
    def _has_an_area(self) -> Self:
        if self.elevation[0] >= self.elevation[1] or self.azimuth[0] == self.azimuth[1]:
            raise ValueError("give two different azimuths, clockwise, and the lower elevation first")
        return self


class ShadingRing(Dated):
    type: Literal["melo_escobedo", "drummond"]
    width: float = Field(gt=0)
    radius: float = Field(gt=0)
    anisotropic: bool | None = None
    """True by default only for the Melo–Escobedo ring, because the factors were measured for it."""

    @model_validator(mode="after")
    def _is_a_ring(self) -> Self:
        if self.width > self.radius / 2:
            raise ValueError("width is over half the radius: give both in the same unit")
        return self


class ScienceOptions(Section):
    min_coverage: float = Field(0.8, gt=0, le=1)
    quality: Quality | None = None
    clear_sky_method: Literal["lusi", "reno_hansen"] = "lusi"
    night_offset_correction: bool = False
    shading_ring: ShadingRing | None = None
    horizon: tuple[tuple[_Azimuth, _Elevation], ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    carpentras: tuple[Annotated[float, Field(gt=0.3, le=1)], Annotated[float, Field(ge=-0.3, le=0.3)]] | None = None
