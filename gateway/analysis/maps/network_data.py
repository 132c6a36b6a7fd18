"""Reads what a network's maps need from the store, and computes their grids."""

from dataclasses import dataclass

import numpy as np

from gateway.alerts import diagnosis
from gateway.analysis.fitting import refit
from gateway.common.errors import GatewayError, UsageError
from gateway.common.spans import Span
from gateway.config.base import nearest
from gateway.processing import networks
from gateway.processing.catch_up import roll_up
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, versions
from gateway.store.network_days import ESTIMATED, MEASURED
from processors import solar
from processors.arrays import DAY, Floats, Ints, column, ratio
from processors.models.neighbours import KRIGING
from processors.network import grids, relief
from processors.network.places import Places
from processors.site import Site

_MAX_CELLS = 160
_FAMILY = "daily_global"
_WEATHER = ("sunshine", "temp_air", "temp_air_max")


@dataclass(frozen=True)
class NetworkMaps:
    """``errors`` has each daily model's RMSE in MJ/m² at each station, and ``error_grids`` the same on the grid."""

    network: str
    stations: list[str]
    sites: list[Site]
    dates: tuple[str, str]
    measured_days: Ints
    bounds: relief.Bounds
    relief: relief.Relief
    climate: grids.Climate
    errors: dict[str, Floats]
    error_grids: dict[str, Floats]


def stations_of(pipeline: Pipeline, network: str) -> list[str]:
    members = networks.members(pipeline.config)
    if network not in members:
        remedy = nearest(network, members) if members else 'give its stations network = "NAME" in the configuration'
        raise UsageError(f"there is no network {network!r}; {remedy}")
    return members[network]


def compute(pipeline: Pipeline, network: str, dates: Span) -> NetworkMaps:
    """``dates`` are in seconds, and mean the same dates at every station."""
    stations = stations_of(pipeline, network)
    diagnosis.bring_up_to_date(pipeline, stations[:1])  # this also brings the network up to date
    sites = [pipeline.site(name) for name in stations]
    with_weather = [name for name in stations if {each.measures for each in pipeline.channel_table(name)} & {*_WEATHER}]
    for name in with_weather:
        roll_up(pipeline, name)
    days, measured = networks.read(pipeline, stations, MEASURED, dates)
    estimated = np.full(measured.shape, np.nan)
    for name in with_weather:
        estimated[:, stations.index(name)] = _from_own_weather(pipeline, name, days)

    places = Places.of(sites)
    bounds = relief.bounds_around(*np.array([(site.latitude, site.longitude) for site in sites]).T)
    ground = relief.relief(bounds, _MAX_CELLS)
    if (climate := grids.climate(places, days, measured, estimated, ground)) is None:
        raise GatewayError(
            f"no station of {network!r} has a day with radiation, sunshine or temperature in this period"
        )
    kriged = networks.on_days(networks.read(pipeline, stations, ESTIMATED, dates), days)
    errors = {KRIGING: _rmse(sites, days, measured - kriged)}
    for name in with_weather:
        for model, rmse in _ranked_errors(pipeline, name).items():
            errors.setdefault(model, np.full(len(stations), np.nan))[stations.index(name)] = rmse
    errors = {model: values for model, values in errors.items() if np.isfinite(values).any()}
    error_grids = {name: grids.by_distance(places, each, ground, climate.reach_km) for name, each in errors.items()}
    first, last = map(str, days[np.isfinite(np.fmax(measured, estimated)).any(axis=1)][[0, -1]].astype("datetime64[D]"))
    counts = np.isfinite(measured).sum(axis=0)
    return NetworkMaps(network, stations, sites, (first, last), counts, bounds, ground, climate, errors, error_grids)


def _from_own_weather(pipeline: Pipeline, station: str, days: Ints) -> Floats:
    """Returns the estimates of Kt that do not come from the neighbours, which would then count twice."""
    offset, values = pipeline.site(station).day_offset, np.full(len(days), np.nan)
    if not len(days):
        return values
    rows = derived.read(pipeline.store, station, "day", (int(days[0]) * DAY - offset, int(days[-1] + 1) * DAY - offset))
    is_own = np.array([isinstance(label, str) and KRIGING not in label for label in column(rows, "ghi_model")], bool)
    _, wanted, known = np.intersect1d(days, (rows["time"] + offset) // DAY, return_indices=True)
    values[wanted] = np.where(is_own, ratio(column(rows, "ghi_est_mj"), column(rows, "ghi_extra_mj")), np.nan)[known]
    return values


def _rmse(sites: list[Site], days: Ints, kt_errors: Floats) -> Floats:
    extra = [solar.daily_geometry(days * DAY - site.day_offset, site.latitude)["ghi_extra_mj"] for site in sites]
    squares = (kt_errors * np.transpose(extra)) ** 2
    return np.sqrt(ratio(np.nansum(squares, axis=0), np.isfinite(squares).sum(axis=0)))


def _ranked_errors(pipeline: Pipeline, station: str) -> dict[str, float]:
    """Returns the RMSE on held-out days of each fitted model, from the last fit or from a ranking made now."""
    stored = versions.rankings(pipeline.store, station).get(_FAMILY, {}).get("models")
    entries = stored or refit.rank(pipeline, station, [_FAMILY]).get(_FAMILY, {}).get("models", [])
    return {entry["name"]: entry["test"]["rmse"] for entry in entries if entry["fitted"] and not entry["refused"]}
