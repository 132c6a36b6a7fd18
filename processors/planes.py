"""Irradiance on tilted planes, from the components on the horizontal."""

from typing import NamedTuple

import numpy as np

from processors.arrays import Floats, Frame, column
from processors.channels import ChannelTable
from processors.quality.usable import usable

_CLEARNESS_EDGES = np.array([1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2])
_PEREZ = np.array(
    [  # F11, F12, F13, F21, F22, F23 for each class of clearness: Perez et al. (1990), Table 6
        [-0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ]
).T
_LOWEST_COSINE = float(np.cos(np.radians(85)))
_SEA_LEVEL_PRESSURE = 1013.25


class Sky(NamedTuple):
    """The parts of the light that reach any plane, in W/m², and the unit vector to the sun (east, north, up).

    ``reflected`` is NaN where it is not measured.
    """

    beam: Floats
    circumsolar: Floats
    isotropic: Floats
    horizon: Floats
    ghi: Floats
    reflected: Floats
    sun: Floats

    def incidence(self, tilt: float, azimuth: float) -> Floats:
        """Return the cosine of the sun's angle to a plane's normal. Angles are in degrees."""
        slope, facing = np.radians(tilt), np.radians(azimuth)
        east, north, up = self.sun
        cosine: Floats = np.sin(slope) * (np.sin(facing) * east + np.cos(facing) * north) + np.cos(slope) * up
        return cosine

    def on_plane(self, tilt: float, azimuth: float, albedo: float) -> Floats:
        """Return the global irradiance on a plane in W/m². ``albedo`` is used where nothing reflected is measured."""
        slope, lit = np.radians(tilt), np.maximum(self.incidence(tilt, azimuth), 0)
        diffuse = self.isotropic * (1 + np.cos(slope)) / 2 + self.circumsolar * lit + self.horizon * np.sin(slope)
        ground = np.where(np.isnan(self.reflected), albedo * self.ghi, self.reflected) * (1 - np.cos(slope)) / 2
        total: Floats = self.beam * lit + np.maximum(diffuse, 0) + ground
        return total


def sky_of(minutes: Frame) -> Sky:
    """Split the best components of minute rows into the parts of the Perez model.

    Perez, Ineichen, Seals, Michalsky and Stewart (1990), Solar Energy 44, 271-289, Eq. 9.
    """
    ghi, dhi, dni = (np.maximum(column(minutes, f"{name}_best"), 0) for name in ("ghi", "dhi", "dni"))
    is_up = minutes["zenith"] < 90
    zenith, azimuth = np.radians(np.minimum(minutes["zenith"], 90)), np.radians(minutes["azimuth"])
    curve = 1.041 * zenith**3
    clearness = (1 + dni / np.maximum(dhi, 1e-6) + curve) / (1 + curve)
    airmass = minutes["airmass"] * _SEA_LEVEL_PRESSURE / minutes["standard_pressure"]
    brightness = dhi * airmass / minutes["dni_extra"]
    f11, f12, f13, f21, f22, f23 = _PEREZ[:, _CLEARNESS_EDGES.searchsorted(clearness, side="right")]
    near_sun = np.where(is_up, np.maximum(f11 + f12 * brightness + f13 * zenith, 0), 0)
    near_horizon = np.where(is_up, f21 + f22 * brightness + f23 * zenith, 0)
    return Sky(
        dni * (minutes["ghi_extra"] > 0),
        dhi * near_sun / np.maximum(np.cos(zenith), _LOWEST_COSINE),
        dhi * (1 - near_sun),
        dhi * near_horizon,
        ghi,
        np.clip(usable(minutes, "gri"), 0, ghi),
        np.array([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]),
    )


def estimate_planes(minutes: Frame, table: ChannelTable) -> Frame:
    """Return ``…_est`` for each of a station's planes. A plane's own sensor is not used."""
    if not table.planes:
        return {}
    sky = sky_of(minutes)
    return {f"{each.name}_est": sky.on_plane(each.tilt or 0, each.azimuth or 0, each.albedo) for each in table.planes}
