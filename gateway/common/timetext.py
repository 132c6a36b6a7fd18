"""Times, periods and zones as people write them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gateway.common.errors import UsageError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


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
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{text!r} is not a time zone: write "UTC", an offset such as "-05:00", or a name such as "America/Lima"'
        ) from None
