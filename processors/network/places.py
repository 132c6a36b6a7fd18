"""The positions of a network's stations, and the distances between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Ints
from processors.site import Site

EARTH_RADIUS_KM = 6371.0


class Places(NamedTuple):
    """``points`` has a row of x, y and z on a sphere for each place, and ``height`` its altitude. Both are in km."""

    points: Floats
    height: Floats

    @staticmethod
    def at(latitude: Floats, longitude: Floats, altitude: Floats) -> "Places":
        """Returns the places at latitudes and longitudes in degrees, and altitudes in metres."""
        phi, lam = np.radians(latitude), np.radians(longitude)
        points = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        return Places(EARTH_RADIUS_KM * points, altitude / 1000)

    @staticmethod
    def of(sites: Sequence[Site]) -> "Places":
        return Places.at(*np.array([(site.latitude, site.longitude, site.altitude) for site in sites]).reshape(-1, 3).T)

    def take(self, which: Ints | Bools | slice) -> "Places":
        return Places(self.points[which], self.height[which])

    def distances(self, others: "Places") -> Floats:
        """Returns the straight distance in km from each of these places (rows) to each of the others (columns)."""
        squared = sum((self.points[:, None, axis] - others.points[None, :, axis]) ** 2 for axis in range(3))
        distances: Floats = np.sqrt(squared)
        return distances

    def stretched(self, centre: "Places", direction: float, factor: float) -> "Places":
        """Returns the places with distances along a direction made shorter, and those across it longer.

        ``direction`` is in degrees from north at ``centre``. ``factor`` is the ratio of the two scales.
        """
        up = centre.points[0] / EARTH_RADIUS_KM
        east = np.array([-up[1], up[0], 0]) / np.hypot(*up[:2]) if up[:2].any() else np.array([0.0, 1, 0])
        angle = np.radians(direction)
        along = np.cos(angle) * np.cross(up, east) + np.sin(angle) * east
        axes = np.column_stack([along / np.sqrt(factor), np.cross(up, along) * np.sqrt(factor), up])
        return Places(self.points @ axes, self.height)

    def groups(self, largest: int) -> list[Ints]:
        """Splits the places into groups of neighbours, and returns the indices of each group."""
        groups, waiting = [], [np.arange(len(self.height))]
        while waiting:
            group = waiting.pop()
            if len(group) <= largest:
                groups.append(group)
                continue
            longest_axis = np.ptp(self.points[group], axis=0).argmax()
            waiting += np.array_split(group[self.points[group, longest_axis].argsort(kind="stable")], 2)
        return groups
