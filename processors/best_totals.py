"""Best values of quarter hours, hours and days, as sums that agree at every level.

The rows' gaps are filled once, and each period is the plain sum of its rows. A gap is filled from the hours beside it.
The less of a day is known, the more the gap is filled from the day's total: a daily record, or a daily model.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, Bools, Floats, Frame, column, ratio
from processors.best_values import LOWEST_COSINE
from processors.bridging import Periods
from processors.columns import CLOSURE, COMPONENTS, MEASURED, MODEL, NONE

_ENOUGH_OF_A_DAY = 0.5
"""From this share of its extraterrestrial irradiation, a day's own rows fill its gaps better than a daily model."""
_MAX_STRETCH = 3.0
"""The largest factor by which filled values are raised to reach a daily record."""


class _Filled(NamedTuple):
    """Irradiance in W/m² for each row, and the days on which it was made to add up to the daily record."""

    values: Floats
    by_record: Bools


def label(periods: Frame, name: str, measured: Floats, closed: Floats, min_coverage: float) -> None:
    """Set ``…_best_source`` from the shares of each period that were measured and that came from closure."""
    conditions = [np.isnan(periods[f"{name}_best_mj"]), measured >= min_coverage, measured + closed >= min_coverage]
    periods[f"{name}_best_source"] = np.select(conditions, [NONE, MEASURED, CLOSURE], MODEL).astype(np.int8)


def set_best(periods: Frame, name: str, total: Floats, measured: Floats, closed: Floats, min_coverage: float) -> None:
    """Set a component's best irradiation in MJ/m², with its source and the shares that `label` takes."""
    blank = 0 * total
    periods |= {
        f"{name}_best_mj": total,
        f"{name}_best_measured": measured + blank,
        f"{name}_best_closed": closed + blank,
    }
    label(periods, name, measured, closed, min_coverage)


def add_up(
    periods: Mapping[int, Frame], minutes: Frame, step: int, min_coverage: float, spread: Callable[[], Frame]
) -> None:
    """Add the best values to periods, which are given by their length in seconds and include the days.

    ``spread`` returns each component's daily record or daily estimate, shared out over the hours in MJ/m². It is called
    only if the rows have gaps.
    """
    whole_days = Periods(minutes, step, DAY, min_coverage)
    filled = _fill(minutes, step, whole_days, periods[DAY], spread)
    quarters = {length: Periods(minutes, step, length, min_coverage) for length in periods if length < HOUR}
    hours = Periods(minutes, step, HOUR, min_coverage)
    for name, (values, by_record) in filled.items():
        sources = [minutes[f"{name}_best_source"] == code for code in (MEASURED, CLOSURE)]
        hourly, hourly_seen = hours.by_block(values), [hours.seen(rows) for rows in sources]
        for length, frame in periods.items():
            if length < HOUR:
                cut = quarters[length]
                total, seen = cut.total(values) * (step / 1e6), [cut.seen(rows) for rows in sources]
                if np.isnan(total).any():  # its hour has no value, but it may have enough rows of its own
                    total = np.where(total == total, total, cut.irradiation(values, name == "dni")[0])
            else:
                cut = whole_days if length == DAY else hours
                total, seen = cut.joined(hourly) * (step / 1e6), hourly_seen
            measured, closed = (cut.coverage(*each) for each in seen)
            if length == DAY:
                measured = np.where(by_record, 1, measured)
            set_best(frame, name, total, measured, np.minimum(closed, 1 - measured), min_coverage)


def _fill(minutes: Frame, step: int, cut: Periods, days: Frame, spread: Callable[[], Frame]) -> dict[str, _Filled]:
    """Return each component with its gaps filled, so that DHI stays within GHI and closure holds."""
    known = {name: minutes[f"{name}_best"] for name in COMPONENTS}
    gaps = {name: np.isnan(values) for name, values in known.items()}
    if not any(gap.any() for gap in gaps.values()):
        return {name: _Filled(values, np.zeros(len(days["time"]), bool)) for name, values in known.items()}
    hourly = spread()
    filled = {
        name: _fill_one(minutes, step, cut, name, hourly[name], column(days, f"{name}_recorded_mj"))
        for name in COMPONENTS
    }
    ghi, dhi, dni = (filled[name].values for name in COMPONENTS)
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]
    beam = known["dni"] * cosine
    # A row may have DHI or DNI alone. Even the clearest sky adds a tenth to the beam.
    ghi = np.where(gaps["ghi"], np.maximum(ghi, np.fmax(np.fmax(known["dhi"], 1.1 * beam), 0)), ghi)
    dhi = np.where(gaps["dhi"] & np.isfinite(ghi + beam), np.maximum(ghi - beam, 0), dhi)
    dhi = np.where(dhi > ghi, ghi, dhi)
    # DNI is not modelled on a day of which only the total is known.
    has_rows = (cut.coverage(*cut.seen(~gaps["ghi"])) > 0) & ~filled["dni"].by_record
    closable = gaps["dni"] & has_rows.repeat(cut.rows) & np.isfinite(ghi + dhi)
    closed = (ghi - dhi) / np.maximum(cosine, LOWEST_COSINE) * (cosine > 0)
    # An index from a higher sun gives too much beam near the horizon.
    closed = np.minimum(closed, np.where(gaps["dhi"], 1.25 * minutes["dni_climatology"] + 50, minutes["dni_extra"]))
    dni = np.where(closable, closed, dni)
    dhi = np.where(closable & gaps["dhi"], ghi - closed * cosine, dhi)
    return {
        name: filled[name]._replace(values=values) for name, values in zip(COMPONENTS, (ghi, dhi, dni), strict=True)
    }


def _fill_one(minutes: Frame, step: int, cut: Periods, name: str, hourly_mj: Floats, recorded_mj: Floats) -> _Filled:
    """Fill one component's gaps. They stay NaN on a day that has too few rows and no total."""
    values, weight = minutes[f"{name}_best"], cut.weight(name == "dni")
    series = cut.gather(values, weight)
    coverage = cut.coverage(series.seen_daylight, series.seen_rows)
    seen = np.nan_to_num(ratio(cut.joined(series.seen_weight), cut.joined(series.weight)))
    trust = np.where(coverage >= cut.min_coverage, 1, np.minimum(seen / _ENOUGH_OF_A_DAY, 1)).repeat(cut.blocks)
    is_dark = series.weight == 0
    trust[np.where(is_dark, series.seen_rows > 0, cut.has_own_index(series))] = 1

    own = np.nan_to_num(cut.index(series)).repeat(cut.block_rows) * weight
    trust = trust.repeat(cut.block_rows)
    share = np.nan_to_num(ratio(weight, series.weight.repeat(cut.block_rows)), nan=1 / cut.block_rows)
    from_total = hourly_mj.repeat(cut.block_rows) * share * (1e6 / step)
    gap = np.isnan(values)
    fill = np.where(gap, np.where(trust < 1, trust * own + (1 - trust) * from_total, own), 0)

    by_record = np.isfinite(recorded_mj) & (coverage < cut.min_coverage)
    if by_record.any():
        remainder = recorded_mj * (1e6 / step) - cut.joined(series.amount)
        stretch = np.clip(ratio(remainder, cut.total(fill)), 0, _MAX_STRETCH)
        fill *= np.where(by_record & np.isfinite(stretch), stretch, 1).repeat(cut.rows)
    return _Filled(np.where(gap, fill, values), by_record)


def share_within(total: Floats, shares: Floats, ceiling: Floats) -> Floats:
    """Share out each day's total over its periods, moving what exceeds a period's ceiling to the other periods.

    ``shares`` and ``ceiling`` have a row for each day. A ceiling of NaN does not limit.
    """
    ceiling = np.where(np.isnan(ceiling), np.inf, ceiling)
    parts: Floats = total[:, None] * shares
    over = np.flatnonzero((parts > ceiling).any(axis=1))
    if len(over):
        limited = np.minimum(parts[over], ceiling[over])
        # In proportion to the room that is left, so that one pass is enough.
        room = np.where(np.isinf(ceiling[over]), limited, ceiling[over] - limited)
        moved = np.nan_to_num(ratio(total[over] - limited.sum(axis=1), room.sum(axis=1)))
        parts[over] = limited + room * np.minimum(moved, 1)[:, None]
    return parts


def between_records(present: Bools, periods_a_day: int) -> Bools:
    """Return the periods that have a record before and after them, in their own day or the next day on that side."""
    by_day = present.reshape(-1, periods_a_day)
    has_any, none = by_day.sum(axis=1) > 0, np.zeros(1, bool)
    before = np.logical_or.accumulate(by_day, axis=1) | np.concatenate([none, has_any[:-1]])[:, None]
    after = np.logical_or.accumulate(by_day[:, ::-1], axis=1)[:, ::-1] | np.concatenate([has_any[1:], none])[:, None]
    found: Bools = (before & after & has_any[:, None]).ravel()
    return found
