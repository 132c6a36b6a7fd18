"""The columns that a group of records has."""

from typing import NamedTuple


class Layout(NamedTuple):
    """Column names and their units ("" if unknown). The timestamp's column is not among them.

    ``timezone``, ``stamp`` and ``interval`` (seconds) are set only where the input itself defines them.
    They then override the configuration. For a date without a time, ``stamp`` is "start".
    """

    columns: tuple[str, ...]
    units: tuple[str, ...]
    timezone: str | None = None
    stamp: str | None = None
    interval: int | None = None
