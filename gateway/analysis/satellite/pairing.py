"""A series and a station's measurements on the same intervals."""

from collections.abc import Iterator

import numpy as np

from gateway.analysis.satellite.series import MONTH, Series
from gateway.common.errors import GatewayError, UsageError
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.processing.inventory import Grid, Inventory
from gateway.processing.pipeline import Pipeline
from processors import matching, solar
from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame, column, take
from processors.quality.usable import passed

_DAYS_PER_BATCH = 32
_SAME_DATE_WITHIN = 6 * HOUR
"""Two days whose midnights differ by less than this contain the same daylight."""


def step_text(seconds: int) -> str:
    if seconds == MONTH:
        return "1 month"
    size, unit = next(pair for pair in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1, "s")) if seconds % pair[0] == 0)
    return f"{seconds // size} {unit}"


def pairs(pipeline: Pipeline, station: str, series: Series, span: Span, step: int | None) -> tuple[Frame, int]:
    """The series' columns beside `matching.ground_means`, and the length of their intervals.

    That length is the series' step or the station's, whichever is longer, or ``step``.
    """
    inventory = pipeline.inventory(station)
    recorded = inventory.minute_span or inventory.daily_span
    if recorded is None:
        raise GatewayError(f"station {station!r} has no records yet; import some first")
    grid = inventory.grid if inventory.minute_span else inventory.days
    length = max(series.step, grid.step)
    if step is not None and (step < length or step % grid.step):
        raise UsageError(f"--step must be {step_text(length)} or more, and a multiple of {step_text(grid.step)}")
    length = step or length
    rows = series.rows
    rows = take(rows, (rows["end"] > max(recorded[0], span[0])) & (rows["time"] < min(recorded[1], span[1])))
    if not len(rows["time"]):
        raise GatewayError(
            f"no overlap: the series runs from {iso(series.rows['time'][0])} to {iso(series.rows['end'][-1])}, and "
            f"{station!r} has records from {iso(recorded[0])} to {iso(recorded[1])}"
            + ("; --from and --to narrow both" if span[0] > recorded[0] or span[1] < recorded[1] else "")
        )
    if length == series.step:
        windows = _aligned(rows, grid, length)
    else:
        coarse = Grid(length, inventory.days.phase if length == DAY else grid.phase)
        starts = np.unique((rows["time"] - coarse.phase) // length) * length + coarse.phase
        windows = {"time": starts, "end": starts + length}
        for name in rows.keys() - {"time", "end"}:
            windows[name] = matching.series_means(rows, name, series.step, windows, pipeline.site(station))
    return windows | _measured(pipeline, station, inventory, windows), length


def _aligned(rows: Frame, grid: Grid, length: int) -> Frame:
    """Aligns the series with the station's intervals. Raises if the two are too far out of step."""
    late = (rows["time"] - grid.phase + grid.step // 2) % grid.step - grid.step // 2
    apart = int(np.median(np.abs(late)))
    if grid.step == DAY and apart <= _SAME_DATE_WITHIN:
        return rows | {
            "time": rows["time"] - late,
            "end": np.rint((rows["end"] - late - grid.phase) / DAY).astype(np.int64) * DAY + grid.phase,
        }
    if apart > MINUTE // 2 and length < 2 * grid.step:
        raise GatewayError(
            f"the series' intervals of {step_text(length)} are {step_text(apart)} out of step with the station's, so "
            "they cannot be matched: check --timezone and --stamp, or use a series in universal time or a finer one"
        )
    return rows


def _measured(pipeline: Pipeline, station: str, inventory: Inventory, windows: Frame) -> Frame:
    sums: Frame = {}
    for rows, ghi, step in _ground(pipeline, station, inventory, windows):
        near = slice(
            windows["end"].searchsorted(rows["time"][0], "right"), windows["time"].searchsorted(rows["time"][-1] + step)
        )
        for name, values in matching.ground_sums(rows, ghi, step, take(windows, near)).items():
            sums.setdefault(name, np.zeros(len(windows["time"])))[near] += values
    return matching.ground_means(sums, windows)


def _ground(
    pipeline: Pipeline, station: str, inventory: Inventory, windows: Frame
) -> Iterator[tuple[Frame, Floats, int]]:
    """Yields the station's rows in batches, with the GHI that passed quality control and the step in seconds."""
    start, end = inventory.days.covering((int(windows["time"][0]), int(windows["end"][-1])))
    if not inventory.minute_span:
        days = solar.daily_geometry(np.arange(start, end, DAY), pipeline.site(station).latitude)
        found = pipeline.frame(station, "day", (start, end))
        ghi, share = np.full((2, len(days["time"])), np.nan)
        where = days["time"].searchsorted(found["time"])
        ghi[where], share[where] = column(found, "ghi"), column(found, "ghi_passed")
        yield days | {"ghi": ghi, "ghi_extra": days["ghi_extra_mj"] * 1e6 / DAY}, np.where(share == 1, ghi, np.nan), DAY
        return
    start, end = inventory.grid.covering((start, end))
    while (following := windows["end"].searchsorted(start, "right")) < len(windows["end"]):
        start = max(start, inventory.grid.floor(windows["time"][following]))
        rows = pipeline.minutes(station, (start, min(start + _DAYS_PER_BATCH * DAY, end)))
        yield rows, passed(rows, "ghi"), inventory.grid.step
        start += _DAYS_PER_BATCH * DAY
