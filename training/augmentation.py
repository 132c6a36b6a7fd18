"""Measured days, changed into days at other places: higher, cleaner, hazier, snowy, or with another pyranometer.

The measured clouds are kept. The beam and the diffuse are scaled by the ratio of two clear skies from the model of
Bird and Hulstrom (1981), SERI/TR-642-761: one for the new air and one for the measured air.
"""

import numpy as np
import pvlib
from scipy.ndimage import uniform_filter1d

from processors.arrays import MINUTE, Floats, Frame

_ORDINARY_ALBEDO = 0.2


def _water(temperature: Floats) -> Floats:
    """Return typical precipitable water in cm at a temperature in °C."""
    water: Floats = 0.75 * np.exp(0.055 * temperature)
    return water


def _clear_sky(days: Frame, pressure: Floats, water: Floats, aerosol: Floats) -> tuple[Floats, Floats]:
    """Return the beam on the horizontal and the diffuse in W/m². ``aerosol`` is the broadband optical depth."""
    cosine = np.clip(days["ghi_extra"] / days["dni_extra"], 0.02, 1)
    airmass = 1 / (cosine + 0.025 * np.exp(-11 * cosine))
    sky = pvlib.clearsky.bird(
        np.degrees(np.arccos(cosine)),
        airmass,
        1.8 * aerosol,
        1.44 * aerosol,
        water,
        0.3,
        pressure * 100,
        days["dni_extra"],
    )
    return sky["direct_horizontal"], sky["dhi"]


def _aerosol(days: Frame, beam: Floats, water: Floats) -> Floats:
    """Return each day's aerosol optical depth from its clearest intervals, or a typical one on a day without sun."""
    clean = _clear_sky(days, days["standard_pressure"], water, np.full_like(water, 1e-4))[0]
    cosine = days["ghi_extra"] / days["dni_extra"]
    depth = np.where((cosine > 0.15) & (beam > 0), -np.log(np.maximum(beam, 1) / clean) * cosine**0.91, 9)
    clearest = np.quantile(depth, 0.02, axis=1, keepdims=True)
    aerosol: Floats = np.where(clearest < 0.4, np.maximum(clearest / 0.9, 0.015) ** (1 / 0.873), 0.08)
    return aerosol


def _local_mean(values: Floats, minutes: int, step: int) -> Floats:
    known, size = np.isfinite(values), max(minutes * MINUTE // step, 1)
    total, count = (uniform_filter1d(part, size, axis=1) for part in (np.where(known, values, 0), known.astype("f4")))
    mean: Floats = total / np.maximum(count, 1e-3)
    return mean


def _from_snow(ghi: Floats, clear: Floats, sunny: Floats, albedo: Floats, step: int) -> Floats:
    """Return the extra diffuse in W/m² from light that is reflected back and forth between the ground and the sky."""
    cloud = 0.7 * (1 - _local_mean(np.minimum(ghi / clear, 1), 20, step)) + 0.12 * (1 - _local_mean(sunny, 40, step))
    sky_albedo = 0.08 + np.clip(cloud, 0, 0.68)
    gain = (1 - _ORDINARY_ALBEDO * sky_albedo) / (1 - albedo * sky_albedo)
    # The reflected light comes from some kilometres around, so it varies more slowly than GHI.
    extra: Floats = (gain - 1) * (0.5 * ghi + 0.5 * _local_mean(ghi, 9, step))
    return extra


def augmented(days: Frame, step: int, random: np.random.Generator, add_snow: bool) -> Frame:
    """Return the days of a `Station`, each with its own random changes. About a third keep their place and air."""
    count = len(days["ghi"])

    def uniform(low: float = 0, high: float = 1) -> Floats:
        return random.uniform(low, high, (count, 1)).astype(np.float32)

    def normal(deviation: float) -> Floats:
        return random.normal(0, deviation, (count, 1)).astype(np.float32)

    backwards = uniform() < 0.5
    days = {name: np.where(backwards, values[:, ::-1], values) for name, values in days.items()}
    pressure, temperature = days["standard_pressure"][:, :1], days["seasonal_temperature"][:, :1]
    moved = uniform() < 0.65
    rise = 4500 * uniform() ** 1.7 * (moved & (uniform() < 0.55))  # metres
    new_pressure = pressure * np.exp(-rise / 8200)
    high_sun = (days["ghi_extra"] / days["dni_extra"]).max(axis=1, keepdims=True) > 0.85
    to_winter = moved & ~high_sun & (uniform() < 0.3 * add_snow)
    new_temperature = np.where(to_winter, uniform(-10, 4), temperature - 0.003 * rise)

    # Where DHI is missing, the row is not trained on, but its GHI is still the neighbour of other rows.
    ghi = days["ghi"]
    beam = np.maximum(ghi - np.where(np.isnan(days["dhi"]), 0.5 * ghi, days["dhi"]), 0)
    water = _water(temperature)
    aerosol = _aerosol(days, np.where(np.isnan(days["dhi"]), 0, beam), water)
    new_water = _water(new_temperature) * np.exp(normal(0.25) * moved - rise / 4500)
    site_haze = np.exp(normal(0.35) * moved - rise / 3000)
    new_aerosol = np.clip(aerosol * site_haze * np.exp(normal(0.3) * moved), 0.004, 0.7)
    old_beam, old_diffuse = _clear_sky(days, pressure, water, aerosol)
    new_beam, new_diffuse = _clear_sky(days, new_pressure, new_water, new_aerosol)
    sunny = np.minimum(beam / np.maximum(old_beam, 1e-3), 1)
    from_air = np.minimum(ghi - beam, sunny * old_diffuse)
    from_cloud = ghi - beam - from_air
    clear = new_beam + new_diffuse
    diffuse = from_air * new_diffuse / old_diffuse + from_cloud * clear / (old_beam + old_diffuse)
    new_ghi = diffuse + beam * new_beam / np.maximum(old_beam, 1e-3)

    # We assume snow on about one day in six at 0 °C, and on most days below −5 °C.
    snowy = uniform() < add_snow * 0.7 / (1 + np.exp((new_temperature + 2.5) / 2))
    reflected = _from_snow(new_ghi, clear, sunny, np.where(snowy, uniform(0.4, 0.85), _ORDINARY_ALBEDO), step)
    new_ghi, diffuse = new_ghi + reflected, diffuse + reflected
    new_dhi = diffuse + (days["dhi"] - (ghi - beam))  # keeps the gaps, and a measured DHI that exceeds GHI

    # Another pyranometer: its calibration, its cosine response, its levelling, its noise and the logger's rounding.
    cosine = days["ghi_extra"] / days["dni_extra"]
    tilt = np.gradient(cosine, axis=1) * (MINUTE / step) / (cosine + 0.1)  # the effect of one minute of time
    gain = np.exp(normal(0.018) + normal(0.012) * (np.minimum(1 / (cosine + 0.01), 5) - 1.5))
    new_ghi = gain * (new_ghi + (new_ghi - diffuse) * tilt * normal(1.0))
    noise = uniform(0, 0.8) * (uniform() < 0.25) * (MINUTE / step) ** 0.5
    new_ghi = new_ghi + noise * random.standard_normal(ghi.shape, np.float32)
    new_ghi = np.where(uniform() < 0.25, np.rint(new_ghi), new_ghi)
    # A map of turbidity knows a place's haze only roughly.
    turbidity = (1.8 + (days["turbidity"] - 1.8) * np.sqrt(site_haze)) * np.exp(normal(0.2))
    changed = {
        "ghi": new_ghi,
        "dhi": gain * new_dhi,
        "turbidity": turbidity,
        "standard_pressure": new_pressure * np.exp(normal(0.015)),
        "seasonal_temperature": new_temperature + normal(3.0),
    }
    return days | {name: np.broadcast_to(values, ghi.shape).astype(np.float32) for name, values in changed.items()}
