"""Keeps each network station's estimates from its neighbours up to date.

The roll-ups store each day's measured clearness index, and mark the days that changed. This step kriges those months
again, and marks the days whose estimate changed, so that they are rolled up again.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gateway.common.spans import EVERYTHING, Span, hull
from gateway.config.root import Config
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, network_days, pending, state
from gateway.store.network_days import DRIFT_TASK, ESTIMATE_TASK, ESTIMATED, MEASURED
from processors.arrays import DAY, Floats, Ints, month_number, month_start
from processors.network import kriging
from processors.network.places import Places

_MEMBERS = "network_members"
"""The state key of the stations and positions with which a network was last computed."""


class Table(NamedTuple):
    """``values`` has a row for each of ``days``, which are dates counted from 1970, and a column for each station."""

    days: Ints
    values: Floats


def members(config: Config) -> dict[str, list[str]]:
    """Return the stations of each network, sorted by name so that the order of the configuration does not matter."""
    found: dict[str, list[str]] = {}
    for name, station in sorted(config.stations.items()):
        if station.network:
            found.setdefault(station.network, []).append(name)
    return found


def with_neighbours(config: Config, stations: Iterable[str]) -> list[str]:
    """Return some stations, followed by the other stations of their networks."""
    names = list(stations)
    own = {config.stations[name].network for name in names} - {None}
    return list(dict.fromkeys([*names, *(name for name, each in config.stations.items() if each.network in own)]))


def read(pipeline: Pipeline, stations: list[str], level: str, dates: Span = EVERYTHING, name: str = "kt") -> Table:
    """Return a column of stored days. ``dates`` are in seconds, and mean the same dates at every station."""
    series = []
    with pipeline.store.snapshot():
        for station in stations:
            offset = pipeline.site(station).day_offset
            rows = derived.read(pipeline.store, station, level, (dates[0] - offset, dates[1] - offset))
            series.append(((rows["time"] + offset) // DAY, rows.get(name, np.nan)))
    days = np.unique(np.concatenate([own for own, _ in series]))
    values = np.full((len(days), len(stations)), np.nan)
    for column, (own, found) in enumerate(series):
        values[days.searchsorted(own), column] = found
    return Table(days, values)


def on_days(table: Table, days: Ints) -> Floats:
    """Return a table's values for other days, with NaN for those that it lacks."""
    values = np.full((len(days), table.values.shape[1]), np.nan)
    _, wanted, known = np.intersect1d(days, table.days, assume_unique=True, return_indices=True)
    values[wanted] = table.values[known]
    return values


def update(pipeline: Pipeline, network: str, stations: list[str], progress: Callable[[], None] = lambda: None) -> None:
    """Krige the months that changed. All months are kriged again if a station came, went or moved."""
    store, sites = pipeline.store, [pipeline.site(name) for name in stations]
    positions = [[name, at.latitude, at.longitude, at.altitude] for name, at in zip(stations, sites, strict=True)]
    with store.exclusively("network"):
        if pipeline.newer_settings.stations().intersection(stations):
            return
        claims = [claim for claim in pending.claims(store, ESTIMATE_TASK) if claim.station in stations]
        is_changed = state.get(store, _MEMBERS, _key(network)) != positions
        if not claims and not is_changed:
            return
        changed = [
            (start + offset, end + offset)
            for claim in claims
            for offset in [pipeline.site(claim.station).day_offset]
            for start, end in claim.spans
        ]
        for month in _months(pipeline, stations, [EVERYTHING] if is_changed else changed):
            _update_month(pipeline, stations, month)
            progress()
        with store.transaction(durable=False):
            pending.add(store, [DRIFT_TASK], stations[0], [(0, 1)])
            pending.settle_all(store, [(claim, (), 0) for claim in claims])
            state.put(store, _MEMBERS, _key(network), positions)


def _key(network: str) -> str:
    """State is kept by station name. This name is not a station's, so renaming a station leaves it alone."""
    return f"\nnetwork {network}"


def _months(pipeline: Pipeline, stations: list[str], changed: Iterable[Span]) -> list[int]:
    """Return the numbers of the months with stored rows whose estimates can depend on the changed dates."""
    known = hull(derived.extent(pipeline.store, name, level) for name in stations for level in (MEASURED, ESTIMATED))
    months: set[int] = set()
    for start, end in changed if known else ():
        assert known
        first, last = month_number(np.clip([start, end - 1], known[0] - DAY, known[1] + DAY)).tolist()
        months.update(range(first, min(last + kriging.HISTORY_MONTHS, month_number(np.array([known[1] + DAY]))[0]) + 1))
    return sorted(months)


def _update_month(pipeline: Pipeline, stations: list[str], month: int) -> None:
    first, start, end = month_start(np.array([kriging.months_needed(month)[0], month, month + 1])).tolist()
    days, values = read(pipeline, stations, MEASURED, (first, end))
    months = month_number(days * DAY)
    places = Places.of([pipeline.site_at(name, (start + end) // 2) for name in stations])
    # Rounding keeps the last digits, which differ between machines, from counting as a change.
    estimates = kriging.estimate_month(places, months, values, month).round(6)
    with pipeline.store.transaction(durable=False):
        for station, own in zip(stations, estimates.T, strict=True):
            offset, known = pipeline.site(station).day_offset, np.isfinite(own)
            rows = {"time": days[months == month][known] * DAY - offset, "kt": own[known]}
            # The range is wider, so that it also covers rows that were stored with another day offset.
            span = (start - offset - DAY // 2, end - offset - DAY // 2)
            if changed := network_days.replace(pipeline.store, station, ESTIMATED, span, rows):
                invalidation.invalidate(pipeline, station, changed, invalidation.Change.PERIOD_ESTIMATES)
