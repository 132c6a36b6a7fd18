"""The relief and coasts behind a map, from the altitude table that comes with pvlib (Mapzen's terrain tiles)."""

import math
from typing import NamedTuple

import numpy as np

from processors._pvlib_tables import ALTITUDE_OF_SEA, CELLS_PER_DEGREE, altitude_table
from processors.arrays import Floats

CREDIT = "Relief: Mapzen terrain tiles, as supplied with pvlib"
_ROWS, _COLUMNS = 180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE
_LOWEST_METRES, _METRES_PER_STEP = -450.0, 28.0
_MIN_MARGIN_DEGREES = 0.5
_LAST_KNOWN_ROW = 175 * CELLS_PER_DEGREE - 1
"""The table ends at 85° S. This row is repeated further south, so that the pole is not drawn as sea."""


class Bounds(NamedTuple):
    """The edges of a map, in degrees. ``east`` is above 180 if the map crosses the date line."""

    south: float
    north: float
    west: float
    east: float

    def unwrapped(self, longitude: Floats) -> Floats:
        """Return longitudes in degrees as they lie on this map, which may be 360 degrees further east or west."""
        middle = (self.west + self.east) / 2
        return longitude + 360 * np.round((middle - longitude) / 360)


class Relief(NamedTuple):
    """``altitude`` is in metres and NaN at sea. It has a row for each ``latitude`` and a column for each ``longitude``.

    Both are the cells' centres, in degrees and in rising order. The coast is the edge of the NaN cells.
    """

    latitude: Floats
    longitude: Floats
    altitude: Floats


def bounds_around(latitude: Floats, longitude: Floats, margin: float = 0.1) -> Bounds:
    """Return the smallest map that shows some places.

    Parameters
    ----------
    latitude, longitude : numpy.ndarray
        One or more places. [degrees]
    margin : float
        The room on each side, as a fraction of the map's longer side. It is at least half a degree.

    Returns
    -------
    Bounds
    """
    ordered = np.sort((longitude + 180) % 360 - 180)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west, width = float(ordered[gaps.argmax()]), 360 - float(gaps.max())
    room = max(margin * max(width, float(np.ptp(latitude))), _MIN_MARGIN_DEGREES)
    beside = min(room, (360 - width) / 2)
    south, north = max(float(latitude.min()) - room, -90), min(float(latitude.max()) + room, 90)
    return Bounds(south, north, west - beside, west + width + beside)


def relief(bounds: Bounds, max_cells: int = 300) -> Relief:
    """Return the altitudes that cover a map.

    Parameters
    ----------
    bounds : Bounds
        The edges of the map.
    max_cells : int
        The most cells along one side. A larger map takes every second or third cell of the table, and so on.

    Returns
    -------
    Relief
        Cells of a twelfth of a degree or more. Altitudes come in steps of 28 m, and can be wrong by 100 m or more.
    """
    top, bottom = (90 - bounds.north) * CELLS_PER_DEGREE, (90 - bounds.south) * CELLS_PER_DEGREE
    left, right = (bounds.west + 180) * CELLS_PER_DEGREE, (bounds.east + 180) * CELLS_PER_DEGREE
    rows = np.arange(max(math.floor(top), 0), min(math.ceil(bottom), _ROWS))
    columns = np.arange(math.floor(left), math.ceil(right))
    every = math.ceil(max(len(rows), len(columns)) / max_cells)
    rows, columns = rows[::every], columns[::every]
    known = np.minimum(rows, _LAST_KNOWN_ROW)
    codes = altitude_table()[known[0] : known[-1] + 1][np.ix_(known - known[0], columns % _COLUMNS)][::-1]
    return Relief(
        90 - (rows[::-1] + 0.5) / CELLS_PER_DEGREE,
        (columns + 0.5) / CELLS_PER_DEGREE - 180,
        np.where(codes == ALTITUDE_OF_SEA, np.nan, _LOWEST_METRES + _METRES_PER_STEP * codes),
    )
