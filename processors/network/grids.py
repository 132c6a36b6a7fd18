"""A network's mean transmissivity and irradiation on a grid, for each calendar month and for the year."""

from typing import NamedTuple

import numpy as np

from processors import solar
from processors.arrays import DAY, Bools, Floats, Ints, month_number
from processors.network import kriging
from processors.network.places import Places
from processors.network.relief import Relief

_CELLS_AT_ONCE = 2000
_ENOUGH_DAYS = 10
_REACH_IN_SPACINGS, _MIN_REACH_KM, _MAX_REACH_KM = 3, 25, 250
_MAX_HEIGHT_BEYOND_KM = 1.0
_VARIANCE_OF_ESTIMATES = 0.05**2
"""Of a station's mean Kt, where it comes from sunshine or temperature and not from a pyranometer."""


class Field(NamedTuple):
    """Grids with a row for each latitude. The first two are fractions, and ``ghi_mj`` is in MJ/m² a day."""

    transmissivity: Floats
    standard_error: Floats
    ghi_mj: Floats


class Climate(NamedTuple):
    """``months`` has the calendar months with data, from 1. ``whole`` is their mean, weighted by their lengths.

    ``station_means`` has each station's Kt, in a row for each of those months. Cells further than ``reach_km`` from
    any station are NaN.
    """

    months: dict[int, Field]
    whole: Field
    station_means: Floats
    reach_km: float


def _cells(relief: Relief) -> tuple[Places, Bools]:
    """Returns the cells on land, and which ones they are."""
    latitude, longitude = np.meshgrid(relief.latitude, relief.longitude, indexing="ij")
    on_land = np.isfinite(relief.altitude)
    return Places.at(latitude[on_land], longitude[on_land], relief.altitude[on_land]), on_land


def _batches(cells: Places) -> list[Places]:
    return [cells.take(slice(at, at + _CELLS_AT_ONCE)) for at in range(0, max(len(cells.height), 1), _CELLS_AT_ONCE)]


def reach_km(stations: Places) -> float:
    """Returns how far from a station a map is drawn: three times the usual distance between neighbours."""
    distances = stations.distances(stations)
    nearest = np.where(distances > 1, distances, np.inf).min(axis=1)
    return float(np.clip(_REACH_IN_SPACINGS * np.median(nearest), _MIN_REACH_KM, _MAX_REACH_KM))


def _is_near(stations: Places, cells: Places, reach: float) -> Bools:
    heights = stations.height
    beyond = np.maximum(heights.min() - cells.height, cells.height - heights.max())
    near: Bools = (cells.distances(stations).min(axis=1) <= reach) & (beyond <= _MAX_HEIGHT_BEYOND_KM)
    return near


def _on_grid(on_land: Bools, parts: list[Floats]) -> Floats:
    grid = np.full(on_land.shape, np.nan)
    grid[on_land] = np.concatenate(parts)
    return grid


def by_distance(stations: Places, values: Floats, relief: Relief, reach: float) -> Floats:
    """Returns a grid of values by inverse squared distance. It is for scores, which have no covariance to fit."""
    (cells, on_land), stations, values = _cells(relief), stations.take(np.isfinite(values)), values[np.isfinite(values)]
    parts = []
    for batch in _batches(cells):
        weights = 1 / np.maximum(batch.distances(stations), 1) ** 2
        parts.append(np.where(_is_near(stations, batch, reach), weights @ values / weights.sum(axis=1), np.nan))
    return _on_grid(on_land, parts)


def _means(kt: Floats) -> Floats:
    counts = np.isfinite(kt).sum(axis=0)
    return kriging.station_means(np.where(counts >= min(_ENOUGH_DAYS, counts.max()), kt, np.nan))


def _field(stations: Places, means: Floats, variance: Floats, relief: Relief, extra: Floats, reach: float) -> Field:
    known, (cells, on_land) = np.isfinite(means), _cells(relief)
    stations, means = stations.take(known), means[known]
    model = kriging.fit_long_term(stations, means)
    values, errors = [], []
    for batch in _batches(cells):
        found = kriging.krige(model, stations, means[None], batch, variance[known] / model.variance)
        blank = np.where(_is_near(stations, batch, reach), 0, np.nan)
        values.append(np.clip(found.value[0], 0, kriging.MAX_CLEARNESS) + blank)
        errors.append(found.deviation[0] + blank)
    transmissivity = _on_grid(on_land, values)
    return Field(transmissivity, _on_grid(on_land, errors), transmissivity * extra[:, None])


def _extraterrestrial(month: int, latitudes: Floats) -> tuple[int, Floats]:
    """Returns a calendar month's length, and its mean daily extraterrestrial irradiation in MJ/m² at each latitude."""
    year = np.arange(365) * DAY + 31 * 365 * DAY + 8 * DAY  # 2001
    days = year[month_number(year) % 12 + 1 == month]
    return len(days), np.array([solar.daily_geometry(days, each)["ghi_extra_mj"].mean() for each in latitudes.tolist()])


def climate(stations: Places, days: Ints, measured: Floats, estimated: Floats, relief: Relief) -> Climate | None:
    """Kriges the stations' monthly mean clearness with altitude. Returns None if there is no value.

    ``measured`` and ``estimated`` are daily Kt, with a row for each of ``days`` (counted from 1970) and a column for
    each station. A station's estimates count, with less weight, only in a month that it has not measured.
    """
    calendar, reach = month_number(days * DAY) % 12 + 1, reach_km(stations)
    months, lengths, extras, all_means = {}, [], [], []
    for month in np.unique(calendar).tolist():
        own, other = _means(measured[calendar == month]), _means(estimated[calendar == month])
        if np.isfinite(means := np.where(np.isnan(own), other, own)).any():
            length, extra = _extraterrestrial(month, relief.latitude)
            months[month] = _field(stations, means, np.isnan(own) * _VARIANCE_OF_ESTIMATES, relief, extra, reach)
            lengths.append(length)
            extras.append(extra)
            all_means.append(means)
    if not months:
        return None
    _, errors, ghi = (np.average(grids, axis=0, weights=lengths) for grids in zip(*months.values(), strict=True))
    extra = np.maximum(np.average(extras, axis=0, weights=lengths), 1e-9)
    return Climate(months, Field(ghi / extra[:, None], errors, ghi), np.array(all_means), reach)
