"""A station's configuration, turned into what `processors` takes."""

from collections.abc import Sequence

import numpy as np

from gateway.config.feed import Feed
from gateway.config.science import CHANNEL_NAMES, Channel
from gateway.config.station import Station
from gateway.records import Records
from gateway.spans import Span
from gateway.store.database import Store
from processors import calibration
from processors.arrays import Floats
from processors.settings import ManualFlag, Settings
from processors.site import Site

_MISSING_CODES = (
    7999.0,
    -7999.0,
    6999.0,
    -6999.0,
    -9999.0,
    -9999.9,
    -99999.0,
    -2147483648.0,
    np.inf,
    -np.inf,
)


def site_of(station: Station) -> Site:
    return Site(station.latitude, station.longitude, station.altitude, station.day_offset)


def settings_of(station: Station) -> Settings:
    return Settings(min_coverage=station.min_coverage)


def manual_flags(store: Store, station: str, span: Span) -> Sequence[ManualFlag]:
    return ()


def calibrated(records: Records, middles: Floats, interval: int, feed: Feed) -> dict[str, Floats]:
    """The channels that these records carry, in their own units. ``middles`` are their UTC times."""
    position = {name.casefold(): index for index, name in enumerate(records.layout.columns)}
    channels = feed.channels or {name: Channel(column=name) for name in CHANNEL_NAMES}
    result = {}
    for name, channel in channels.items():
        index = position.get(channel.column.casefold())
        if index is None:
            continue
        raw = records.values[:, index]
        values = np.where(np.isin(raw, _MISSING_CODES + feed.missing), np.nan, raw) * channel.scale + channel.offset
        unit = records.layout.units[index] if channel.unit is None else channel.unit
        result[name] = calibration.convert(values, name, unit, interval, channel.sensitivity)
    return result
