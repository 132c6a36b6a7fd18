"""Real measurements, read with pandas alone so that they are independent of the readers under test."""

import os
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
FOLDER = Path(os.environ.get("HELIOGATE_TEST_DATA", ROOT.parent / "shared" / "data"))

CACHOEIRA_COLUMNS = (
    *("station", "year", "doy", "minute", "ghi", "dni", "dhi", "lwd", "par", "lux"),
    *("temp_air", "relative_humidity", "pressure", "precipitation", "wind_speed", "wind_direction"),
)
# The keys of a [stations.…] table for each station's files.
CACHOEIRA = f"""
latitude = -22.690
longitude = -45.006
altitude = 574
timezone = "UTC"
stamp = "start"
columns = {list(CACHOEIRA_COLUMNS)}
"""
LYNGBY = """
latitude = 55.79064
longitude = 12.52505
altitude = 50
timezone = "UTC"
stamp = "start"
channels.ghi = "GHI"
channels.dni = "DNI"
channels.dhi = "DHI"
channels.lwd = "LWD"
channels.temp_air = "air_temperature"
channels.relative_humidity = "relative_humidity"
channels.pressure = "air_pressure"
channels.wind_speed = "wind_speed_avg"
"""
SIMULATED = """
latitude = -12.04
longitude = -75.32
altitude = 3350
timezone = "-05:00"
channels.ghi = "GHI_Avg"
channels.dni = "DNI_Avg"
channels.dhi = "DHI_Avg"
channels.temp_air = "AirTC_Avg"
channels.relative_humidity = "RH"
channels.pressure = "BP_mbar"
channels.precipitation = "Rain_mm_Tot"
channels.battery_voltage = "BattV_Min"
"""


def cachoeira_file(month):
    return FOLDER / "cachoeira-paulista" / f"CPA17{month:02}ED.csv.gz"


def lyngby_file(year, month):
    return FOLDER / "lyngby" / f"dtu_{year}_{month:02}.csv.gz"


def cachoeira(months):
    """Cachoeira Paulista, 2017 (INPE, SONDA network), indexed by the UTC start of each minute."""
    table = pd.concat(
        pd.read_csv(cachoeira_file(month), sep=";", names=CACHOEIRA_COLUMNS, na_values=["N/S", "N/A"])
        for month in months
    )
    table.index = pd.Timestamp("2017", tz="UTC") + pd.to_timedelta((table.doy - 1) * 1440 + table.minute, "min").values
    return table


def lyngby(year, months=range(1, 13)):
    """Lyngby (DTU), indexed by the UTC start of each minute, with columns named as channels."""
    table = pd.concat(pd.read_csv(lyngby_file(year, month), index_col=0, parse_dates=True) for month in months)
    names = {"air_temperature": "temp_air", "air_pressure": "pressure", "wind_speed_avg": "wind_speed"}
    return table.tz_localize("UTC").rename(columns=lambda name: names.get(name, name.lower()))


def seconds(index):
    return index.as_unit("s").asi8


SURFRAD = {
    "bon": (40.052, -88.373, 230),
    "fpk": (48.308, -105.102, 634),
    "gcm": (34.255, -89.873, 98),
    "psu": (40.720, -77.931, 376),
}
"""The latitude, longitude and altitude of each station."""


def surfrad_with_satellite(name):
    """SURFRAD (NOAA) beside the NSRDB (NREL), 2023 and 2024, indexed by the UTC start of each quarter hour."""
    table = pd.read_csv(FOLDER / "surfrad-15min" / f"{name}_15min_qc.csv.gz", index_col=0, parse_dates=True)
    names = {"measured_GHI": "ghi", "measured_DNI": "dni", "modeled_GHI": "ghi_reference"}
    return table.tz_localize("UTC").shift(-15, "min").rename(columns=names)
