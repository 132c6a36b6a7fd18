"""Loads pvlib's ephemeris, turbidity and altitudes without importing all of pvlib, which takes a second."""

import importlib.util
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from processors.arrays import Floats

CELLS_PER_DEGREE = 12
ALTITUDE_OF_SEA = 255
"""The code of the sea in `altitude_table`."""


def _pvlib_folder() -> Path:
    spec = importlib.util.find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("pvlib is not installed")
    return Path(spec.origin).parent


@cache
def spa() -> ModuleType:
    """Load the module ``pvlib.spa``, which needs only numpy."""
    spec = importlib.util.spec_from_file_location("_pvlib_spa", _pvlib_folder() / "spa.py")
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError("pvlib.spa is not installed")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def _turbidity_table() -> Any:
    import h5py

    return h5py.File(_pvlib_folder() / "data" / "LinkeTurbidities.h5", "r")["LinkeTurbidity"]


@cache
def altitude_table() -> Any:
    """Open the table of altitudes. Its rows run from north to south, and its columns east from the date line."""
    import h5py

    return h5py.File(_pvlib_folder() / "data" / "Altitude.h5", "r")["Altitude"]


@cache
def monthly_turbidity(latitude: float, longitude: float) -> Floats:
    """Return the Linke turbidity for January to December, from the 5-arc-minute grid of Remund et al. (2003)."""
    row = min(max(round((90 - latitude) * 12 - 0.5), 0), 2159)
    column = min(max(round((longitude + 180) * 12 - 0.5), 0), 4319)
    turbidity: Floats = _turbidity_table()[row, column] / 20.0
    return turbidity
