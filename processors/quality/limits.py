"""The tests' names and thresholds. The configuration imports this module, so it must not import numpy."""

from typing import NamedTuple, TypeAlias

__all__ = ["TESTS", "Limits"]

TESTS = (
    *("physical_limit", "rare_limit", "closure", "diffuse_ratio", "manual", "tracker_off", "stuck", "spike"),
    *("kn_above_kt", "kn_limit", "kt_limit", "sunny_diffuse", "rayleigh", "dark", "horizon", "obstacle"),
    *("range", "step", "dew_point"),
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
