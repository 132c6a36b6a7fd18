"""A station's keys for channels, calibration, quality control and roll-ups."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from gateway.common.errors import UsageError
from gateway.common.timetext import parse_moment
from gateway.config.base import Section, nearest
from processors import channels as described
from processors import units
from processors.quality.limits import TESTS, Limits
from processors.quantities import OTHER, PLANE, QUANTITIES, REFERENCE

CHANNEL_NAMES = tuple(units.OWN_UNITS)
_ALWAYS = 2**62
_NAME = re.compile(r"[^\W_][\w-]{0,63}")
_ONLY_FOR = {"tilt": PLANE, "azimuth": PLANE, "albedo": PLANE, "rollup": OTHER, "range": OTHER}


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
    """``column`` is empty for a plane that has no sensor."""

    column: str = ""
    measures: str | None = None
    tilt: float | None = Field(default=None, ge=0, le=180)
    azimuth: float | None = Field(default=None, ge=0, le=360)
    albedo: float | None = Field(default=None, ge=0, le=1)
    rollup: Literal["mean", "total", "min", "max", "direction"] | None = None
    range: tuple[float, float] | None = None
    heated: bool = False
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


def describe(name: str, channel: Channel) -> described.Channel:
    """Return what `processors` must know about a configured channel."""
    measures = channel.measures or name
    if measures == name and channel.tilt is None and measures != OTHER and not channel.heated:
        return described.STANDARD[name]
    return described.Channel(
        name,
        measures,
        channel.tilt,
        None if channel.tilt is None else (channel.azimuth or 0) % 360,
        described.Channel.albedo if channel.albedo is None else channel.albedo,
        bool(channel.column),
        (channel.unit or "") if measures == OTHER else "",
        channel.rollup or "mean",
        channel.range,
        channel.heated,
    )


def with_sensors(channels: Mapping[str, Channel]) -> dict[str, Channel]:
    """Return the channels that are read from a column."""
    return {name: channel for name, channel in channels.items() if channel.column}


def channel_table(own: Mapping[str, Channel], sources: Iterable[Mapping[str, Channel]]) -> described.ChannelTable:
    """Join a station's channels with those of its sources. Raise ValueError if two describe one name differently."""
    found: dict[str, described.Channel] = {}
    others = [channels for channels in sources if channels != own]
    for channels in (own, *others):
        for name, keys in channels.items():
            channel = describe(name, keys)
            first = found.setdefault(name, channel)
            if first is not channel and replace(first, has_sensor=channel.has_sensor) != channel:
                raise ValueError(f"channel {name!r} is described in two ways: give it the same keys in every source")
            if channel.has_sensor:
                found[name] = channel
    if len({name.casefold() for name in found}) < len(found):
        raise ValueError("two channels have names that differ only in letter case: rename one")
    # A source without a channel map may deliver a real ``ghi``, so no other channel can take that name.
    return described.table_of(tuple(found.values()), all(map(with_sensors, others)))


def _check_name(name: str, measures: str | None) -> None:
    if measures is None and name not in QUANTITIES:
        raise ValueError(
            f"unknown channel {name!r}; {nearest(name, CHANNEL_NAMES)} (A channel with a name of your own must say "
            'what it measures, as in { column = "GHI2_Avg", measures = "ghi" }.)'
        )
    if measures is not None and measures not in QUANTITIES:
        raise ValueError(f"{name} measures {measures!r}, which is not known; {nearest(measures, QUANTITIES)}")
    if measures in (None, name):
        return
    if measures == REFERENCE:
        raise ValueError(f"{name}: a station has one reference, and its name is {REFERENCE}")
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} cannot be a channel's name: it becomes a column, a field and a key in every output, so use up "
            "to 64 letters, digits, '_' and '-', and begin with a letter or a digit"
        )
    from processors.columns import collision  # imports numpy, which a plain configuration does not need

    if reason := collision(name):
        raise ValueError(f"{name!r} cannot be the name of a channel that measures {measures}: {reason}")


def _check_keys(name: str, measures: str, channel: Channel) -> None:
    for key, quantity in _ONLY_FOR.items():
        if measures != quantity and getattr(channel, key) is not None:
            raise ValueError(f'{name} takes no {key}, which is only for measures = "{quantity}"')
    if channel.tilt and channel.azimuth is None:
        raise ValueError(f"{name} has a tilt, so give its azimuth too: 0 faces north, 90 east, 180 south and 270 west")
    if channel.tilt is None and (channel.azimuth, channel.albedo) != (None, None):
        raise ValueError(f"{name} needs a tilt: 0 is horizontal and 90 is vertical")
    if not channel.column and (channel.tilt is None or channel.calibrations):
        without = ", or a tilt and an azimuth for a plane without a sensor" * (measures == PLANE)
        raise ValueError(f"{name} needs a column{without}")
    if channel.range and channel.range[0] >= channel.range[1]:
        raise ValueError(f"{name}: give the lower limit of its range first")
    if measures == OTHER and any(period.unit not in (None, channel.unit) for period in channel.calibrations):
        raise ValueError(f'{name} measures "other", so its unit is not converted: use scale and offset')


def _check_units(name: str, measures: str, channel: Channel) -> None:
    if channel.sensitivity is not None and QUANTITIES[measures].unit not in units.RADIOMETRIC:
        raise ValueError(f"{name} takes no sensitivity, which is for radiometers: use scale and offset")
    dated = [keys for _, _, keys in channel.dated(0)]
    # If only the dated calibrations give a sensitivity, values at other times are missing.
    awaits_sensitivity = channel.sensitivity is None and dated and units.is_voltage(channel.unit or "")
    for keys in dated if awaits_sensitivity else [channel, *dated]:
        if keys.unit is not None:
            try:
                units.conversion(measures, keys.unit, 60, keys.sensitivity)
            except units.UnitError as error:
                raise ValueError(f"{name}: {error}" if name != measures else error) from None
    if channel.sensitivity is not None and channel.unit is not None and not units.is_voltage(channel.unit):
        raise ValueError(f'{name} has a sensitivity, so its unit must be a voltage such as "mV", not {channel.unit!r}')


def _known_channels(channels: dict[str, Channel]) -> dict[str, Channel]:
    for name, channel in channels.items():
        _check_name(name, channel.measures)
        _check_keys(name, channel.measures or name, channel)
        _check_units(name, channel.measures or name, channel)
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
    channels: tuple[Literal["ghi", "dhi", "dni", "gri"] | str, ...] = ("ghi", "dni")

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
