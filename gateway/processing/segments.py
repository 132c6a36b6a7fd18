"""Joins the minutes of times in which a station had another position or a longer interval.

Each such segment is processed as it was recorded, so its results do not change when the station does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gateway.common.spans import Span
from gateway.processing.inventory import Grid, Position
from processors.arrays import Frame, nans, take
from processors.channels import ChannelTable
from processors.site import Site
from processors.window import Window


def placed(site: Site, position: Position) -> Site:
    """Returns a site at another position. Its days begin at the same time, so that they never overlap."""
    return replace(site, latitude=position[0], longitude=position[1], altitude=position[2])


def with_same_columns(windows: Sequence[Window]) -> list[Window]:
    """Gives each window the readings that any of them has, so that all results have the same columns and types."""
    kinds = {name: values.dtype for window in windows for name, values in window.readings.items()}

    def complete(readings: Frame) -> Frame:
        length = len(readings["time"])
        return {
            name: readings[name] if name in readings else np.zeros(length, bool) if kind.kind == "b" else nans(length)
            for name, kind in kinds.items()
        }

    return [replace(window, readings=complete(window.readings)) for window in windows]


def spread(minutes: Frame, step: int, span: Span, grid: Grid, table: ChannelTable) -> Frame:
    """Repeats rows that are ``step`` seconds apart over the rows of a finer grid. Totals, such as rain, are divided."""
    if step == grid.step:
        return minutes
    time = np.arange(*span, grid.step)
    rows = (time + grid.step // 2 - minutes["time"][0]) // step
    result = take(minutes, rows) | {"time": time}
    offset = grid.step // 2 + grid.phase - minutes["time"][rows]
    shares = offset // grid.step - (offset - step) // grid.step  # how many rows have their middle in each record
    return result | {each.name: result[each.name] / shares for each in table.among(result) if each.rollup == "total"}


def as_recorded(minutes: Frame, step: int, grid: Grid, table: ChannelTable) -> Frame:
    """Undoes `spread`: from rows that are ``step`` seconds apart, returns those of a coarser grid."""
    if step == grid.step:
        return minutes
    late = (minutes["time"] + step // 2 - grid.phase) % grid.step
    result = take(minutes, late < step)
    result["time"] = result["time"] + step // 2 - late[late < step]
    totals = (each.name for each in table.among(result) if each.rollup == "total")
    return result | {name: result[name] * (grid.step / step) for name in totals}
