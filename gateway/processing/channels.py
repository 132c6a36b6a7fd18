"""Converts a station's configuration and raw columns to the inputs of `processors`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.common.spans import Span
from gateway.config.feed import Feed
from gateway.config.processing import CHANNEL_NAMES, Channel, describe, with_sensors
from gateway.config.station import Station
from gateway.store import flags
from gateway.store.database import Store
from processors import channels as described
from processors import missing, units
from processors.arrays import Floats
from processors.quality.limits import Limits
from processors.settings import ManualFlag, Obstacle, Ring, Settings
from processors.site import Site

_log = logging.getLogger(__name__)
_BY_THEIR_OWN_NAMES = {name: Channel(column=name) for name in CHANNEL_NAMES}
_DEFAULT_LIMITS = Limits()


def site_of(station: Station) -> Site:
    return Site(station.latitude, station.longitude, station.altitude, station.day_offset)


def settings_of(station: Station) -> Settings:
    ring, day_offset = None, station.day_offset
    if given := station.shading_ring:
        anisotropic = given.type == "melo_escobedo" if given.anisotropic is None else given.anisotropic
        ring = Ring(given.type, given.width, given.radius, anisotropic, *given.span(day_offset))
    return Settings(
        station.min_coverage,
        Limits(**dict(station.quality)) if station.quality else _DEFAULT_LIMITS,
        station.clear_sky_method,
        station.night_offset_correction,
        ring,
        station.horizon,
        tuple(Obstacle(o.azimuth, o.elevation, o.channels, *o.span(day_offset)) for o in station.obstacles),
        station.carpentras,
        station.channel_table,
    )


def manual_flags(store: Store, wanted: Sequence[tuple[str, Span]]) -> list[Sequence[ManualFlag]]:
    """Return the operator's flags for each station and range."""
    return [[ManualFlag(*row) for row in rows] if rows else () for rows in flags.in_force(store, wanted)]


@cache
def warn_once(problem: str) -> None:
    _log.warning("%s", problem)


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """Which of a layout's columns become which channels: an item for each channel and each dated calibration.

    Equal maps are the same object, so that the records of many stations can be calibrated together.
    """

    names: tuple[str, ...]
    channels: tuple[described.Channel, ...]
    positions: tuple[int, ...]
    spans: tuple[Span | None, ...]
    width: int
    interval: int
    missing: tuple[float, ...]


_shared_map = cache(ColumnMap)


class Plan(NamedTuple):
    """How one station's columns become channels. ``conversions`` has a factor and an addend for each mapped item."""

    feed: Feed
    columns: ColumnMap
    conversions: Floats
    unit_problems: tuple[str, ...]


def _conversion(
    channel: described.Channel, keys: Channel, header_unit: str, interval: int, problems: list[str]
) -> tuple[float, float]:
    """Combine scale, offset and unit into one factor and addend. Both are NaN if the unit cannot be used."""
    name = channel.name
    try:
        factor, addend = units.conversion(
            channel.measures, header_unit if keys.unit is None else keys.unit, interval, keys.sensitivity
        )
    except units.UnitError as error:
        if keys.unit is None:
            problems.append(
                f"column {keys.column!r}: {error}. Its records are kept, but {name} has no value until "
                f"channels.{name} in the configuration says what the unit is"
            )
        return np.nan, np.nan
    if keys.unit is None and keys.sensitivity is not None and not units.is_voltage(header_unit):
        problems.append(f"column {keys.column!r} is in {header_unit!r}, so the sensitivity of {name} is not applied")
    return keys.scale * factor, keys.offset * factor + addend


def _plan(layout: Layout, feed: Feed, interval: int, day_offset: int) -> Plan:
    position = {name.casefold(): index for index, name in enumerate(layout.columns)}
    rows: list[tuple[str, described.Channel, int, float, float, Span | None]] = []
    problems: list[str] = []
    for name, channel in (with_sensors(feed.channels) or _BY_THEIR_OWN_NAMES).items():
        periods = [(None, channel), *(((start, end), keys) for start, end, keys in channel.dated(day_offset))]
        found = [position.get(keys.column.casefold()) for _, keys in periods]
        if found.count(None) == len(found):
            continue
        for (span, keys), index in zip(periods, found, strict=True):
            conversion = (np.nan, np.nan)
            if index is not None:
                conversion = _conversion(describe(name, channel), keys, layout.units[index], interval, problems)
            rows.append((name, describe(name, channel), index or 0, *conversion, span))
    names, channels, positions, factors, addends, spans = zip(*rows, strict=True) if rows else [()] * 6
    columns = _shared_map(names, channels, positions, spans, len(layout.columns), interval, feed.missing)
    return Plan(feed, columns, np.array([factors, addends]), tuple(dict.fromkeys(problems)))


def channel_problems(layout: Layout, feed: Feed) -> list[str]:
    """Return a message with advice for each header unit that cannot be used and each mapped column that is absent."""
    plan = _plan(layout, feed, layout.interval or feed.interval, 0)
    if not with_sensors(feed.channels):
        unmapped = 'no column is named like a channel: map them under channels, as in ghi = "GHI_Avg"'
        return [*plan.unit_problems] if plan.columns.names else [unmapped]
    return [*plan.unit_problems, *missing_columns(layout, feed)]


def missing_columns(layout: Layout, feed: Feed) -> list[str]:
    """Return a message for each mapped channel whose column the layout lacks."""
    plan = _plan(layout, feed, layout.interval or feed.interval, 0)
    problems, spelt = [], {column.lower(): column for column in layout.columns}
    for name, channel in with_sensors(feed.channels).items():
        if name not in plan.columns.names:
            mean = f"{channel.column.lower()}_avg"  # as near as its _Std or _Max, and far likelier meant
            close = [mean] if mean in spelt else get_close_matches(channel.column.lower(), spelt, n=1)
            remedy = f"did you mean {spelt[close[0]]!r}?" if close else f"fix or remove channels.{name}"
            problems.append(f"there is no column {channel.column!r} for {name}; {remedy}")
    return problems


# A feed cannot be hashed, so the key has its id. The plan refers to the feed, so the id is never reused.
_plans: dict[tuple[int, Layout, int, int], Plan] = {}


def _cached_plan(layout: Layout, feed: Feed, interval: int, day_offset: int) -> Plan:
    key = (id(feed), layout, interval, day_offset)
    if (plan := _plans.get(key)) is None:
        plan = _plans[key] = _plan(layout, feed, interval, day_offset)
    return plan


def names_in(layout: Layout, feed: Feed) -> tuple[str, ...]:
    """Return the channels that records with this layout feed."""
    return _cached_plan(layout, feed, layout.interval or feed.interval, 0).columns.names


def plan_for(layout: Layout, feed: Feed, interval: int, day_offset: int) -> Plan:
    """Return the plan for `calibrated`, and warn of the units that it cannot use."""
    plan = _cached_plan(layout, feed, interval, day_offset)
    for problem in plan.unit_problems:
        warn_once(problem)
    return plan


def calibrated(records: Records, middles: Floats, interval: int, feed: Feed, day_offset: int = 0) -> dict[str, Floats]:
    """Return the channels of these records in standard units. ``middles`` are the records' UTC times."""
    return calibrated_together([plan_for(records.layout, feed, interval, day_offset)], [records.values], middles)


def calibrated_together(plans: Sequence[Plan], tables: Sequence[Floats], middles: Floats) -> dict[str, Floats]:
    """Return `calibrated` for several tables of raw values, one after another. The plans must share their map."""
    columns, (factors, addends) = plans[0].columns, plans[0].conversions[:, :, None]
    if len(plans) > 1:
        factors, addends = np.stack([plan.conversions for plan in plans], 2).repeat([*map(len, tables)], 2)
    raw = (np.concatenate(tables) if len(tables) > 1 else tables[0]).T.take(np.array(columns.positions, int), axis=0)
    values = raw * factors + addends
    missing.blank_codes(values, raw, columns.channels, columns.interval, columns.missing)
    channels: dict[str, Floats] = {}
    for name, span, row in zip(columns.names, columns.spans, values, strict=True):
        channels[name] = np.where((middles >= span[0]) & (middles < span[1]), row, channels[name]) if span else row
    return channels
