"""The shape of a run of records."""

from typing import NamedTuple


class Layout(NamedTuple):
    """Columns and their units ("" if unstated), without the stamp's own text column.

    ``timezone``, ``stamp`` and ``interval`` (seconds) are set only where the input itself defines them,
    and then override the configuration. A bare date has the stamp "start".
    """

    columns: tuple[str, ...]
    units: tuple[str, ...]
    timezone: str | None = None
    stamp: str | None = None
    interval: int | None = None
