"""Parsing dates and times of day, as loggers and spreadsheets write them. Other text raises ValueError."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import lru_cache

SECOND_US = 1_000_000
MINUTE_US, HOUR_US, DAY_US = 60 * SECOND_US, 3600 * SECOND_US, 86400 * SECOND_US
CAMPBELL_EPOCH = 631_152_000
"""1990, in seconds since 1970."""

Moment = tuple[int, int | None, bool]
"""Microseconds as written (since 1970, or since midnight); the offset from UTC in microseconds if one is
written; and whether it is a bare date."""

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("jan ene", "feb fev fév", "mar mär mrz", "apr abr avr", "may mai", "jun", "jul"),
            *("aug ago aoû", "sep set", "oct okt out", "nov", "dec dez dic déc"),
        ),
        1,
    )
    for name in names.split()
}
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?!\d)\.?", re.ASCII)
_WEEKDAY = r"(?:[^\W\d]{3,9},? )?"
_DAY_THEN_MONTH = re.compile(_WEEKDAY + r"(\d{4}|\d\d?)\.?[-/ ]?([^\W\d_]{3,10})\.?[-/ ]?(\d{4}|\d\d)(?!\d)")
_MONTH_THEN_DAY = re.compile(_WEEKDAY + r"([^\W\d_]{3,10})\.?[-/ ](\d\d?),?[-/ ](\d{4})(?!\d)")
_COMPACT = re.compile(r"((?:18|19|2\d)\d\d)(\d\d)(\d\d)(?:\.0$)?", re.ASCII)
_ORDINAL = re.compile(r"((?:19|20)\d\d)-?(\d{3})(?!\d)", re.ASCII)
_ZONE = r" ?(?:(Z|UTC?|GMT)? ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?|[A-Z]{1,3}[SDE]?T)"
_CLOCK = re.compile(
    r"(\d\d?)[:h]([0-5]?\d)(?::([0-5]?\d)(?:[.,](\d+))?)?(?: ?([AP])(?:\.? ?M\.?)?)?" + _ZONE, re.I | re.ASCII
)
_DIGITS = re.compile(r"(\d\d)(?:[.-]?([0-5]\d)(?:[.-]?([0-5]\d)(?:\.(\d+))?)?)?()" + _ZONE, re.I | re.ASCII)
_HHMM = re.compile(r"(\d{1,4})(?:\.0+)?( ?(?:Z|UTC?|GMT))?", re.I | re.ASCII)


class AmbiguousTimeError(ValueError):
    """The text can be read as more than one time."""


def day_of(year: int, month: int, day: int) -> int:
    return (date(year, month, day).toordinal() - 719_163) * DAY_US


def full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year > 68 else 2000)


def of_datetime(moment: datetime) -> Moment:
    offset = moment.utcoffset()
    if offset is None:
        return (moment - _EPOCH) // _MICROSECOND, None, False
    return (moment.replace(tzinfo=None) - _EPOCH) // _MICROSECOND, offset // _MICROSECOND, False


def parse_stamp(text: str, order: str | None = None) -> Moment:
    """Parse a date with an optional time and zone. ``order`` decides dates such as 01/02/2024."""
    if 16 <= len(text) <= 32 and text[4] == "-" == text[7] and text[10] in " T" and text[13] == ":":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass  # 24:00, for one
        else:
            if text[-1] != "\0":  # which that function overlooks
                return of_datetime(moment)
    text = text.strip(" \t")
    if len(text) > 64:
        raise ValueError("too long for a time")
    day, rest = _leading_date(text, order)
    if not rest:
        return day, None, True
    if len(rest) > 18 and rest[0] == "T":  # an ISO 8601 period: use its start
        rest = rest.partition("/")[0]
    micros, offset, _ = _time_after_date(rest)
    return day + micros, offset, False


def _leading_date(text: str, order: str | None) -> tuple[int, str]:
    if match := _NUMERIC_DATE.match(text):
        day = _numeric_date(match[1], match[2], match[3], match[4], order)
    elif len(text.partition(" ")[0]) != 7 and (match := _COMPACT.match(text)):
        day = day_of(int(match[1]), int(match[2]), int(match[3]))
    elif match := _ORDINAL.match(text):
        day = of_day_of_year(match[1], match[2])[0]
    elif (match := _DAY_THEN_MONTH.match(text)) and (month := month_number(match[2])):
        year, number = (match[1], match[3]) if len(match[1]) == 4 else (match[3], match[1])
        day = day_of(full_year(int(year)), month, int(number))
    elif (match := _MONTH_THEN_DAY.match(text)) and (month := month_number(match[1])):
        day = day_of(int(match[3]), month, int(match[2]))
    else:
        raise ValueError("not a date")
    return day, text[match.end() :]


def orders_of(text: str) -> tuple[str, ...]:
    """Return the possible orders of a date's parts. The result is empty if the form is unambiguous."""
    match = _NUMERIC_DATE.match(text.strip())
    return _orders(match[1], match[2], match[4]) if match and len(match[1]) < 4 else ()


def _orders(first: str, mark: str, last: str) -> tuple[str, ...]:
    usual = ("day-first",) if mark == "." else ("day-first", "month-first")
    return (*usual, "year-first") if len(first) == len(last) == 2 and mark == "-" else usual


@lru_cache(maxsize=256)
def _numeric_date(first: str, mark: str, middle: str, last: str, order: str | None) -> int:
    if len(first) == 4:
        return day_of(int(first), int(middle), int(last))
    readings = {"day-first": (last, middle, first), "month-first": (last, first, middle)}
    days = set()
    for each in [order] if order else _orders(first, mark, last):
        year, month, day = readings.get(each, (first, middle, last))
        if len(year) > 1 and 1 <= int(month) <= 12 and int(day) <= 31:
            days.add(day_of(full_year(int(year)), int(month), int(day)))
    if len(days) > 1:
        raise AmbiguousTimeError(ambiguous_date(mark.join((first, middle, last))))
    if not days:
        raise ValueError(f"not a {order or 'possible'} date")
    return days.pop()


def ambiguous_date(example: str) -> str:
    return (
        f"the date {example!r} is ambiguous, as no day is above 12: "
        'set date_order = "day-first" or "month-first" (or "year-first"), which init and validate take as --date-order'
    )


@lru_cache(maxsize=4096)
def _time_after_date(text: str) -> Moment:
    text = text.lstrip(" T_,:")
    return _clock(_CLOCK.fullmatch(text) or _DIGITS.fullmatch(text))


def _clock(match: re.Match[str] | None) -> Moment:
    if match is None:
        raise ValueError("not a time of day")
    hours, minutes, seconds, fraction, half, utc, sign, zone_hours, zone_minutes = match.groups("")
    hour = int(hours)
    if (half and hour > 12) or int(zone_hours or 0) > 14:
        raise ValueError("not a time of day")
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    micros = (
        hour * HOUR_US + int(minutes or 0) * MINUTE_US + int(seconds or 0) * SECOND_US + int(fraction[:6].ljust(6, "0"))
    )
    offset = (int(zone_hours or 0) * HOUR_US + int(zone_minutes or 0) * MINUTE_US) * (-1 if sign == "-" else 1)
    return _within_day(micros), offset if utc or sign else None, False


def _within_day(micros: float) -> int:
    if not 0 <= micros <= DAY_US:
        raise ValueError("not a time of day")
    return round(micros)


def parse_clock(text: str) -> Moment:
    """Parse a time of day: ``12:30``, ``1:05:00 PM``, ``24:00``, ``430`` or ``0000 UTC``."""
    text = text.strip()
    if match := _HHMM.fullmatch(text):
        hour, minute = divmod(int(match[1]), 100)
        if minute > 59:
            raise ValueError("not hours and minutes")
        return _within_day(hour * HOUR_US + minute * MINUTE_US), 0 if match[2] else None, False
    return _clock(_CLOCK.fullmatch(text))


def parse_hhmmss(text: str) -> Moment:
    return _clock(_DIGITS.fullmatch(text.strip().zfill(6)))


def _real(text: str, low: float, high: float) -> float:
    number = float(text.replace(",", "."))
    if not low <= number <= high:
        raise ValueError(f"not from {low:g} to {high:g}")
    return number


def _whole(text: str, low: int, high: int) -> int:
    number = _real(text, low, high)
    if not number.is_integer():
        raise ValueError("not a whole number")
    return int(number)


def counted(unit: int, most: float, whole: bool = True) -> Callable[[str], Moment]:
    """Return a parser for a number of hours, minutes or seconds since midnight."""

    def read(text: str) -> Moment:
        count = _whole(text, 0, int(most)) if whole else _real(text, 0, most)
        return (round(count * unit) if unit <= SECOND_US else _to_second(count * unit)), None, False

    return read


def _to_second(micros: float) -> int:
    """Round to a second. Fractions of a day or an hour are not written more precisely than that."""
    return round(micros / SECOND_US) * SECOND_US


def _year(text: str) -> int:
    return full_year(_whole(text, 0, 99) if len(text.strip()) < 3 else _whole(text, 1800, 2200))


def of_day_of_year(year: str, day: str) -> Moment:
    first, number = _year(year), _real(day, 1, 367)
    micros = day_of(first, 1, 1) + _to_second((number - 1) * DAY_US)
    if micros >= day_of(first + 1, 1, 1):
        raise ValueError(f"{first} has no day {day}")
    return micros, None, number.is_integer()


def month_number(name: str) -> int | None:
    """Return the number of a month from its name in one of several languages, or None."""
    return _MONTHS.get(name.strip()[:3].lower())


def of_calendar(year: str, month: str, day: str) -> Moment:
    number = month_number(month) or _whole(month, 1, 12)
    return day_of(_year(year), number, _whole(day, 1, 31)), None, True


def of_epoch(text: str) -> Moment:
    """Parse seconds, milliseconds, microseconds or nanoseconds since 1970 in UTC. The size shows which it is."""
    number = _real(text, 3e8, 5e18)
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= number / per_second <= 5e9:
            exact = int(text) * SECOND_US // per_second if text.isdigit() else round(number * SECOND_US / per_second)
            return exact, 0, False
    raise ValueError("not a count of seconds since 1970")


def of_excel(text: str) -> Moment:
    """Parse a spreadsheet's number of days since 1899-12-30."""
    days = _real(text, 10_000, 80_000)
    return _to_second((days - 25_569) * DAY_US), None, days.is_integer()


def looks_like_date(text: str) -> bool:
    """Return whether the text is a date with separators between its parts, in any order."""
    if len(text) < 6 or text.isdigit():
        return False
    try:
        parse_stamp(text)
    except AmbiguousTimeError:
        return True
    except ValueError:
        return False
    return not text.removesuffix(".0").isdigit()


def looks_like_time(text: str) -> bool:
    """Return whether the text is a date or a time of day."""
    return bool(_CLOCK.fullmatch(text) or _HHMM.fullmatch(text)) or looks_like_date(text)


def campbell_text(micros: int) -> str:
    """Format a timestamp as in TOA5: with a fraction only if there is one, and no trailing zeros."""
    text = (_EPOCH + micros * _MICROSECOND).isoformat(" ")
    return text.rstrip("0") if "." in text else text
