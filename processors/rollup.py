"""Minutes summed to quarter hours, hours and days."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from processors import directions, site_clear_sky, sky, sunshine
from processors.arrays import DAY, HOUR, Floats, Frame, column, nans, ratio
from processors.bridging import Gathered, Periods
from processors.channels import Channel, ChannelTable
from processors.columns import COMPONENTS, FROM_DNI, FROM_HELIOGRAPH, GOOD
from processors.quality.usable import usable
from processors.quantities import OTHER
from processors.settings import Settings
from processors.site import Site

__all__ = ["roll_up"]

RAIN_COVERAGE = 0.95
"""A gap in rain cannot be filled, so a total needs records for at least this share of the period."""
EXTREMES = {"min": np.fmin, "max": np.fmax}
_AIR_EXTREMES = ("temp_air_min", "temp_air_max")
"""These are also taken from ``temp_air``."""


@dataclass(frozen=True)
class _Blocks:
    """Sums over blocks of up to an hour. Hours and days are both computed from them."""

    light: dict[str, Gathered]
    good: dict[str, tuple[Floats, Floats]]
    sunshine: dict[int, Gathered]
    sums: Frame
    weather: dict[str, list[Floats]]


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
        The station's position and the start of its day.
    settings : Settings
        The station's processing options.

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
        frame = _timing(minutes, step, length, site, periods, blocks) | _light(step, periods, blocks, settings.channels)
        frame |= _sunshine(periods, blocks) | _weather(periods, blocks, settings.channels)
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
    table = settings.channels
    listed = table.among({*minutes, *COMPONENTS, *(_AIR_EXTREMES if "temp_air" in minutes else ())})
    light = {
        each.name: periods.gather_irradiance(usable(minutes, each.name), each.measures == "dni")
        for each in listed
        if each.is_light
    }
    for name in ("dhi_est", *(f"{plane.name}_est" for plane in table.planes)):
        if name in minutes:
            light[name] = periods.gather_irradiance(minutes[name])
    clear = minutes["clear_sky"]
    rows = {name: minutes[name] for name in ("present", "ghi_extra", "ghi_clear")}
    rows |= {"clear": clear == 1, "tested": clear == clear, "testable": minutes["zenith"] < sky.LOWEST_SUN}
    sums = {name: periods.by_block(values) for name, values in rows.items()}
    weather = {
        each.name: _gather_weather(minutes, each, periods)
        for each in listed
        if not each.is_light and each.name != "sunshine"
    }
    sources = sunshine.by_source(minutes, step, site.latitude, settings.carpentras)
    return _Blocks(
        light,
        {name: periods.seen(minutes[f"{name}_qc"] == GOOD) for name in COMPONENTS},
        {source: periods.gather(hours, minutes["daylight"]) for source, hours in sources.items()},
        sums,
        weather,
    )


def _gather_weather(minutes: Frame, channel: Channel, periods: Periods) -> list[Floats]:
    """Return by block the number of values, then their extreme, their sum, or the two sums of their vectors."""
    values, pick = usable(minutes, channel.name), EXTREMES.get(channel.rollup)
    if pick and channel.name in _AIR_EXTREMES:
        values = pick(values, usable(minutes, "temp_air"))
    known = values == values
    if pick:
        return [periods.by_block(known), pick.reduceat(values, np.arange(0, len(values), periods.block_rows))]
    if channel.rollup == "total" and channel.measures != OTHER:
        values = np.fmax(values, 0)  # a trace is written as a negative number
    parts = directions.as_vector(values) if channel.rollup == "direction" else (values,)
    return [periods.by_block(known), *(periods.by_block(np.where(known, part, 0)) for part in parts)]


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


def _light(step: int, periods: Periods, blocks: _Blocks, table: ChannelTable) -> Frame:
    frame: Frame = {}
    for name, series in blocks.light.items():
        total, coverage = periods.bridged(series)
        frame[f"{name}{table[name].integral if name in table else '_mj'}"] = total * (step / 1e6)
        if name != "dhi_est":
            frame[name] = total / periods.rows
        if name in table:
            frame[f"{name}_coverage"] = coverage if name in COMPONENTS else _where_seen(coverage)
    return frame | {f"{name}_passed": periods.coverage(*seen) for name, seen in blocks.good.items()}


def _where_seen(coverage: Floats) -> Floats:
    """Replace zero coverage by NaN, so that the result is the same whether or not the batch had the channel."""
    return np.where(coverage > 0, coverage, np.nan)


def _sunshine(periods: Periods, blocks: _Blocks) -> Frame:
    """Return each period's sunshine duration. Its source is the first that, with the better ones, covers the period."""
    count = len(periods.daylight)
    hours, measured, coverage, source = nans(count), nans(count), nans(count), np.zeros(count, np.int8)
    for code, series in blocks.sunshine.items():
        hours, coverage = periods.bridged(series)
        source[(source == 0) & (hours == hours)] = code
        if code in (FROM_HELIOGRAPH, FROM_DNI):
            measured = hours
    return {
        "sunshine": hours,
        "sunshine_measured": measured,
        "sunshine_coverage": _where_seen(coverage),
        "sunshine_source": source,
    }


def _weather(periods: Periods, blocks: _Blocks, table: ChannelTable) -> Frame:
    frame: Frame = {}
    for name, (counts, *parts) in blocks.weather.items():
        count, rollup = periods.joined(counts), table[name].rollup
        coverage, needed = count / periods.rows, periods.min_coverage
        if rollup in EXTREMES:
            values = EXTREMES[rollup].reduce(parts[0].reshape(-1, periods.blocks), axis=1)
        elif rollup == "total":
            values, needed = periods.joined(parts[0]), max(needed, RAIN_COVERAGE)
        elif rollup == "direction":
            east, north = (ratio(periods.joined(part), count) for part in parts)
            values = directions.as_degrees(east, north)
            frame |= {f"{name}.east": east, f"{name}.north": north}  # for the month's direction
        else:
            values = ratio(periods.joined(parts[0]), count)
        frame |= {name: np.where(coverage >= needed, values, np.nan), f"{name}_coverage": _where_seen(coverage)}
    return frame
