"""Checks a pandas DataFrame of readings, and converts it to arrays."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from processors import missing
from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame, Ints
from processors.channels import ChannelTable

LEADS = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""Where a timestamp lies in its interval."""
_ROWS_OF_ANOTHER_INTERVAL = 12
"""This many equal steps in a row, all longer than the usual one, are a change of interval and not gaps."""
_MICROSECONDS = 1_000_000


class Samples(NamedTuple):
    """Readings in time order. ``middles`` are in seconds since 1970 UTC, and ``interval`` is in seconds."""

    middles: Floats
    interval: float
    channels: Frame


def read_samples(data: pd.DataFrame, stamp: str, table: ChannelTable, day_offset: int) -> Samples:
    """Return the readings of a DataFrame that has at least one row. Raise ValueError for what cannot be used."""
    data = _without_repeats(_numbers(data, table))
    local = data.index.tz_localize(None).as_unit("us").asi8
    # A daily record belongs to its local date, and a local day can have 23 or 25 hours.
    is_daily = len(data) > 1 and np.median(np.diff(local)) > (DAY - 2 * HOUR) * _MICROSECONDS
    is_daily = is_daily or (len(data) == 1 and data.index.freqstr == "D")
    stamps = local if is_daily else data.index.as_unit("us").asi8
    interval = DAY if is_daily and len(data) == 1 else _interval(stamps, data.index) / _MICROSECONDS
    _check_supported(interval)
    middles = stamps / _MICROSECONDS + (0.5 - LEADS[stamp]) * interval
    if is_daily:
        middles += DAY / 2 - middles % DAY - day_offset
    values = np.array(data.to_numpy().T)
    missing.blank_codes(values, values.copy(), [table[name] for name in data.columns], max(int(interval), 1), ())
    names = [table.processed_as.get(name, name) for name in data.columns]
    return Samples(middles, interval, dict(zip(names, values, strict=True)))


def check_layout(data: pd.DataFrame, table: ChannelTable) -> None:
    """Raise an error that names the cause if the index or the column names cannot be used."""
    if not isinstance(data, pd.DataFrame):
        hint = "; use data.to_frame('ghi')" if isinstance(data, pd.Series) else ""
        raise TypeError(f"data must be a pandas DataFrame, not a {type(data).__name__}{hint}")
    if not isinstance(data.index, pd.DatetimeIndex):
        raise ValueError(
            "the index of data must be a DatetimeIndex with a time zone; "
            "convert the timestamps with pandas.to_datetime and pass them to data.set_index"
        )
    if data.index.tz is None:
        raise ValueError(
            "the index of data is naive: it has no time zone, so the sun's position is unknown; "
            "give the logger's zone, as in data.tz_localize('UTC') or data.tz_localize('-05:00')"
        )
    if data.index.hasnans:
        raise ValueError("the index of data has missing timestamps (NaT); remove them with data[data.index.notna()]")
    if unknown := [name for name in data.columns if name not in table.names]:
        raise ValueError(_about_unknown(unknown, table))
    if data.columns.has_duplicates:
        raise ValueError(f"data has the column {data.columns[data.columns.duplicated()][0]!r} more than once")
    if not table.measured({table.processed_as.get(name, name) for name in data.columns}):
        raise ValueError("data has no column of measurements, such as 'ghi'")


def _about_unknown(unknown: list[object], table: ChannelTable) -> str:
    def described(name: object) -> str:
        close = get_close_matches(str(name).lower(), table.names, n=1)
        return f"{name!r} (did you mean {close[0]!r}?)" if close else repr(name)

    return (
        f"unknown columns: {', '.join(map(described, unknown))}. Rename them, drop them, or describe them in "
        f"Settings.channels. The known channels are {', '.join(table.names)}"
    )


def _numbers(data: pd.DataFrame, table: ChannelTable) -> pd.DataFrame:
    columns = {}
    for name in data.columns:
        try:
            columns[name] = pd.to_numeric(data[name]).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"column {name!r} must hold numbers in {table[name].unit}: {error}") from None
    return pd.DataFrame(columns, data.index)


def _without_repeats(data: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, and join those with the same timestamp if their values agree."""
    if data.index.has_duplicates:
        repeated = data[data.index.duplicated(keep=False)].groupby(level=0)
        differs = (repeated.max() > repeated.min()).any(axis=1)
        if differs.any():
            raise ValueError(
                f"the timestamp {differs.idxmax()} is repeated with different values ({differs.sum()} duplicate "
                "timestamps in all); keep one row for each, as in data[~data.index.duplicated(keep='last')]"
            )
        return data.groupby(level=0).first()
    return data if data.index.is_monotonic_increasing else data.sort_index()


def _interval(stamps: Ints, index: pd.DatetimeIndex) -> int:
    """Return the interval in microseconds. Each step between timestamps must be a multiple of it."""
    if len(stamps) == 1:
        if not isinstance(index.freq, pd.offsets.Tick):
            raise ValueError("one row does not show its interval; give more rows, or use data.asfreq('1min')")
        return int(index.freq.nanos // 1000)
    steps = np.diff(stamps)
    lengths, counts = np.unique(steps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    uneven = (steps % usual != 0) | (steps <= 0)
    if len(steps) >= _ROWS_OF_ANOTHER_INTERVAL:
        runs = sliding_window_view(steps, _ROWS_OF_ANOTHER_INTERVAL)
        uneven[: len(runs)] |= (runs[:, 0] > usual) & (runs.min(axis=1) == runs.max(axis=1))
    if uneven.any():
        row = int(uneven.argmax())
        raise ValueError(
            f"the interval is uneven: most rows are {usual / _MICROSECONDS:g} s apart, but the row after {index[row]} "
            f"comes {steps[row] / _MICROSECONDS:g} s later. If the logger's interval changed, process each part "
            "separately. If the timestamps are a little early or late, round them with data.index.round"
        )
    return usual


def _check_supported(interval: float) -> None:
    divides_minute = MINUTE * _MICROSECONDS % round(interval * _MICROSECONDS) == 0
    if not (divides_minute or (interval % MINUTE == 0 and HOUR % interval == 0) or interval == DAY):
        raise ValueError(
            f"an interval of {interval:g} s cannot be used: it must divide a minute, "
            "be whole minutes that divide an hour, or be one day"
        )
