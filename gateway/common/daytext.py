"""Ranges of time as the station days that people read them by."""

from gateway.common.timetext import iso, parse_moment


def station_days(start: str, end: str, day_offset: int) -> str:
    """The first and the last day of a range whose UTC ``end`` is not included, as in JSON output."""
    first, last = parse_moment(start, 0) + day_offset, parse_moment(end, 0) + day_offset - 1
    return f"{iso(first)[:10]} to {iso(last)[:10]}"
