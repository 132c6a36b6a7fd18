"""The measurements on which the shipped model is trained and scored."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from processors import clearsky, solar
from processors.arrays import DAY, HOUR, MINUTE, Frame
from processors.models.climate import continentality, seasonal_temperature
from processors.site import Site

TEST_ONLY = "test only"


@dataclass(frozen=True)
class Station:
    """``days`` has a row for each solar day and a column for each interval of ``step`` seconds.

    Its ``dhi`` is NaN where the measurements cannot be trusted. Stations of one ``group`` are left out together.
    """

    name: str
    group: str
    site: Site
    step: int
    days: Frame


def _station(name: str, site: Site, step: int, table: pd.DataFrame, group: str | None = None) -> Station:
    """``table`` has ``ghi`` and one or both of ``dhi`` and ``dni``, indexed by the UTC start of each interval."""
    table = table[~table.index.duplicated()]
    seconds = table.index.as_unit("s").asi8
    midnight = -round(site.longitude / 15) * HOUR
    starts = np.unique((seconds - midnight) // DAY) * DAY + midnight
    time = (starts[:, None] + np.arange(0, DAY, step)).ravel()
    ghi, dhi, dni = table.set_axis(seconds).reindex(index=time, columns=["ghi", "dhi", "dni"]).to_numpy(float).T
    sun = solar.geometry(time, step, site.latitude, site.longitude)
    cosine = sun["ghi_extra"] / sun["dni_extra"]
    ghi = np.where(ghi < 1.5 * sun["dni_extra"] * cosine**1.2 + 100, ghi, np.nan)
    if "dhi" not in table:
        dhi = ghi - dni * cosine
    elif "dni" in table:
        dhi = np.where(np.abs(dhi + dni * cosine - ghi) <= np.maximum(0.08 * ghi, 5), dhi, np.nan)
    trusted = (dhi > 0.03 * ghi) & (dhi < 1.1 * ghi + 5)
    land = continentality(site.latitude, site.longitude)
    columns = {
        "ghi": ghi,
        "dhi": np.where(trusted | (cosine < 0.02), dhi, np.nan),
        "ghi_extra": sun["ghi_extra"],
        "dni_extra": sun["dni_extra"],
        "turbidity": clearsky.climatological_turbidity(time, site),
        "seasonal_temperature": seasonal_temperature(time, site.latitude, site.altitude, land),
        "standard_pressure": np.full(len(time), solar.pressure_at(site.altitude)),
    }
    days = {key: values.astype(np.float32).reshape(len(starts), -1) for key, values in columns.items()}
    lit = days["ghi_extra"] > 100
    usable = (np.isfinite(days["dhi"]) & lit).sum(axis=1) > 0.5 * lit.sum(axis=1)
    # A tracker that has stopped gives a bright day without any beam, and passes the closure test.
    bright = lit & (days["ghi"] > 0.68 * days["ghi_extra"])
    stopped = (bright & (days["dhi"] > 0.97 * days["ghi"])).sum(axis=1) * step > 2 * HOUR
    usable &= ~stopped | (days["seasonal_temperature"][:, 0] < 6)  # over snow, such days are real
    return Station(name, group or name, site, step, {key: values[usable] for key, values in days.items()})


def _cachoeira(folder: Path) -> pd.DataFrame:
    """August to December. In the months before, the tracker or its shade was faulty."""
    files = (folder / f"CPA17{month:02}ED.csv.gz" for month in range(8, 13))
    options = {"sep": ";", "header": None, "usecols": range(2, 7), "na_values": ["N/S", "N/A"]}
    table = pd.concat(pd.read_csv(file, **options) for file in files)
    table.columns = ["day", "minute", "ghi", "dni", "dhi"]
    return table.set_axis(pd.Timestamp("2017") + pd.to_timedelta((table.day - 1) * 1440 + table.minute, "min"))


def _noaa(files: list[Path], columns: tuple[int, int, int]) -> pd.DataFrame:
    """SOLRAD's or SURFRAD's daily files. ``columns`` are those of GHI, DNI and DHI; each has a flag after it."""
    rows = np.concatenate([np.loadtxt(file, skiprows=2, usecols=range(16)) for file in files])
    ends = pd.to_datetime(pd.DataFrame(rows[:, [0, 2, 3, 4, 5]], columns=["year", "month", "day", "hour", "minute"]))
    values = [np.where(rows[:, column + 1] == 0, rows[:, column], np.nan) for column in columns]
    return pd.DataFrame(np.transpose(values), ends - pd.Timedelta("1min"), ["ghi", "dni", "dhi"])


def _solrad(name: str, files: list[Path], group: str | None = None) -> Station:
    latitude, longitude, altitude = map(float, gzip.decompress(files[0].read_bytes()).splitlines()[1].split()[:3])
    return _station(name, Site(latitude, longitude, altitude), MINUTE, _noaa(files, (8, 10, 12)), group)


def _surfrad(file: Path) -> pd.DataFrame:
    """Rows that equal the satellite's were filled in from it, and are not measurements."""
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    filled = (table.measured_GHI == table.modeled_GHI) & (table.measured_DNI == table.modeled_DNI)
    table = table[~filled].rename(columns={"measured_GHI": "ghi", "measured_DNI": "dni"})
    return table.set_axis(table.index - pd.Timedelta("15min"))


def read(folder: Path) -> Iterator[Station]:
    """Yield the stations of the data folder. Those of the group "test only" are never trained on."""
    lyngby = pd.concat(pd.read_csv(f, index_col=0, parse_dates=True) for f in sorted(folder.glob("lyngby/dtu_*")))
    yield _station("Lyngby", Site(55.79064, 12.52505, 50), MINUTE, lyngby.rename(columns=str.lower))
    carpentras = pd.read_parquet(folder / "carpentras/car_bsrn_2016.parquet").rename(columns={"dif": "dhi"})
    yield _station("Carpentras", Site(44.083, 5.059, 100), MINUTE, carpentras.shift(-30, "s"))
    yield _station("Cachoeira Paulista", Site(-22.69, -45.006, 574), MINUTE, _cachoeira(folder / "cachoeira-paulista"))
    yield _solrad("Hanford", sorted(folder.glob("hanford/hnx*")))
    text = gzip.decompress((folder / "lanyu/LYU_radiation_2020-06.tab.gz").read_bytes())
    lanyu = pd.read_csv(
        folder / "lanyu/LYU_radiation_2020-06.tab.gz",
        sep="\t",
        skiprows=text[: text.index(b"\nDate/Time\t")].count(b"\n") + 1,
        usecols=[0, 2, 6, 10],
        index_col=0,
        parse_dates=True,
    )
    yield _station("Lanyu", Site(22.037, 121.558, 324), MINUTE, lanyu.set_axis(["ghi", "dni", "dhi"], axis=1))
    for code, name in (("slc", "Salt Lake City"), ("sea", "Seattle"), ("bis", "Bismarck"), ("msn", "Madison")):
        yield _solrad(name, sorted(folder.glob(f"solrad-days/{code}*")), "SOLRAD weeks")
    alice = pd.read_csv(folder / "alice-springs/dataset.csv.gz", index_col=0, parse_dates=True)
    alice = alice.rename(columns=str.lower).shift(-(9 * 60 + 30 + 5), "min")
    yield _station("Alice Springs", Site(-23.762, 133.875, 550), 5 * MINUTE, alice)
    for code, name, site in (
        ("bon", "Bondville", Site(40.052, -88.373, 230)),
        ("fpk", "Fort Peck", Site(48.308, -105.102, 634)),
        ("gcm", "Goodwin Creek", Site(34.255, -89.873, 98)),
        ("psu", "Penn State", Site(40.72, -77.931, 376)),
    ):
        yield _station(name, site, 15 * MINUTE, _surfrad(folder / f"surfrad-15min/{code}_15min_qc.csv.gz"))

    alamosa = _noaa([folder / "archives/surfrad-slv16001.dat"], (8, 12, 14))
    yield _station("Alamosa", Site(37.7, -105.92, 2317), MINUTE, alamosa, TEST_ONLY)
    tucson = pd.read_csv(folder / "archives/midc_raw_20181018.txt", usecols=[4, 5, 7], header=0)
    tucson = tucson.set_axis(["dni", "dhi", "ghi"], axis=1).set_axis(
        pd.date_range("2018-10-18 7:00", None, 1440, "min")
    )
    yield _station("Tucson", Site(32.23, -110.96, 786), MINUTE, tucson, TEST_ONLY)
    golden = pd.read_csv(folder / "archives/irradiance_RMIS_NREL.csv", index_col=0, parse_dates=True, usecols=range(4))
    golden = golden.set_axis(["dhi", "dni", "ghi"], axis=1).shift(7 * 60 - 5, "min")
    yield _station("Golden", Site(39.742, -105.18, 1830), 5 * MINUTE, golden, TEST_ONLY)
