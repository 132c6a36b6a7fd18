"""Writes a network's grids as a NetCDF-4 file that follows the CF conventions."""

import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from gateway.analysis.maps.network_data import NetworkMaps
from gateway.common.timetext import iso
from processors.network.relief import CREDIT

_GRID = ("latitude", "longitude")
_FIELDS = {
    "transmissivity": ("Global irradiation over that at the top of the atmosphere", "1"),
    "standard_error": ("Standard error of the transmissivity", "1"),
    "ghi_mj": ("Global horizontal irradiation in a day", "MJ m-2"),
}


def write_grids(path: Path, maps: NetworkMaps) -> None:
    ground, climate = maps.relief, maps.climate
    with h5netcdf.File(path, "w") as file:

        def add(name: str, dimensions: tuple[str, ...], values: Any, **attributes: str) -> None:
            is_axis = dimensions == (name,)
            options: dict[str, Any] = {} if is_axis else {"fillvalue": np.float32("nan"), "compression": "gzip"}
            data = np.asarray(values, None if is_axis else np.float32)
            file.create_variable(name, dimensions, data=data, **options).attrs.update(attributes)

        made_by = f"heliogate {version('heliogate')}"
        file.attrs.update(
            Conventions="CF-1.8",
            title=f"Solar radiation of the network {maps.network}",
            source=f"{made_by}: kriging with altitude, from {len(maps.stations)} stations",
            history=f"{iso(time.time())} written by {made_by}",
            time_coverage_start=maps.dates[0],
            time_coverage_end=maps.dates[1],
            comment=f"Missing at sea, and more than {climate.reach_km:.0f} km from any station. {CREDIT}.",
        )
        file.dimensions = {
            "month": len(climate.months),
            "latitude": len(ground.latitude),
            "longitude": len(ground.longitude),
        }
        add("month", ("month",), np.array(list(climate.months), np.int32), long_name="Calendar month", units="1")
        add("latitude", ("latitude",), ground.latitude, standard_name="latitude", units="degrees_north")
        add("longitude", ("longitude",), ground.longitude, standard_name="longitude", units="degrees_east")
        add("altitude", _GRID, ground.altitude, standard_name="surface_altitude", units="m")
        for name, (label, unit) in _FIELDS.items():
            monthly = [getattr(field, name) for field in climate.months.values()]
            add(name, ("month", *_GRID), monthly, long_name=label, units=unit)
            add(f"{name}_mean", _GRID, getattr(climate.whole, name), long_name=f"{label}, over all months", units=unit)
        for model, grid in maps.error_grids.items():
            add(f"rmse_{model}", _GRID, grid, long_name=f"RMSE of the daily model {model}", units="MJ m-2")
