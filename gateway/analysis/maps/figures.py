"""Draws a network's maps, and arranges them with their tables as a part of a report."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.ticker import MaxNLocator

from gateway.analysis.maps.network_data import NetworkMaps
from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Chapter, Column, LackingError, Line, Part, Picture, Table, section
from processors.arrays import Floats
from processors.network.relief import CREDIT

_SEA, _LAND = "#dcebf5", "#f1efe9"
_MAX_STATIONS_SHOWN = 40
_QUANTITIES = {
    "transmissivity": ("Transmissivity", "%", 100, "viridis"),
    "ghi_mj": ("Daily irradiation", "MJ/m² a day", 1, "YlOrRd"),
    "standard_error": ("Standard error of the transmissivity", "percentage points", 100, "Purples"),
}
"""For each grid: its title, its unit, the factor that gives that unit, and its colours."""
_DEFINITIONS = {
    "transmissivity": "Transmissivity is the global irradiation as a share of that at the top of the atmosphere.",
    "ghi_mj": "Daily irradiation is the energy on a horizontal square metre in a day. 3.6 MJ/m² are 1 kWh/m².",
    "standard_error": "A new station would measure within one standard error of the map in two cases of three. This "
    "holds only as far as the stations are typical of the places between them.",
}


def _stretch(maps: NetworkMaps) -> float:
    """Returns the length of a degree of latitude, in degrees of longitude."""
    return 1 / max(float(np.cos(np.radians(maps.relief.latitude.mean()))), 0.2)


def _draw(panel: Any, maps: NetworkMaps, grid: Floats, levels: Floats, colours: str, is_large: bool) -> Any:
    latitude, longitude, altitude = maps.relief
    on_land, values = np.isfinite(altitude), np.ma.masked_invalid(grid)
    half = (longitude[1] - longitude[0]) / 2
    extent = (longitude[0] - half, longitude[-1] + half, latitude[0] - half, latitude[-1] + half)
    picture = partial(panel.imshow, origin="lower", extent=extent, interpolation="none")
    panel.set_facecolor(_SEA)
    picture(np.ma.masked_invalid(0 * altitude), cmap=drawing.one_colour(_LAND))
    shown = picture(values, cmap=colours, vmin=levels[0], vmax=levels[-1])
    metres = 2 * half * 111_000
    light = LightSource(azdeg=225).hillshade(np.nan_to_num(altitude), vert_exag=15, dx=metres, dy=metres)
    ruggedness = min(float(np.ptp(np.nan_to_num(altitude))) / 1500, 1)
    picture(np.ma.masked_where(~on_land, light), cmap="gray", alpha=0.22 * ruggedness)
    if on_land.any() and not on_land.all():
        panel.contour(longitude, latitude, on_land, [0.5], colors=drawing.GREY, linewidths=0.6)
    if values.count() and ((levels > values.min()) & (levels < values.max())).any():
        lines = panel.contour(longitude, latitude, values, levels, colors=drawing.INK, linewidths=0.4)
        if is_large:
            panel.clabel(lines, fontsize=7, fmt="%g")
    east = maps.bounds.unwrapped(np.array([site.longitude for site in maps.sites]))
    size = (14 if is_large else 4 / (1 + len(east) / 150)) / (1 + len(east) / 150)
    faces = np.where(maps.measured_days > 0, drawing.INK, "white")
    north = [site.latitude for site in maps.sites]
    panel.scatter(
        east,
        north,
        size,
        faces,
        edgecolors=drawing.INK,
        linewidths=0.4 if is_large else 0.2,
        rasterized=len(east) > 100,
    )
    panel.set(xlim=extent[:2], ylim=extent[2:], aspect=_stretch(maps))
    panel.grid(False)
    return shown


def _figure(maps: NetworkMaps, grids: Mapping[str, Floats], unit: str, colours: str, caption: str) -> Picture:
    """Returns a map for each grid, all with one scale of colours."""
    known = np.concatenate([grid[np.isfinite(grid)] for grid in grids.values()])
    if not len(known):
        raise LackingError("no land lies near a station")
    low, high = np.quantile(known, [0.002, 0.998]).tolist()
    levels = np.array(MaxNLocator(10).tick_values(low, max(high, low + 0.01)))
    across = min(len(grids), 4)
    shape = len(maps.relief.latitude) / len(maps.relief.longitude) * _stretch(maps)
    height = float(np.clip(8.6 / across * shape, 1.4, 8 / across**0.6)) + 0.3
    figure, axes = drawing.panels(len(grids), height, across, sharex=True, sharey=True)
    for panel, (title, grid) in zip(axes, grids.items(), strict=True):
        shown = _draw(panel, maps, grid, levels, colours, is_large=len(grids) == 1)
        panel.set_title(title)
    figure.supxlabel("Longitude, °E", fontsize=9)
    figure.supylabel("Latitude, °N", fontsize=9)
    drawing.colour_bar(figure, shown, axes, unit)
    return drawing.picture(figure, caption)


def _quantity(name: str, maps: NetworkMaps) -> Iterator[Block]:
    (title, unit, factor, colours), climate = _QUANTITIES[name], maps.climate
    whole = "Year" if len(climate.months) == 12 else "All months with data"
    yield Line(_DEFINITIONS[name])
    mean = {whole: factor * getattr(climate.whole, name)}
    yield _figure(maps, mean, unit, colours, f"{title}, in {unit}: the mean of the months.")
    monthly = {drawing.MONTHS[month - 1]: factor * getattr(field, name) for month, field in climate.months.items()}
    if len(monthly) > 1:
        yield _figure(maps, monthly, unit, colours, f"{title} in each month, in {unit}.")


def _model_errors(maps: NetworkMaps) -> Iterator[Block]:
    if not maps.errors:
        raise LackingError("it needs measured radiation, with neighbours or with sunshine or temperature")
    yield Line(
        "RMSE is the root mean square error of a model's daily irradiation. For kriging, each station is estimated "
        "from the others. The other models are scored on a station's days that they were not fitted to."
    )
    names = sorted(maps.errors, key=lambda name: float(np.nanmean(maps.errors[name])))
    caption = "Each model's RMSE, spread between the stations by inverse squared distance. The best model is first."
    yield _figure(maps, {name: maps.error_grids[name] for name in names}, "MJ/m²", "magma_r", caption)
    yield Table(
        "model-errors",
        "The stations' RMSE, in MJ/m².",
        [Column("Model"), Column("Stations", 0), *(Column(label, 2) for label in ("Lowest", "Median", "Highest"))],
        [
            [name, np.isfinite(maps.errors[name]).sum(), *np.nanquantile(maps.errors[name], [0, 0.5, 1])]
            for name in names
        ],
    )


def _stations(maps: NetworkMaps) -> Iterator[Block]:
    place = [Column("Latitude", 2), Column("Longitude", 2), Column("Altitude m", 0), Column("Measured days", 0)]
    yield Table(
        "stations",
        "Each station's mean transmissivity in per cent, corrected for the weather on the days that it lacks.",
        [Column("Station"), *place, *(Column(drawing.MONTHS[month - 1], 1) for month in maps.climate.months)],
        [
            [name, site.latitude, site.longitude, site.altitude, days, *(100 * means)]
            for name, site, days, means in zip(
                maps.stations, maps.sites, maps.measured_days, maps.climate.station_means.T, strict=True
            )
        ],
        most=_MAX_STATIONS_SHOWN,
    )


def part(maps: NetworkMaps) -> Part:
    with drawing.style():
        sections = [section(title, partial(_quantity, name), maps) for name, (title, *_) in _QUANTITIES.items()]
        sections += [section("Model errors", _model_errors, maps), section("Stations", _stations, maps)]
    summary = [
        "The stations' monthly means are spread over the land by kriging, which weighs them by distance and altitude. "
        f"Land is left blank if it is more than {maps.climate.reach_km:.0f} km from any station, or more than 1,000 m "
        "above or below all of them.",
        "A filled dot is a station that measures radiation. An open dot has no such measurements: it counts with less "
        f"weight, and only if its own sunshine or temperature gives an estimate. {CREDIT}.",
    ]
    subtitle = f"{len(maps.stations)} stations · {maps.dates[0]} to {maps.dates[1]}"
    return Part(maps.network, maps.network, subtitle, [Chapter("Maps", sections)], summary=summary)
