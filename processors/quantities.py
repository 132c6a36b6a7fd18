"""What a channel can measure. The configuration imports this module, so it must not import numpy."""

from typing import Literal, NamedTuple, TypeAlias

Rollup: TypeAlias = Literal["light", "mean", "total", "min", "max", "direction"]
"""How values are combined over time. ``light`` is a mean in which night counts as zero and gaps follow the sun."""

REFERENCE = "ghi_reference"
"""GHI from outside the station, such as a satellite's. It is never treated as a measurement."""
PLANE = "poa_global"
OTHER = "other"
PAR_UNIT = "umol/m2/s"


class Quantity(NamedTuple):
    """``unit`` is the standard unit. ``label`` is for charts and tables, and ``instrument`` for messages."""

    unit: str
    rollup: Rollup
    label: str
    instrument: str


BASIC = {
    "ghi": Quantity("W/m2", "light", "Global horizontal", "global pyranometer"),
    "dhi": Quantity("W/m2", "light", "Diffuse horizontal", "diffuse pyranometer"),
    "dni": Quantity("W/m2", "light", "Direct normal", "pyrheliometer"),
    "gri": Quantity("W/m2", "light", "Reflected", "downward-facing pyranometer"),
    "lwd": Quantity("W/m2", "mean", "Long-wave down", "upward-facing pyrgeometer"),
    "lwu": Quantity("W/m2", "mean", "Long-wave up", "downward-facing pyrgeometer"),
    "temp_air": Quantity("degC", "mean", "Air temperature", "thermometer"),
    "temp_air_min": Quantity("degC", "min", "Minimum air temperature", "thermometer"),
    "temp_air_max": Quantity("degC", "max", "Maximum air temperature", "thermometer"),
    "temp_dew": Quantity("degC", "mean", "Dew point", "hygrometer"),
    "relative_humidity": Quantity("%", "mean", "Relative humidity", "hygrometer"),
    "pressure": Quantity("hPa", "mean", "Air pressure", "barometer"),
    "precipitation": Quantity("mm", "total", "Precipitation", "rain gauge"),
    "sunshine": Quantity("h", "total", "Sunshine duration", "sunshine recorder"),
    "wind_speed": Quantity("m/s", "mean", "Wind speed", "anemometer"),
    "battery_voltage": Quantity("V", "mean", "Battery voltage", "battery monitor"),
}
"""The quantities that tests and models look up by name. Every station's export has their columns."""
QUANTITIES = BASIC | {
    PLANE: Quantity("W/m2", "light", "Global tilted", "tilted pyranometer"),
    "uv": Quantity("W/m2", "light", "Ultraviolet", "UV radiometer"),
    "uva": Quantity("W/m2", "light", "UV-A", "UV-A radiometer"),
    "uvb": Quantity("W/m2", "light", "UV-B", "UV-B radiometer"),
    "par": Quantity(PAR_UNIT, "light", "Photosynthetically active radiation", "PAR sensor"),
    "wind_direction": Quantity("degrees", "direction", "Wind direction", "wind vane"),
    "wind_gust": Quantity("m/s", "max", "Wind gust", "anemometer"),
    "temp_module": Quantity("degC", "mean", "Module temperature", "module thermometer"),
    REFERENCE: Quantity("W/m2", "light", "Reference global horizontal", "reference series"),
    OTHER: Quantity("", "mean", "Other", "sensor"),
}

_SYMBOLS = {"W/m2": "W/m²", "degC": "°C", "degrees": "°", PAR_UNIT: "µmol/m²/s", "MJ/m2": "MJ/m²", "mol/m2": "mol/m²"}


def symbol(unit: str) -> str:
    """Return a unit as it is shown to a reader, such as ``W/m²`` for ``W/m2``."""
    return _SYMBOLS.get(unit, unit)
