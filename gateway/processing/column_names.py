"""Gives stored columns the names that a ``history`` entry says they should have had."""

import re
from functools import lru_cache

from gateway.common.layout import Layout
from gateway.config.history import Columns
from gateway.formats.time_names import is_time_name

_PLACEHOLDER = re.compile(r"column_(\d+)")


@lru_cache(maxsize=1024)
def renamed(layout: Layout, columns: Columns) -> Layout:
    """Returns a layout with the names that a ``history`` entry gives. One that the entry does not fit is unchanged."""
    pairs = {pair[0].casefold(): pair[1] for pair in columns if isinstance(pair, tuple)}
    if pairs:
        taken = {pairs[name.casefold()].casefold() for name in layout.columns if name.casefold() in pairs}
        names = [
            pairs.get(name.casefold()) or (f"{name} (replaced)" if name.casefold() in taken else name)
            for name in layout.columns
        ]
        return layout._replace(columns=tuple(names))
    names = _by_position(layout.columns, [name for name in columns if isinstance(name, str)])
    if sorted(names) == sorted(layout.columns):  # rows without a header took each unit by its column's name
        return layout._replace(columns=tuple(names), units=tuple(layout.units[layout.columns.index(n)] for n in names))
    return layout._replace(columns=tuple(names))


def _by_position(stored: tuple[str, ...], names: list[str]) -> list[str]:
    """``names`` may include the timestamp's one or two columns, which a layout does not have."""
    extra = len(names) - len(stored)
    if not 0 <= extra <= 2:
        return list(stored)
    positions = [int(found[1]) for name in stored if (found := _PLACEHOLDER.fullmatch(name))]
    if extra and len(positions) == len(stored) and max(positions, default=0) <= len(names):
        return [names[position - 1] for position in positions]
    of_time = [name for name in names if is_time_name(name) and name not in stored]
    if len(of_time) >= extra:
        return [name for name in names if name not in of_time[:extra]]
    return names[1:] if extra == 1 and not of_time else list(stored)
