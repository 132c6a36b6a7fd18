"""Times, periods and zones as people write them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

from gateway.common.errors import UsageError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def iso(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=int(seconds))).isoformat().replace("+00:00", "Z")


def parse_moment(text: str, day_offset: int) -> int:
    """Returns seconds since 1970. A date alone means the start of that station day. A time without a zone is UTC."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{text!r} is not a time: write 2017-08-01 or 2017-08-01T15:00:00Z") from None
    seconds = int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
    return seconds - day_offset if len(text) <= len("2017-08-01") else seconds


def parse_period(text: str) -> float:
    """Returns the seconds in a period such as ``5s``, ``1min``, ``2h`` or ``1d``."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([a-z]+)", text.strip().lower())
    if not match or match[2] not in _SECONDS or float(match[1]) <= 0:
        raise ValueError(f'{text!r} is not a period: write it like "10s", "1min", "1h" or "1d"')
    return float(match[1]) * _SECONDS[match[2]]


def spelled_period(seconds: float) -> str:
    """Writes a period as a configuration does: ``10s``, ``5min``, ``1h``, ``1d``."""
    units = ((86400, "d"), (3600, "h"), (60, "min"))
    size, name = next((unit for unit in units if seconds and seconds % unit[0] == 0), (1, "s"))
    return f"{seconds / size:g}{name}"


def logger_time(stamp: int) -> str:
    """Writes a timestamp in microseconds on a logger's clock, to the second and with no zone."""
    return iso(stamp // 1_000_000).removesuffix("Z")


def spelled_error(seconds: int) -> str:
    """Writes a clock error as `parse_error` reads it."""
    size, unit = next((each for each in ((3600, "h"), (60, "min")) if not seconds % each[0]), (1, "s"))
    return f"{seconds // size:+}{unit}" if seconds else "0s"


def parse_error(text: str) -> float:
    """Returns the seconds in a clock error such as ``+62min``, ``-1h30min`` or ``0s``."""
    match = re.fullmatch(r"([+\-−]?)((?:\d+(?:\.\d+)?[a-z]+)+|0)", "".join(text.lower().split()))
    parts = re.findall(r"([\d.]+)([a-z]+)", match[2]) if match else []
    if not match or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(f'{text!r} is not a clock error: write it like "+1h" (ahead), "-7min" (behind) or "0s"')
    return sum(float(number) * _SECONDS[unit] for number, unit in parts) * (1 if match[1] in "+" else -1)


def parse_offset(text: str) -> int | None:
    """Returns the seconds east of UTC for ``UTC``, ``-05:00``, ``+0530`` or ``UTC-5``, and None for other text."""
    if text.upper() in ("UTC", "Z", "GMT"):
        return 0
    match = re.fullmatch(r"(?:UTC|GMT)?([+\-−])(\d{1,2})(?::?([0-5]\d))?", text.strip().upper())
    if not match or int(match[2]) > 14:
        return None
    return (1 if match[1] == "+" else -1) * (int(match[2]) * 3600 + int(match[3] or 0) * 60)


@cache
def parse_zone(text: str) -> tzinfo:
    offset = parse_offset(text)
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError  # slow to import, and most loggers keep a fixed offset

    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{text!r} is not a time zone: write "UTC", an offset such as "-05:00", or a name such as "America/Lima"'
        ) from None
