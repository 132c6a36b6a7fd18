"""Chooses the columns of an export."""

from collections.abc import Sequence

from gateway.common.errors import UsageError
from gateway.config.base import nearest
from processors.columns import PUBLIC


def chosen_columns(level: str, listed: str | None) -> Sequence[str]:
    """Return the columns after ``time``: those in a list such as ``ghi,dhi``, or all if there is no list."""
    if not listed:
        return PUBLIC[level]
    names = [name for name in dict.fromkeys(map(str.strip, listed.split(","))) if name not in ("time", "")]
    for name in names:
        if name not in PUBLIC[level]:
            raise UsageError(f"level {level} has no column {name!r}; {nearest(name, PUBLIC[level])}")
    return names
