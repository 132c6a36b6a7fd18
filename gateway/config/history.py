"""``history`` entries: the settings that were different for a time."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.common.timetext import parse_error
from gateway.config.base import Interval, Section, Zone

Stamp = Literal["start", "middle", "end"]
POSITION_KEYS = ("latitude", "longitude", "altitude")
_MAX_ERROR = 200 * 365 * 86400


def _timestamp(value: Any) -> datetime:
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        moment = datetime.fromisoformat(text) if re.match(r"\d{4}-", text) else None
    except ValueError:
        moment = None
    if moment is None or not 1800 <= moment.year <= 2200:
        raise ValueError(f"{text!r} is not a timestamp: write it like 2024-06-01T12:00:00")
    return moment


def _clock_error(value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise ValueError('give one error, such as "+1h", or for a drift the first and the last, as in ["0s", "+7min"]')
    first, last = (parse_error(str(end)) for end in ends)
    if max(abs(first), abs(last)) > _MAX_ERROR:
        raise ValueError("must be less than 200 years")
    return first, last


def _columns(value: Any) -> Any:
    if isinstance(value, dict) and value and all(isinstance(name, str) for name in value.values()):
        names, columns = list(value.values()), tuple(value.items())
    elif isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        names, columns = list(value), tuple(value)
    else:
        raise ValueError(
            'should list all columns in order, as in ["TIMESTAMP", "GHI"], or rename some, as in { SWin = "GHI" }'
        )
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError("gives two columns the same name")
    return columns


Columns = tuple[str, ...] | tuple[tuple[str, str], ...]
"""The names of all columns in order, or pairs of a stored name and the name under which to read it."""


class HistoryEntry(Section):
    """Settings for the records whose timestamps lie from ``start`` up to, but not including, ``end``."""

    start: Annotated[datetime, BeforeValidator(_timestamp)] | None = Field(None, alias="from")
    end: Annotated[datetime, BeforeValidator(_timestamp)] | None = Field(None, alias="to")
    clock_error: Annotated[tuple[float, float], BeforeValidator(_clock_error)] | None = None
    """How many seconds the timestamps were ahead, at the start and at the end."""
    timezone: Zone | None = None
    interval: Interval | None = None
    stamp: Stamp | None = None
    columns: Annotated[Columns, BeforeValidator(_columns)] | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    altitude: float | None = Field(None, ge=-500, le=9000)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.model_fields_set - {"start", "end"}:
            raise ValueError("changes nothing: add clock_error, timezone, interval, stamp, columns or a position")
        start, end = _order(self)
        if start >= end:
            raise ValueError("'to' must be later than 'from'")
        if self.clock_error and (drift := abs(self.clock_error[1] - self.clock_error[0])):
            if self.start is None or self.end is None:
                raise ValueError("a clock_error that drifts needs both 'from' and 'to'")
            if drift > (end - start) / 2:
                raise ValueError("clock_error drifts by over half the time from 'from' to 'to': write a step instead")
        return self

    @property
    def has_position(self) -> bool:
        return any(getattr(self, key) is not None for key in POSITION_KEYS)


def _order(entry: HistoryEntry) -> tuple[float, float]:
    def seconds(moment: datetime | None, default: float) -> float:
        return default if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    return seconds(entry.start, -float("inf")), seconds(entry.end, float("inf"))


def by_priority(entries: Iterable[HistoryEntry]) -> list[HistoryEntry]:
    """Sorts entries so that, where they overlap, the last one wins: the latest ``from``, then the earliest ``to``."""
    return sorted(entries, key=lambda entry: (_order(entry)[0], -_order(entry)[1]))
