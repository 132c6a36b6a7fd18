"""Real daily tables, read with pandas alone, with columns named as channels and ``ghi`` in MJ/m²."""

import pandas as pd

from tests.support.data import FOLDER

DE_BILT = "latitude = 52.10\nlongitude = 5.18\naltitude = 2"
LABOULAYE = "latitude = -34.13\nlongitude = -63.4"


def de_bilt():
    """De Bilt, 1980 to 2019 (KNMI)."""
    raw = pd.read_csv(FOLDER / "daily" / "etmgeg_260.txt", skiprows=47, skipinitialspace=True)
    raw.index = pd.to_datetime(raw.YYYYMMDD.astype(str))
    tenths = {"temp_air_max": raw.TX, "temp_air_min": raw.TN}
    tenths |= {"sunshine": raw.SQ.clip(lower=0), "precipitation": raw.RH.clip(lower=0)}  # −1 is a trace
    return (pd.DataFrame(tenths) / 10).assign(ghi=raw.Q / 100, relative_humidity=raw.UG)


def laboulaye():
    """Laboulaye, 1950 to 1996: the 3,871 days that have every value."""
    raw = pd.read_csv(FOLDER / "daily" / "RadLaboulaye.csv", index_col=0, parse_dates=True)
    names = {"Tmax": "temp_air_max", "Tmin": "temp_air_min", "Precip": "precipitation", "Sunabs": "sunshine"}
    table = raw.rename(columns=names | {"Solrad": "ghi"}).drop(columns="Nub")
    return table.dropna()


def keys_for(place, table):
    """The keys of a station whose only input is this table."""
    channels = [f'channels.{name} = "{name}"' for name in table.columns if name != "ghi"]
    channels += ['channels.ghi = { column = "ghi", unit = "MJ/m2" }'] * ("ghi" in table)
    return "\n".join([place, 'timezone = "UTC"', 'interval = "1d"', 'stamp = "start"', *channels, ""])


def import_table(project, place, table):
    """Configures station ``s`` and imports the table as a CSV file."""
    project.configure(f"[stations.s]\n{keys_for(place, table)}")
    project.run("import", "--station", "s", project.write("days.csv", table.to_csv(index_label="time")))


def by_date(days):
    """An export of days, indexed by date rather than by the UTC start of each."""
    return days.set_axis(days.index.tz_localize(None).round("D"))
