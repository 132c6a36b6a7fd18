"""Conversion from the units that loggers write. The configuration imports this module, so it must not import numpy."""

import re
import unicodedata
from functools import lru_cache

from processors.quantities import OTHER, PAR_UNIT, QUANTITIES, symbol

__all__ = ["OWN_UNITS", "UnitError", "conversion", "is_voltage", "understands"]

OWN_UNITS = {name: quantity.unit for name, quantity in QUANTITIES.items() if name != OTHER}
"""The standard unit of each quantity."""
RADIOMETRIC = ("W/m2", PAR_UNIT)
"""The units of sensors that can be read as a voltage with a sensitivity."""


class UnitError(ValueError):
    """A unit that cannot be converted to the channel's standard unit."""


def _table(*rows: tuple[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in rows for spelling in spellings.split()}


_VOLTS = _table(("v vdc vcc", 1), ("mv", 1e-3), ("uv", 1e-6))
_JOULES = _table(
    *(("mj/m2", 1e6), ("kj/m2", 1e3), ("j/m2", 1), ("j/cm2", 1e4)),
    *(("wh/m2 whr/m2", 3600), ("kwh/m2 kwhr/m2", 3.6e6), ("cal/cm2 ly langley langleys", 41840)),
)
_MICROMOLES = _table(("umol/m2 ue/m2", 1), ("mmol/m2", 1e3), ("mol/m2 e/m2", 1e6))
_AMOUNTS = {"W/m2": _JOULES, PAR_UNIT: _MICROMOLES}
_PHOTONS_PER_JOULE = 4.57
"""µmol of daylight from 400 to 700 nm: Thimijan and Heins (1983), HortScience 18, 818."""
_FACTORS = {
    "W/m2": _table(("w/m2 wm2 j/m2/s", 1), ("kw/m2", 1e3), ("mw/cm2", 10), ("mw/m2", 1e-3), ("uw/cm2", 0.01)),
    PAR_UNIT: _table(
        ("umol/m2/s umol/s/m2 umol/m2s umol/sm2 umol ue ue/m2/s ue/s/m2 ue/m2s", 1), ("w/m2 wm2", _PHOTONS_PER_JOULE)
    ),
    "degrees": _table(("° º o deg degs degree degrees °n degn degtrue", 1), ("rad radian radians", 57.29577951308232)),
    "degC": _table(("c oc celsius celcius centigrade k kelvin", 1), ("f of fahrenheit", 5 / 9)),
    "%": _table(("% %rh rh% rh %hr percent pct percentage", 1), ("fraction", 100)),
    "hPa": _table(
        *(("hpa mb mbar mbars hectopascal hectopascals", 1), ("kpa", 10), ("pa pascal pascals", 0.01)),
        *(("bar", 1000), ("atm", 1013.25), ("mmhg torr", 1.333224), ("inhg", 33.86389), ("psi", 68.94757)),
    ),
    "mm": _table(("mm l/m2 kg/m2", 1), ("cm", 10), ("in inch inches", 25.4)),
    "h": _table(
        *(("h hr hrs hour hours horas", 1), ("min mins minute minutes", 1 / 60)),
        ("s sec secs second seconds", 1 / 3600),
    ),
    "m/s": _table(
        *(("m/s mps", 1), ("km/h kmh kph", 1 / 3.6), ("mph mi/h", 0.44704)),
        *(("kn kt kts knot knots", 1852 / 3600), ("ft/s", 0.3048)),
    ),
    "V": _VOLTS,
}
_ADDENDS = _table(("k kelvin", -273.15), ("f of fahrenheit", -160 / 9))
_SECONDS_PER = {"s": 1, "min": 60, "h": 3600, "d": 86400, "day": 86400}
_ADVICE = {
    "W/m2": "W/m2, kW/m2, mV, uV, MJ/m2, kJ/m2, J/cm2 or Wh/m2",
    "degC": "degC, degF or K",
    "%": "% or fraction",
    "hPa": "hPa, kPa, Pa, mmHg or inHg",
    "mm": "mm, cm, inch or mm/h",
    "h": "h, min or s",
    "m/s": "m/s, km/h, mph or knots",
    "V": "V or mV",
    PAR_UNIT: "umol/m2/s, W/m2, mV, uV, mmol/m2 or mol/m2",
    "degrees": "degrees or radians",
}
_UNSTATED = {"", "-", "--", "?", "unitless", "none", "na", "n/a", "nan", "unit", "units", "arb", "avg", "smp", "tot"}
_REWRITES = (
    *((r"met(er|re)s?", "m"), (r"watts?", "w"), (r"joules?", "j"), (r"volts?", "v"), (r"bars", "bar")),
    (r"moles?\b|mols\b", "mol"),
    *((r"milli", "m"), (r"micro", "u"), (r"kilo", "k"), (r"mega", "m"), (r"miles?", "mi"), (r"\bper\b", "/")),
    *((r"(?:square|sq)\.? ?(c?m)\b", r"\g<1>2"), (r"(c?m) ?(?:squared|sq)\b", r"\g<1>2"), (r"m\*m\b", "m2")),
    *((r"[\s^*·()\[\]{}_\"']|\.(?!\d)", ""), (r"/?(c?m)-2", r"/\g<1>2"), (r"/?(s|min|h|d|day)-1", r"/\1")),
    *((r"/sec(ond)?s?$", "/s"), (r"/h(ou)?rs?$", "/h"), (r"(°|deg(ree)?s?)(?=[cfk])", "")),
)
_POWER_OF_TEN = re.compile(r"(.+?)[x×]10(-\d{1,2})")
_TENTHS = re.compile(r"(0\.0*1)(\D.*)")


@lru_cache(maxsize=1024)
def _parsed(unit: str) -> tuple[str, float]:
    """Return a unit's normalised spelling, and the multiplier in a unit such as ``Vx10^-5`` or ``0.1 mm``."""
    # UTF-8 read as Windows-1252 leaves an Â. Windows-1252 read as UTF-8 leaves U+FFFD.
    text = unicodedata.normalize("NFKC", unit.replace("Â", "")).lower().replace("μ", "u").replace("−", "-")
    text = re.sub("m\ufffd$", "m2", re.sub("\ufffd(?=[cf])", "°", text))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    if match := _POWER_OF_TEN.fullmatch(text):
        return match[1], 10.0 ** int(match[2])
    if match := _TENTHS.fullmatch(text):
        return match[2], float(match[1])
    return text, 1.0


def is_voltage(unit: str) -> bool:
    """Return whether a unit is a voltage.

    Parameters
    ----------
    unit : str
        In any usual spelling, such as ``mV`` or ``Volts``.

    Returns
    -------
    bool
    """
    return _parsed(unit)[0] in _VOLTS


def conversion(channel: str, unit: str, interval: float, sensitivity: float | None = None) -> tuple[float, float]:
    """Return the factor and the addend that convert values to a channel's standard unit.

    Parameters
    ----------
    channel : str
        What the channel measures: a key of ``OWN_UNITS``, or ``other``, which is never converted.
    unit : str
        The unit of the values. If it is "" or a word such as "unitless", the standard unit is assumed.
    interval : float
        The length of a record, needed for totals and rates. [s]
    sensitivity : float, optional
        The radiometer's sensitivity, needed for voltages. [µV per W/m²]

    Returns
    -------
    factor, addend : float
        The converted value is ``value * factor + addend``.

    Raises
    ------
    UnitError
        If the unit does not suit the channel.
    """
    if channel == OTHER:
        return 1.0, 0.0
    own, (name, multiple) = OWN_UNITS[channel], _parsed(unit)
    amount, _, period = name.rpartition("/")
    if name in _UNSTATED or (own == "degC" and name in ("°", "deg", "degs", "degree", "degrees")):
        if sensitivity is not None:
            raise UnitError(f'{channel} has a sensitivity but no unit: give unit = "mV" or "uV"')
        return multiple, 0.0
    if name in _FACTORS[own]:
        return multiple * _FACTORS[own][name], _ADDENDS.get(name, 0.0) if own == "degC" else 0.0
    if own in RADIOMETRIC and name in _VOLTS:
        if sensitivity is None:
            raise UnitError(f"{channel} is in {unit!r}: give its sensitivity, in µV per {symbol(own)}")
        return multiple * _VOLTS[name] * 1e6 / sensitivity, 0.0
    amounts = _AMOUNTS.get(own, {})
    if name in amounts:
        return multiple * amounts[name] / interval, 0.0
    if amount in amounts and period in _SECONDS_PER:
        return multiple * amounts[amount] / _SECONDS_PER[period], 0.0
    if own == "mm" and amount in _FACTORS[own] and period in _SECONDS_PER:
        return multiple * _FACTORS[own][amount] * interval / _SECONDS_PER[period], 0.0
    raise UnitError(f"{unit!r} is no unit of {channel}: use {_ADVICE[own]}")


def understands(channel: str, unit: str) -> bool:
    """Return whether a unit can be converted to a channel's standard unit.

    Parameters
    ----------
    channel : str
        What the channel measures: a key of ``OWN_UNITS``, or ``other``, which is never converted.
    unit : str
        For a voltage, it is assumed that a sensitivity will be given.

    Returns
    -------
    bool
    """
    try:
        conversion(channel, unit, 60, 1.0 if OWN_UNITS.get(channel) in RADIOMETRIC and is_voltage(unit) else None)
    except UnitError:
        return False
    return True
