"""What publishers' documents say about their columns and their time."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gateway.admin.autoconfig import davis, names
from gateway.admin.autoconfig.names import Match
from gateway.common.records import Records
from gateway.formats import station_tables
from gateway.formats.cf_names import STANDARD_NAMES
from gateway.formats.metadata import FileMetadata

Described = Mapping[str, Match | str]
"""For each column that the publisher describes: what it measures, or why it is no channel."""


class Publisher(NamedTuple):
    """``keys`` are the configuration keys that its conventions decide. ``note`` is for the user."""

    columns: Callable[[Records, FileMetadata, int], Described] = lambda records, metadata, interval: {}
    keys: Mapping[str, Any] = {}
    note: str = ""


def _table(
    known: Mapping[str, tuple[str, str | None] | str], others: str | None = "no channel takes this quantity"
) -> Callable[[Records, FileMetadata, int], Described]:
    """Describe columns from a table of their names. With ``others`` None, the rest are judged by their names."""
    entries = [(column, entry) for columns, entry in known.items() for column in columns.split()]
    by_name = {
        column: entry if isinstance(entry, str) else Match(entry[0], rank - len(entries), entry[1])
        for rank, (column, entry) in enumerate(entries)
    }

    def describe(records: Records, metadata: FileMetadata, interval: int) -> Described:
        found = {name: by_name.get(name.partition(" [")[0].upper(), others) for name in records.layout.columns}
        return {name: entry for name, entry in found.items() if entry is not None}

    return describe


_SEA_LEVEL = "it is reduced to sea level"
_NEAR_GROUND = "it is measured near the ground, not in the screen"
_DWD: dict[str, tuple[str, str | None] | str] = {
    "GS_10 FG_LBERG FG_STRAHL GLOBAL_KW_J": ("ghi", "J/cm2"),
    "DS_10 FD_LBERG FD_STRAHL DIFFUS_HIMMEL_KW_J": ("dhi", "J/cm2"),
    "LS_10 ATMO_LBERG ATMO_STRAHL ATMOSPHAERE_LW_J": ("lwd", "J/cm2"),
    "SD_10 SD_STRAHL SDK": ("sunshine", "h"),
    "SD_LBERG SD_SO STUNDENSUMME_SONNENSCHEIN": ("sunshine", "min"),
    "TT_10 TT_TU TT TT_STD TMK LUFTTEMPERATUR": ("temp_air", "degC"),
    "TN_10 TNK LUFTTEMPERATUR_MINIMUM": ("temp_air_min", "degC"),
    "TX_10 TXK LUFTTEMPERATUR_MAXIMUM": ("temp_air_max", "degC"),
    "TD_10 TD TD_STD": ("temp_dew", "degC"),
    "RF_10 RF_TU RF_STD UPM REL_FEUCHTE": ("relative_humidity", "%"),
    "PP_10 P0 P_STD PM LUFTDRUCK_STATIONSHOEHE": ("pressure", "hPa"),
    "RWS_10 R1 RSK RS NIEDERSCHLAGSHOEHE": ("precipitation", "mm"),
    "FF_10 F FF FM WINDGESCHWINDIGKEIT": ("wind_speed", "m/s"),
    "FX_10 FX_911 FX WINDSPITZE_MAXIMUM": ("wind_gust", "m/s"),
    "DD_10 D DD WINDRICHTUNG": ("wind_direction", "degrees"),
    "P LUFTDRUCK_REDUZIERT": _SEA_LEVEL,
    "TM5_10 TN5_10 TX5_10 TGK": _NEAR_GROUND,
}
_KNMI: dict[str, tuple[str, str | None] | str] = {
    "Q": ("ghi", "J/cm2"),
    "SQ": ("sunshine", "0.1 hour"),
    "T TG": ("temp_air", "0.1 Celsius"),
    "TN": ("temp_air_min", "0.1 Celsius"),
    "TX": ("temp_air_max", "0.1 Celsius"),
    "TD": ("temp_dew", "0.1 Celsius"),
    "U UG": ("relative_humidity", "%"),
    "RH": ("precipitation", "0.1 mm"),
    "FH FG FF": ("wind_speed", "0.1 m/s"),
    "FX FXX": ("wind_gust", "0.1 m/s"),
    "DD DDVEC": ("wind_direction", "degrees"),
    "P PG PX PN": _SEA_LEVEL,
    "T10 T10N": _NEAR_GROUND,
}
_NOAA: dict[str, tuple[str, str | None] | str] = {
    **{name.upper(): (name, "W/m2") for name in ("ghi", "dhi", "dni")},
    "UW_SOLAR": ("gri", "W/m2"),
    "DW_IR DPIR": ("lwd", "W/m2"),
    "UW_IR": ("lwu", "W/m2"),
    "UVB": ("uvb", "mW/m2"),
    "PAR": ("par", "W/m2"),
    "TEMP_AIR": ("temp_air", "degC"),
    "RELATIVE_HUMIDITY": ("relative_humidity", "%"),
    "PRESSURE": ("pressure", "hPa"),
    "WIND_SPEED": ("wind_speed", "m/s"),
    "WIND_DIRECTION": ("wind_direction", "degrees"),
}
_PANGAEA: dict[str, tuple[str, str | None] | str] = {
    **{"SWD": ("ghi", None), "DIR": ("dni", None), "DIF": ("dhi", None), "SWU": ("gri", None)},
    **{"T2 TTT": ("temp_air", None), "TDTDTD": ("temp_dew", None), "POPOPOPO PPPP": ("pressure", None)},
    **{"FF FF10": ("wind_speed", None), "DD DD10": ("wind_direction", None), "SSD": ("sunshine", None)},
}
_FLUXNET = {
    **{"SW_IN": ("ghi", "W/m2"), "SW_DIF": ("dhi", "W/m2"), "SW_OUT": ("gri", "W/m2")},
    **{"LW_IN": ("lwd", "W/m2"), "LW_OUT": ("lwu", "W/m2"), "PPFD_IN": ("par", "umol/m2/s")},
    **{"TA": ("temp_air", "degC"), "T_DP": ("temp_dew", "degC"), "RH": ("relative_humidity", "%")},
    **{"PA": ("pressure", "kPa"), "P": ("precipitation", "mm"), "WS": ("wind_speed", "m/s")},
    **{"WS_MAX": ("wind_gust", "m/s"), "WD": ("wind_direction", "degrees")},
}
_FLUXNET_NAME = re.compile(rf"({'|'.join(_FLUXNET)})(?:_PI)?(_F(?:_MDS)?)?(?:_\d+(?:_\d+_(?:\d+|A))?)?(_F)?")
GAP_FILLED = "the publisher has filled its gaps with estimates"
OWN = -100
"""The rank of a channel in a file that heliogate wrote. It keeps its name."""


def _dwd(records: Records, metadata: FileMetadata, interval: int) -> Described:
    older = ("sunshine", "h" if interval >= 86400 else "min")
    return _table(_DWD | {"SONNENSCHEINDAUER": older})(records, metadata, interval)


def _fluxnet(records: Records, metadata: FileMetadata, interval: int) -> Described:
    """Measured columns rank before gap-filled ones (_F), unless they lack most of the record."""
    described: dict[str, Match | str] = {}
    for name, values in zip(records.layout.columns, records.values.T, strict=True):
        if found := _FLUXNET_NAME.fullmatch(name.upper()):
            quantity, unit = _FLUXNET[found[1]]
            is_filled, is_sparse = bool(found[2] or found[3]), 2 * int((values > -9999).sum()) < len(values)
            described[name] = Match(quantity, 2 * is_sparse + is_filled - 4, unit, GAP_FILLED * is_filled)
        elif name.upper().endswith("_POT"):
            described[name] = "it is the top of the atmosphere"
        elif name.upper().endswith("_ERA"):
            described[name] = "it is modelled, not measured"
        elif name.upper().endswith("_QC"):
            described[name] = "it is a flag, a counter or a status"
    return described


def _inmet(records: Records, metadata: FileMetadata, interval: int) -> Described:
    """Radiation is in kJ/m², even in the files whose header says W/m²."""
    radiation = (name for name in records.layout.columns if names.has("radiacao", names.words_in(name)))
    return dict.fromkeys(radiation, Match("ghi", -1, "kJ/m2"))


def _netcdf(records: Records, metadata: FileMetadata, interval: int) -> Described:
    is_own = any("measures" in attributes for attributes in metadata.attributes.values())
    quantities = {standard: quantity for quantity, standard in reversed(STANDARD_NAMES.items())}
    described: dict[str, Match | str] = {}
    for name, values in zip(records.layout.columns, records.values.T, strict=True):
        attributes = metadata.attributes.get(name, {})
        if is_own and np.isnan(values).all():
            described[name] = "it has no values"
        elif is_own and "measures" in attributes:
            tilt, azimuth = (float(attributes[key]) if key in attributes else None for key in ("tilt", "azimuth"))
            described[name] = Match(attributes["measures"], OWN, None, "", tilt, azimuth)
        elif is_own:
            described[name] = "heliogate calculates it again"
        elif quantity := quantities.get(attributes.get("standard_name", "")):
            by_name = names.matches(names.words_in(name))  # "ghi_max" may have the same standard name as "ghi"
            if by_name == names.NO_MATCH or (isinstance(by_name, list) and by_name[0].rank == names.VAGUE):
                described[name] = Match(quantity, -1)
    return described


def _station_table(records: Records, metadata: FileMetadata, interval: int) -> Described:
    guess = Match("ghi", -1, None, "the file does not say what its values are")
    return {name: guess if name == station_tables.VALUE else "it describes the station" for name in metadata.names}


_UTC_END = {"timezone": "UTC", "stamp": "end"}
_DWD_KEYS = _UTC_END | {"missing": [-999]}
PUBLISHERS = {
    "DWD 10-minute": Publisher(_dwd, _DWD_KEYS, "timestamps before 2000 are read as CET, as DWD documents"),
    "DWD": Publisher(
        _dwd,
        _DWD_KEYS,
        "radiation is summed over hours of true solar time, and each is placed in the UTC hour that holds its middle; "
        "DWD's metadata say whether other hourly values of early years are in CET",
    ),
    "DWD daily": Publisher(_dwd, _DWD_KEYS),
    "KNMI hourly": Publisher(_table(_KNMI), _UTC_END | {"missing": [990]}),  # 990: the wind direction varies
    "KNMI daily": Publisher(_table(_KNMI), _UTC_END),
    "SOLRAD": Publisher(_table(_NOAA)),
    "SURFRAD": Publisher(_table(_NOAA)),
    "PANGAEA (BSRN)": Publisher(_table(_PANGAEA, None)),
    "PANGAEA": Publisher(_table(_PANGAEA, None)),
    "FLUXNET": Publisher(_fluxnet, {}, "FLUXNET and AmeriFlux use local standard time, with no daylight saving"),
    "INMET": Publisher(_inmet, _UTC_END),
    "HOBO": Publisher(keys={"stamp": "end", "missing": [-888.88, -888.9]}),
    "Davis WeatherLink": Publisher(
        davis.describe, {"stamp": "end"}, "a Davis console may follow daylight saving: if so, give timezone as a name"
    ),
    "NetCDF": Publisher(_netcdf),
    station_tables.BY_DAY: Publisher(_station_table, {"timezone": "UTC"}),
    station_tables.BY_MONTH: Publisher(_station_table, {"timezone": "UTC"}),
}
