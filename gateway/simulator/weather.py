"""Realistic minutes for any site and time. The same seed and minute always give the same values."""

import numpy as np

from processors import clearsky, solar
from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame, Ints
from processors.quality.components import rayleigh_limit
from processors.site import Site

HUANCAYO = Site(-12.04, -75.32, 3350, -5 * HOUR)


def _random(knots: Ints, stream: int) -> Floats:
    """Return a number from −1 to 1 for each integer: the SplitMix64 hash."""
    bits = knots.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(stream * 0x632BE59BD9B4E019 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    numbers: Floats = ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**52 - 1
    return numbers


def simulate(time: Ints, site: Site = HUANCAYO, seed: int = 0) -> Frame:
    """Return channels for the minutes that start at ``time``, with periods of clear sky, broken cloud and overcast."""

    def noise(stream: int, period: int) -> Floats:
        knot, rest = np.divmod(time, period)
        blend = (1 - np.cos(np.pi * rest / period)) / 2
        mixed: Floats = (1 - blend) * _random(knot, seed * 100 + stream) + blend * _random(
            knot + 1, seed * 100 + stream
        )
        return mixed

    sun = solar.geometry(time, MINUTE, site.latitude, site.longitude)
    pressure = solar.pressure_at(site.altitude)
    sun["airmass"] = solar.airmass(sun["zenith"], pressure)
    cosine = sun["cos_zenith"]
    # Ineichen's model overshoots at altitude, so scale it to what high stations measure.
    scale = 1 - 0.035 * site.altitude / 1000
    ghi_clear, dni_clear = (
        scale * part for part in clearsky.ineichen(sun, 2.6 + 0.3 * noise(1, 2 * DAY), site.altitude)
    )
    dni_clear = dni_clear / scale * 0.97
    dhi_clear = np.maximum(ghi_clear - dni_clear * cosine, 1.15 * rayleigh_limit(cosine, pressure) + 15 * cosine)

    afternoon = np.exp(-(((sun["solar_time"] - 15) / 3) ** 2))
    cover = np.clip(0.3 + 0.8 * noise(2, 30 * HOUR) + 0.35 * noise(3, 4 * HOUR) + 0.2 * afternoon, 0, 1.3)
    cloud_field = 0.5 + 0.36 * noise(4, 14 * MINUTE) + 0.14 * noise(5, 3 * MINUTE)
    shade = np.clip((cover - cloud_field) * 9, 0, 1)
    scattered = (
        ghi_clear * np.interp(cover, [0, 0.4, 0.8, 1.3], [0, 0.13, 0.33, 0.08]) * (1 + 0.3 * noise(6, 9 * MINUTE))
    )
    dni, dhi = dni_clear * (1 - shade), dhi_clear + scattered

    def measured(values: Floats, stream: int, thermal_offset: float) -> Floats:
        return values * (1 + 0.001 * noise(stream, MINUTE)) + thermal_offset + 0.2 * noise(stream + 1, MINUTE)

    swing = np.cos((sun["solar_time"] - 14.5) / 12 * np.pi) * (9 - 4.5 * np.minimum(cover, 1))
    temp_air = 29 - 0.3 * abs(site.latitude) - site.altitude / 250 + swing + noise(7, 3 * DAY) + 0.2 * noise(8, 420)
    return {
        "time": time,
        "ghi": measured(dni * cosine + dhi, 10, -1.2),
        "dni": measured(dni, 12, 0),
        "dhi": measured(dhi, 14, -1.0),
        "temp_air": temp_air,
        "relative_humidity": np.clip(52 - 2.8 * swing + 22 * cover + 2 * noise(16, 600), 5, 99),
        "pressure": pressure + 1.2 * np.cos((sun["solar_time"] - 10) / 6 * np.pi) + 1.5 * noise(17, 2 * DAY),
        "precipitation": np.where((cover > 1.1) & (noise(18, 4 * MINUTE) > 0.6), 0.1, 0.0),
        "battery_voltage": 12.6 + 1.1 * np.minimum(cosine * 3, 1) + 0.02 * noise(19, 300),
    }
