"""Minutes summed to quarter hours, hours and days."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from processors import site_clear_sky, sky, sunshine
from processors.arrays import DAY, HOUR, Floats, Frame, column, nans, ratio
from processors.bridging import Gathered, Periods
from processors.columns import CHANNELS, COMPONENTS, FROM_GHI, GOOD, SHORT_WAVE
from processors.quality.usable import usable
from processors.settings import Settings
from processors.site import Site

__all__ = ["roll_up"]

RAIN_COVERAGE = 0.95
"""A gap in rain cannot be filled, so a total needs records for at least this share of the period."""
_ESTIMATES = ("ghi_best", "dhi_best", "dni_best", "dhi_est")
_EXTREMES = {"temp_air_min": np.fmin, "temp_air_max": np.fmax}
_AVERAGED = tuple(name for name in CHANNELS if name not in (*SHORT_WAVE, *_EXTREMES, "sunshine"))


@dataclass(frozen=True)
class _Blocks:
    """Sums over blocks of up to an hour. Hours and days are both computed from them."""

    light: dict[str, Gathered]
    good: dict[str, tuple[Floats, Floats]]
    sunshine: dict[int, Gathered]
    sums: Frame
    extremes: Frame


def roll_up(minutes: Frame, step: int, lengths: Collection[int], site: Site, settings: Settings) -> dict[int, Frame]:
    """Aggregate minute rows to longer periods.

    Parameters
    ----------
    minutes : Frame
        Rows from `processors.minutes.derive_minutes` that cover whole station days.
    step : int
        The time between rows. [s]
    lengths : collection of int
        The lengths of the periods. [s]
    site : Site
    settings : Settings

    Returns
    -------
    dict of int to Frame
        The periods of each length. Besides the public columns they have ``present`` (the period has a record) and
        the solar geometry. For fits they have ``…_passed`` (the share of daylight in which a component was ``good``)
        and ``sunshine_measured`` (sunshine that was not estimated from GHI).
    """
    gathered: dict[int, _Blocks] = {}
    rolled = {}
    for length in lengths:
        periods = Periods(minutes, step, length, settings.min_coverage)
        if periods.block_rows not in gathered:
            gathered[periods.block_rows] = _gather(minutes, step, periods, site, settings)
        blocks = gathered[periods.block_rows]
        frame = _timing(minutes, step, length, site, periods, blocks) | _light(step, periods, blocks)
        frame |= _sunshine(periods, blocks) | _weather(periods, blocks)
        if length == HOUR:
            frame |= site_clear_sky.summarise(minutes, periods)
        rolled[length] = with_indices(frame)
    return rolled


def with_indices(periods: Frame) -> Frame:
    """Add Kt and Kd, as ratios of sums, and the sky class."""
    ghi = column(periods, "ghi")
    kt = sky.clearness(ghi, periods["ghi_extra"])
    kd = np.where(kt == kt, ratio(column(periods, "dhi"), ghi), np.nan)
    return periods | {"kt": kt, "kd": kd, "sky_class": sky.escobedo_class(kt)}


def _gather(minutes: Frame, step: int, periods: Periods, site: Site, settings: Settings) -> _Blocks:
    series = {name: usable(minutes, name) for name in SHORT_WAVE if name in minutes or name in COMPONENTS}
    series |= {name: minutes[name] for name in _ESTIMATES if name in minutes}
    clear = minutes["clear_sky"]
    rows = {name: minutes[name] for name in ("present", "ghi_extra", "ghi_clear")}
    rows |= {"clear": clear == 1, "tested": clear == clear, "testable": minutes["zenith"] < sky.LOWEST_SUN}
    weather = {name: usable(minutes, name) for name in (*_AVERAGED, *_EXTREMES) if name in minutes}
    extremes = {}
    for name, pick in _EXTREMES.items():
        if known := [weather[source] for source in ("temp_air", name) if source in weather]:
            values = pick(*known) if len(known) > 1 else known[0]
            extremes[name] = pick.reduceat(values, np.arange(0, len(values), periods.block_rows))
            rows[f"{name}_count"] = values == values
    for name in (name for name in _AVERAGED if name in weather):
        values = weather[name]
        rows[f"{name}_count"] = values == values
        rows[name] = np.fmax(values, 0) if name == "precipitation" else np.where(rows[f"{name}_count"], values, 0)
    sources = sunshine.by_source(minutes, step, site.latitude, settings.carpentras)
    return _Blocks(
        {name: periods.gather_irradiance(values, name.startswith("dni")) for name, values in series.items()},
        {name: periods.seen(minutes[f"{name}_qc"] == GOOD) for name in COMPONENTS},
        {source: periods.gather(hours, minutes["daylight"]) for source, hours in sources.items()},
        {name: periods.by_block(values) for name, values in rows.items()},
        extremes,
    )


def _timing(minutes: Frame, step: int, length: int, site: Site, periods: Periods, blocks: _Blocks) -> Frame:
    """Return each period's time, solar geometry and clear-sky columns."""
    total = {name: periods.joined(blocks.sums[name]) for name in ("present", "ghi_extra", "ghi_clear")}
    clear, tested, testable = (periods.joined(blocks.sums[name]) for name in ("clear", "tested", "testable"))
    first = slice(None, None, periods.rows)
    time = minutes["time"][first]
    if periods.rows > 1:
        # A slow logger's row may overlap two of the station's hours. It counts in the hour that contains its middle.
        time = time + step // 2
        time -= (time + site.day_offset) % length
    extra = total["ghi_extra"] / periods.rows
    frame = {
        "time": time,
        "present": total["present"] > 0,
        "ghi_extra": extra,
        "ghi_extra_mj": extra * (length / 1e6),
        "ghi_clear": total["ghi_clear"] / periods.rows,
        "day_length": periods.daylight * (step / HOUR),
        "clear_fraction": np.where(tested >= periods.min_coverage * testable, ratio(clear, tested), np.nan),
    }
    if length < DAY:
        cosine = np.minimum(extra / minutes["dni_extra"][first], 1)
        frame |= {
            "all_clear": (clear == periods.rows).astype(float),
            "cos_zenith": cosine,
            "zenith": np.degrees(np.arccos(cosine)),
            "declination": minutes["declination"][first],
            "hour_angle": (minutes["hour_angle"][first] + (length - step) / 480 + 180) % 360 - 180,
        }
    return frame


def _light(step: int, periods: Periods, blocks: _Blocks) -> Frame:
    frame: Frame = {}
    for name, series in blocks.light.items():
        total, coverage = periods.bridged(series)
        if name != "gri":
            frame[f"{name}_mj"] = total * (step / 1e6)
        if name in SHORT_WAVE:
            frame[name] = total / periods.rows
            frame[f"{name}_coverage"] = coverage if name in COMPONENTS else _where_seen(coverage)
    return frame | {f"{name}_passed": periods.coverage(*seen) for name, seen in blocks.good.items()}


def _where_seen(coverage: Floats) -> Floats:
    """Replace zero coverage by NaN, so that the result is the same whether or not the batch had the channel."""
    return np.where(coverage > 0, coverage, np.nan)


def _sunshine(periods: Periods, blocks: _Blocks) -> Frame:
    """Return each period's sunshine duration, from the best source that covers the period."""
    count = len(periods.daylight)
    hours, covered, source = nans(count), np.zeros(count), np.zeros(count, np.int8)
    for code, series in blocks.sunshine.items():
        total, coverage = periods.bridged(series)
        wanted = hours != hours
        hours, covered = np.where(wanted, total, hours), np.where(wanted, np.maximum(covered, coverage), covered)
        source[wanted & (total == total)] = code
    return {
        "sunshine": hours,
        "sunshine_measured": np.where(source == FROM_GHI, np.nan, hours),
        "sunshine_coverage": _where_seen(covered),
        "sunshine_source": source,
    }


def _weather(periods: Periods, blocks: _Blocks) -> Frame:
    frame: Frame = {}
    for name in (name for name in CHANNELS if f"{name}_count" in blocks.sums):
        count = periods.joined(blocks.sums[f"{name}_count"])
        coverage, needed = count / periods.rows, periods.min_coverage
        if name in _EXTREMES:
            values = _EXTREMES[name].reduce(blocks.extremes[name].reshape(-1, periods.blocks), axis=1)
        elif name == "precipitation":
            values, needed = periods.joined(blocks.sums[name]), max(needed, RAIN_COVERAGE)
        else:
            values = ratio(periods.joined(blocks.sums[name]), count)
        frame |= {name: np.where(coverage >= needed, values, np.nan), f"{name}_coverage": _where_seen(coverage)}
    return frame
