"""Writes a range of time as station days."""

from gateway.common.timetext import iso, parse_moment


def station_days(start: str, end: str, day_offset: int) -> str:
    """Returns the first and the last day of a range. The times are UTC, and ``end`` is not included."""
    first, last = parse_moment(start, 0) + day_offset, parse_moment(end, 0) + day_offset - 1
    return f"{iso(first)[:10]} to {iso(last)[:10]}"
