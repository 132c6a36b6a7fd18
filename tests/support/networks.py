"""Real networks of stations, read with pandas alone. Each gives the stations, and daily GHI in MJ/m² by station."""

import gzip
import io
from functools import cache

import numpy as np
import pandas as pd
import pvlib

from tests.support import data

FOLDER = data.FOLDER / "networks"


@cache
def netherlands():
    """KNMI, 2020 to 2024."""
    stations = pd.read_csv(FOLDER / "netherlands" / "stations.csv", index_col="station")
    return stations, pd.DataFrame({number: knmi(number)["Q"] / 100 for number in stations.index}).sort_index().loc[
        "2020":"2024"
    ]


@cache
def knmi(number):
    text = gzip.decompress((FOLDER / "netherlands" / f"etmgeg_{number}.txt.gz").read_bytes()).decode("latin-1")
    table = pd.read_csv(io.StringIO(text[text.index("# STN") + 2 :]), skipinitialspace=True)
    return table.set_index(pd.to_datetime(table["YYYYMMDD"].astype(str)))


@cache
def brazil():
    """INMET and INPE, 2017: the stations that have 300 days or more. The data are not cleaned."""
    months, positions = [], []
    for month in range(1, 13):
        table = pd.read_csv(
            FOLDER / "brazil" / f"estacao_2017{month:02}.txt.gz", sep=r"\s+", index_col=0, na_values=-999
        )
        table = table[~table.index.duplicated()]
        days = pd.date_range(f"2017-{month:02}-01", periods=pd.Period(f"2017-{month:02}").days_in_month)
        months.append(table[[str(day) for day in days.day]].T.set_axis(days) * 0.0864)
        positions.append(table[["Lat", "Lon", "Alt"]])
    ghi = pd.concat(months).dropna(axis=1, thresh=300)
    stations = pd.concat(positions).groupby(level=0).first().loc[ghi.columns].fillna(0)
    return stations.set_axis(["latitude", "longitude", "altitude"], axis=1), ghi


@cache
def colombia():
    """IDEAM's monthly normals, each given as the 15th of its month."""
    table = pd.read_csv(FOLDER / "colombia" / "radiation_data.csv.gz")
    stations = table[["Latitud", "Longitud", "Elevacion"]].set_axis(["latitude", "longitude", "altitude"], axis=1)
    stations = stations.astype(str).replace(",", ".", regex=True).astype(float)
    days = pd.date_range("2019-01-01", periods=12, freq="MS") + pd.Timedelta(days=14)
    return stations, table.loc[:, "ENE":"DIC"].T.set_axis(days) * 3.6


def extraterrestrial(stations, days):
    """MJ/m² by FAO 56, equation 21, with pvlib's declination and distance from the sun."""
    declination = pvlib.solarposition.declination_spencer71(days.dayofyear.to_numpy())[:, None]
    normal = pvlib.irradiance.get_extra_radiation(days.dayofyear.to_numpy(), 1367)[:, None]
    phi = np.radians(stations["latitude"].to_numpy())
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    shape = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return pd.DataFrame(0.0864 / np.pi * normal * shape, days, stations.index)
