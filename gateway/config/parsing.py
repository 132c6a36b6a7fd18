"""Keys that say how to read a logger's text. A source inherits the station's keys unless it sets its own."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from gateway.config.base import Section
from gateway.config.processing import CHANNEL_NAMES, Channel

DateOrder = Literal["day-first", "month-first", "year-first"]
MAX_COLUMNS = 4096
_PARTS = ("year", "month", "day", "day_of_year", "hour", "minute", "second", "hhmm", "minute_of_day")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _numeric_codes(value: Any) -> Any:
    """Drop the words from a list of missing-value codes. Text is always read as missing."""
    return [code for code in _listed(value) if not isinstance(code, str) or any(map(str.isdigit, code))]


class TimeColumns(Section):
    """Where a row's time is: in ``columns``, or in a column for each of its parts."""

    columns: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    format: str | None = None
    """A strptime pattern for the ``columns`` joined by spaces, or "epoch" or "excel"."""
    year: str | Annotated[int, Field(ge=1800, le=2200)] | None = None
    month: str | None = None
    day: str | None = None
    day_of_year: str | None = None
    hour: str | None = None
    minute: str | None = None
    second: str | None = None
    hhmm: str | None = None
    minute_of_day: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, value: Any) -> Any:
        return {"columns": value} if isinstance(value, str | list) else value

    @model_validator(mode="after")
    def _gives_a_date(self) -> "TimeColumns":
        by_parts = self.year is not None and bool(self.day_of_year or (self.month and self.day))
        if bool(self.columns) == by_parts or (self.format and not self.columns):
            raise ValueError("give either columns (and perhaps format), or year with day_of_year or month and day")
        if self.format not in (None, "epoch", "excel") and "%" not in str(self.format):
            raise ValueError('format must be "epoch", "excel" or a pattern such as "%d/%m/%Y %H:%M"')
        return self

    @property
    def parts(self) -> dict[str, str]:
        """The column of each part that has one."""
        return {part: name for part in _PARTS if isinstance(name := getattr(self, part), str)}


class ReadingOptions(Section):
    columns: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=MAX_COLUMNS)
    """Names for rows that have no header."""
    time: TimeColumns | None = None
    date_order: DateOrder | None = None
    ignore_zone: bool = False
    """Read timestamps in ``timezone``, even if they state another zone."""
    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: str | None = None
    table: str | int | None = None
    """The table, array or sheet that feeds the channels, where the input has several."""
    missing: Annotated[tuple[float, ...], BeforeValidator(_numeric_codes)] = ()
    """Numbers that mark a missing value, in addition to the loggers' usual codes."""
    normals_year: int | None = Field(default=None, ge=1800, le=2200)
    """The year in which a table of monthly normals is stored."""

    def mapped_columns(self) -> frozenset[str]:
        """The columns that channels are read from, in folded case."""
        channels: dict[str, Channel] = getattr(self, "channels", {})
        named = [channel.column for channel in channels.values()]
        named += [keys.column or "" for channel in channels.values() for keys in channel.calibrations]
        return frozenset(column.casefold() for column in named if column) or frozenset(CHANNEL_NAMES)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"a".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not a text encoding: write it like "cp1250" or "shift_jis"') from None
        return codecs.lookup(name).name
