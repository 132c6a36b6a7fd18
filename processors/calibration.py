"""From a logger's numbers to physical units."""

import re

from processors.arrays import Floats
from processors.columns import IRRADIANCES

__all__ = ["UnitError", "convert"]


class UnitError(ValueError):
    """A unit that cannot be turned into the channel's own."""


_JOULES = {"mj/m2": 1e6, "kj/m2": 1e3, "j/m2": 1.0, "j/cm2": 1e4, "wh/m2": 3600.0, "kwh/m2": 3.6e6}
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0}
_WATTS = {"w/m2": 1.0, "kw/m2": 1e3}


def convert(values: Floats, channel: str, unit: str, interval: float, sensitivity: float | None = None) -> Floats:
    """Values in the channel's own unit. ``interval`` is in seconds, ``sensitivity`` in µV per W/m²."""
    key = re.sub(r"[\s^]", "", unit.lower()).replace("²", "2").replace("µ", "u").replace("m-2", "/m2")
    if channel not in IRRADIANCES or not key:
        return values
    if key in _WATTS:
        return values * _WATTS[key]
    if key in _JOULES:
        return values * (_JOULES[key] / interval)
    if key in _MICROVOLTS:
        if sensitivity is None:
            raise UnitError(f"{channel} is in {unit}: give its sensitivity, in µV per W/m²")
        return values * (_MICROVOLTS[key] / sensitivity)
    raise UnitError(f"{unit!r} is no unit of {channel}: use W/m2, kW/m2, mV, uV, MJ/m2, kJ/m2, J/cm2 or Wh/m2")
