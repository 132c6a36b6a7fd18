"""Chooses the columns of an export."""

from collections.abc import Sequence

from gateway.common.errors import UsageError
from gateway.config.base import nearest
from processors.channels import ChannelTable
from processors.columns import public


def chosen_columns(level: str, listed: str | None, table: ChannelTable) -> Sequence[str]:
    """Return the columns after ``time``: those in a list such as ``ghi,dhi``, or all if there is no list."""
    known = public(level, table)
    if not listed:
        return known
    names = [name for name in dict.fromkeys(map(str.strip, listed.split(","))) if name not in ("time", "")]
    for name in names:
        if name not in known:
            raise UsageError(f"level {level} has no column {name!r}; {nearest(name, known)}")
    return names
