"""The tests' names and thresholds. The configuration imports this module, so it must not import numpy."""

from typing import NamedTuple, TypeAlias

__all__ = ["TESTS", "Limits"]

TESTS = (
    *("physical_limit", "rare_limit", "closure", "diffuse_ratio", "manual", "tracker_off", "stuck", "spike"),
    *("kn_above_kt", "kn_limit", "kt_limit", "sunny_diffuse", "rayleigh", "dark", "horizon", "obstacle"),
    *("range", "step", "dew_point", "diagnosed", "dew", "disagreement"),
)
"""Bit n of a ``…_flags`` column is set where test n failed. Bit n of ``…_tested`` is set where it was run."""
BITS = {test: 1 << bit for bit, test in enumerate(TESTS)}

Curve: TypeAlias = tuple[float, float, float, float]
"""The lower limit; then factor, exponent and addend of the upper one, factor · S · μ^exponent + addend."""
Range: TypeAlias = tuple[float, float]
BySun: TypeAlias = tuple[float, float]
"""For a zenith angle under 75°, and from there to 93°."""


class Limits(NamedTuple):
    """The thresholds of quality control, each in its channel's standard unit.

    Every field is also a key of a station's ``quality`` table. docs/quality.md gives the test and the source of each.

    Parameters
    ----------
    ghi_physical, dhi_physical, dni_physical, gri_physical, poa_global_physical : tuple of float
        Physically possible values: the lower limit, then the factor, exponent and addend of the upper limit,
        factor · S · μ^exponent + addend. S is the extraterrestrial DNI and μ the cosine of the zenith angle. [W/m²]
    ghi_rare, dhi_rare, dni_rare, gri_rare, poa_global_rare : tuple of float
        The limits of extremely rare values, in the same form. [W/m²]
    uv_physical, uv_rare, uva_physical, uva_rare, uvb_physical, uvb_rare : tuple of float
        The same for ultraviolet. [W/m²]
    par_physical, par_rare : tuple of float
        The same for photosynthetically active radiation. [µmol/m²/s]
    lwd_physical, lwd_rare, lwu_physical, lwu_rare : tuple of float
        The lower and upper limits of long-wave irradiance. [W/m²]
    night_offset : float
        The largest negative reading at night that counts as a sensor's offset. [W/m²]
    closure : tuple of float
        The share by which GHI may differ from the sum of its components, at a zenith angle under and over 75°.
    diffuse_ratio : tuple of float
        The highest DHI / GHI, at a zenith angle under and over 75°.
    kn_limit : float
        The highest DNI at sea level. [W/m²]
    kt_limit : float
        The highest clearness index.
    sunny_diffuse : float
        The highest DHI / GHI under a bright sky.
    tracker_kt, tracker_kn, tracker_kd : float
        The tracker has stopped if the clearness index is above the first while the beam transmittance is below the
        second, or DHI / GHI is above the third.
    rayleigh_margin : float
        How far DHI may be below that of clean, dry air. [W/m²]
    dark_kt : float
        The lowest clearness index in daylight.
    stuck_minutes, weather_stuck_minutes : int
        How long a radiometer and a weather sensor may be constant. [min]
    spike : float
        How far a single minute may be above both neighbours. [W/m²]
    temp_air_range, temp_dew_range, temp_module_range : tuple of float
        The lowest and highest valid value. [°C]
    relative_humidity_range, pressure_range, battery_voltage_range : tuple of float
        The lowest and highest valid value. [%, hPa, V]
    wind_speed_range, wind_gust_range, wind_direction_range : tuple of float
        The lowest and highest valid value. [m/s, m/s, degrees]
    precipitation_limit : float
        The most rain in one minute. It grows with the square root of the interval. [mm]
    temp_air_step, temp_dew_step, relative_humidity_step, pressure_step, wind_speed_step : float
        The largest change in one minute. It grows with the square root of the interval. [°C, °C, %, hPa, m/s]
    dew_point_margin : float
        How far the dew point may be above the air temperature. [°C]
    off : tuple of str
        The tests that are not run.
    """

    ghi_physical: Curve = (-4, 1.5, 1.2, 100)
    ghi_rare: Curve = (-2, 1.2, 1.2, 50)
    dhi_physical: Curve = (-4, 0.95, 1.2, 50)
    dhi_rare: Curve = (-2, 0.75, 1.2, 30)
    dni_physical: Curve = (-4, 1, 0, 0)
    dni_rare: Curve = (-2, 0.95, 0.2, 10)
    gri_physical: Curve = (-4, 1.2, 1.2, 50)
    gri_rare: Curve = (-2, 1, 1.2, 50)
    lwd_physical: Range = (40, 700)
    lwd_rare: Range = (60, 500)
    lwu_physical: Range = (40, 900)
    lwu_rare: Range = (60, 700)
    night_offset: float = 30
    closure: BySun = (0.08, 0.15)
    diffuse_ratio: BySun = (1.05, 1.10)
    kn_limit: float = 1100
    kt_limit: float = 1.35
    sunny_diffuse: float = 0.96
    tracker_kt: float = 0.533
    tracker_kn: float = 0.0171
    tracker_kd: float = 0.85
    rayleigh_margin: float = 1
    dark_kt: float = 0.002
    stuck_minutes: int = 20
    weather_stuck_minutes: int = 120
    spike: float = 150
    temp_air_range: Range = (-90, 60)
    temp_dew_range: Range = (-100, 40)
    relative_humidity_range: Range = (0, 105)
    pressure_range: Range = (300, 1100)
    wind_speed_range: Range = (0, 75)
    battery_voltage_range: Range = (0, 60)
    precipitation_limit: float = 50
    temp_air_step: float = 4
    temp_dew_step: float = 6
    relative_humidity_step: float = 20
    pressure_step: float = 2
    wind_speed_step: float = 20
    dew_point_margin: float = 0.5
    off: tuple[str, ...] = ()
    """Tests that are not run."""
    poa_global_physical: Curve = (-4, 1.5, 0.2, 100)
    poa_global_rare: Curve = (-2, 1.25, 0.2, 50)
    uv_physical: Curve = (-2, 0.12, 1, 10)
    uv_rare: Curve = (-1, 0.09, 1, 5)
    uva_physical: Curve = (-2, 0.12, 1, 10)
    uva_rare: Curve = (-1, 0.09, 1, 5)
    uvb_physical: Curve = (-0.5, 0.013, 1, 0.5)
    uvb_rare: Curve = (-0.2, 0.007, 1, 0.2)
    par_physical: Curve = (-10, 3.3, 1.2, 220)
    par_rare: Curve = (-5, 2.65, 1.2, 110)
    wind_direction_range: Range = (0, 360)
    wind_gust_range: Range = (0, 115)
    temp_module_range: Range = (-90, 110)
