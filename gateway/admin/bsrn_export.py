"""Exporting a station's month for BSRN: its minutes, with the standard deviation and extremes of each."""

import logging
import re
from dataclasses import replace
from typing import TextIO

import numpy as np

from gateway.common.errors import GatewayError, UsageError
from gateway.common.records import Records
from gateway.common.spans import Span, within
from gateway.config.feed import Feed
from gateway.formats.bsrn_writer import RADIATION, write_bsrn
from gateway.processing import channels, dated_records
from gateway.processing.pipeline import Pipeline
from gateway.processing.timebase import TimeBase
from processors.arrays import DAY, MINUTE, Floats, Frame, Ints, nans

_log = logging.getLogger(__name__)
_STATISTICS = ("std", "min", "max")
_MEAN = re.compile(r"(.*?)(?:_avg|_mean)?(\(.*\))?", re.S)


def month_around(time: int) -> Span:
    """Return the UTC month that contains a time."""
    month = np.datetime64(time, "s").astype("datetime64[M]")
    start, end = np.array([month, month + 1]).astype("datetime64[s]").astype(np.int64).tolist()
    return start, end


def export_bsrn(out: TextIO, pipeline: Pipeline, station: str, span: Span) -> None:
    inventory = pipeline.inventory(station)
    if inventory.minute_span and inventory.grid.step != MINUTE:
        raise UsageError(
            f"BSRN's LR0100 holds minutes, and {station} has a record every {inventory.grid.step // MINUTE}"
        )
    recorded = within([span], inventory.minute_span or (0, 0))
    if not recorded:
        raise GatewayError(f"{station} has no minutes in that range")
    ((start, end),) = recorded
    month = month_around((start + end) // 2)
    if start <= month[0] - DAY or end >= month[1] + DAY:
        raise UsageError("a BSRN file holds one month: choose it, as in --from 2017-08-01 --to 2017-09-01")
    if start < month[0] or end > month[1]:
        _log.warning("a BSRN file holds one UTC month, so the hours outside it are left out")
    span = (max(start, month[0]), min(end, month[1]))
    frame = pipeline.frame(station, "minute", span)
    if not len(frame["time"]):
        raise GatewayError(f"{station} has no minutes in that range")
    write_bsrn(out, frame | _statistics(pipeline, station, frame), month[0], pipeline.site(station), station)


def _statistics(pipeline: Pipeline, station: str, frame: Frame) -> Frame:
    """Return each minute's standard deviation, minimum and maximum.

    They come only from records whose mean equals the minute's value, so never from a source of lower precedence.
    """
    time, configured = frame["time"], pipeline.config.stations[station]
    found = {f"{name}_{kind}": nans(len(time)) for name in RADIATION for kind in _STATISTICS}
    for entry, base in reversed(pipeline.inventory(station).entries):
        if base.interval > MINUTE:
            continue
        for start in range(int(time[0]), int(time[-1]) + 1, DAY):
            records, _, middles = dated_records.read(pipeline.store, entry, base, base.stamps_for(start, start + DAY))
            if not len(records):
                continue
            minutes = (middles // MINUTE * MINUTE).astype(np.int64)
            rows = time.searchsorted(minutes).clip(max=len(time) - 1)
            wanted = (time[rows] == minutes) & (minutes >= start) & (minutes < start + DAY)
            given = _by_record(records.take(wanted), middles[wanted], base, configured.feed(entry.source))
            for name, values in given.items():
                at, (mean, *others) = (
                    (rows[wanted], values) if base.interval == MINUTE else _pooled(rows[wanted], values)
                )
                agrees = np.abs(mean - frame[name][at]) < 0.01
                for kind, statistic in zip(_STATISTICS, others, strict=True):
                    known = agrees & ~np.isnan(statistic)
                    found[f"{name}_{kind}"][at[known]] = statistic[known]
    return found


def _by_record(records: Records, middles: Floats, base: TimeBase, feed: Feed) -> dict[str, list[Floats]]:
    """Return each channel's mean, standard deviation, minimum and maximum, from columns such as GHI_Std."""
    position = {name.casefold(): index for index, name in enumerate(records.layout.columns)}

    def calibrated(values: Floats) -> dict[str, Floats]:
        return channels.calibrated(replace(records, values=values), middles, base.interval, feed, base.day_offset)

    def siblings(kind: str) -> dict[str, Floats]:
        values = np.full_like(records.values, np.nan)
        for name, index in position.items():
            match = _MEAN.fullmatch(name)
            if match and (sibling := position.get(f"{match[1]}_{kind}{match[2] or ''}")) is not None:
                values[:, index] = records.values[:, sibling]
        return calibrated(values)

    means, zeros = calibrated(records.values), calibrated(np.zeros_like(records.values))
    deviations, least, most = map(siblings, _STATISTICS)
    result = {}
    for name in means.keys() & RADIATION:
        turned = least[name] > most[name]  # by a negative scale
        extremes = np.where(turned, [most[name], least[name]], [least[name], most[name]])
        result[name] = [means[name], np.abs(deviations[name] - zeros[name]), *extremes]
    return result


def _pooled(rows: Ints, values: list[Floats]) -> tuple[Ints, list[Floats]]:
    """Combine samples that are faster than a minute into each minute's statistics."""
    order = np.flatnonzero(~np.isnan(values[0]))
    order = order[rows[order].argsort(kind="stable")]
    mean, deviation, least, most = (each[order] for each in values)
    minutes, starts, counts = np.unique(rows[order], return_index=True, return_counts=True)
    pooled = np.add.reduceat(mean, starts) / counts
    squares = (mean - pooled.repeat(counts)) ** 2 + np.nan_to_num(deviation) ** 2
    extremes = np.minimum.reduceat(np.fmin(least, mean), starts), np.maximum.reduceat(np.fmax(most, mean), starts)
    return minutes, [pooled, np.sqrt(np.add.reduceat(squares, starts) / counts), *extremes]
