"""The shapes in which well-known programs and archives write their tables, with made-up values."""

import pytest

from gateway.formats.metadata import FileMetadata
from tests.support.formats import read, rejects_of, rows_of

# Text with {n} from 0 to 2 in its last line; the column that holds 81n; the times.
HOURS = ["2020-06-13T10:00:00", "2020-06-13T11:00:00", "2020-06-13T12:00:00"]
SHAPES = {
    "HOBOware": (
        '"Plot Title: roof"\n"#","Date Time, GMT-05:00","Solar, W/m² (LGR S/N: 1)","Stopped (LGR S/N: 1)"\n'
        "{n},06/13/20 1{n}:00:00,81{n},",
        "Solar, W/m² (LGR S/N: 1)",
    ),
    "NSRDB": (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation\nNSRDB,1,-,33.45,-111.98,-7,337\n"
        "Year,Month,Day,Hour,Minute,GHI,DNI\n2020,6,13,1{n},0,81{n},5",
        "GHI",
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nDates (month/day/year): 06/13/2020 through 06/13/2020\n"
        "Location: Latitude  33.45   Longitude -111.98\n-END HEADER-\nYEAR,MO,DY,HR,SW_DWN\n2020,6,13,1{n},81{n}",
        "SW_DWN",
    ),
    "PVGIS": (
        "Latitude (decimal degrees):\t33.45\nLongitude (decimal degrees):\t-111.98\nmonth,year\n1,2018\n2,2007\n"
        "3,2009\n4,2013\ntime(UTC),T2m,G(h)\n20200613:1{n}00,20.5,81{n}",
        "G(h)",
    ),
    "PANGAEA": (
        "/* DATA DESCRIPTION:\nCoverage:\tLATITUDE: 33.45 * LONGITUDE: -111.98\n\tSTART: 2020-06-13T00:00:00\n"
        "*/\nDate/Time\tHeight [m]\tSWD [W/m**2]\n2020-06-13T1{n}:00\t2\t81{n}",
        "SWD [W/m**2]",
    ),
    "DWD": ("STATIONS_ID;MESS_DATUM;  QN;GS_10;eor\n        183;202006131{n};    3;  81{n};eor", "GS_10"),
    "Météo-France": ("POSTE;NOM;LAT;LON;ALTI;AAAAMMJJHH;GLO\n75114001;TOIT;48.8;2.3;75;202006131{n};81{n}", "GLO"),
    "Bureau of Meteorology": (
        "sl,Year Month Day Hours Minutes in YYYY,MM,DD,HH24,MI format in Local standard time,G\n"
        "sl,2020,06,13,1{n},00,81{n}",
        "G",
    ),
    "SOLRAD": (" Roof\n 35.0 -106.6 1617 -7  version 1\n 2020 165  6 13 1{n}  0 1{n}.000 79.3 81{n}.0 0", "column_9"),
    "KNMI hourly": ("# STN,YYYYMMDD,   HH,    Q\n#\n  260,20200613,   1{n},  81{n}", "Q"),
    "USCRN": ("53131 20200613 1{n}00 20200613 0{n}00 3 -111.17 81{n} C", "column_8"),
    "AmeriFlux": (
        "# Site: XX-Roo,,\nTIMESTAMP_START,TIMESTAMP_END,SW_IN\n202006131{n}00,202006131{n}30,81{n}",
        "SW_IN",
    ),
    "MIDC, more cells than names": (",Year,DOY,CST,Global [W/m^2]\n0,2020,165,1{n}00,81{n},-7999,0", "Global [W/m^2]"),
    "MIDC by date": ("DATE (MM/DD/YYYY),MST,Global [W/m^2]\n06/13/2020,1{n}:00,81{n}", "Global [W/m^2]"),
    "R": ('"time","ghi"\n"{n}","2020-06-13 1{n}:00:00",81{n}', "ghi"),
    "pandas": (",ghi\n2020-06-13 1{n}:00:00+00:00,81{n}", "ghi"),
    "numpy": ("# year doy hour ghi\n2020.0 165.0 1{n}.0 81{n}.0", "ghi"),
    "TOA5 with the time of a maximum": (
        'TOA5,a\nTIMESTAMP,G_TMx,G\nTS,W/m2,W/m2\n,TMx,Avg\n"2020-06-13 1{n}:00:00","2020-06-13 09:0{n}:00",81{n}',
        "G",
    ),
    "numbered columns": ("time,300,301\n2020-06-13 1{n}:00,5,81{n}", "301"),
    "a status in every row": ("Site,State,Date,Time,G\nroof,all well,13 Jun 2020,1{n}:00,81{n}", "G"),
    "the hour again": ("time,hour,G\n2020-06-13 1{n}:00,1{n},81{n}", "G"),
    "TOA5 with a title typed in": ("TOA5,a\nRoof,\nTIMESTAMP,G\nTS,W/m2\n,Avg\n2020-06-13 1{n}:00,81{n}", "G"),
    "mixed arrays saved by pandas": ("30.0,2020.0,165.0,1{n}00.0,81{n}.0", "array30_5"),
    "TOA5 with each line as one cell": (
        '"TOA5,""a"""\n"TIMESTAMP,""G"""\n"TS,""W/m2"""\n",""Avg"""\n"2020-06-13 1{n}:00,81{n}"',
        "G",
    ),
    "newest first": ("when;G\n2020-06-13 1{m}:00;81{m}", "G"),
}


@pytest.mark.parametrize("name", SHAPES)
def test_times_and_values(tmp_path, name):
    (text, column), file_metadata = SHAPES[name], FileMetadata()
    above, _, row = text.rpartition("\n")
    pieces = read(tmp_path, "\n".join([above, *(row.format(n=n, m=2 - n) for n in range(3))]), file_metadata)
    assert sorted((time, row[column]) for time, row in rows_of(pieces)) == list(
        zip(HOURS, (810, 811, 812), strict=True)
    )
    assert not rejects_of(pieces)
    if "33.45" in text:
        assert (file_metadata.position["latitude"], file_metadata.position["longitude"]) == (33.45, -111.98)


@pytest.mark.parametrize("text", ["G,MST,DOY,Year\n810,1000,165,2020", "DATE (MM/DD/YYYY),G,MST\n06/13/2020,810,10:00"])
def test_midc_keeps_its_zone_when_the_columns_are_reordered(tmp_path, text):
    (piece,) = read(tmp_path, text)
    assert [records.layout.timezone for records in piece.records] == ["-07:00"]
    assert [time for time, _ in rows_of([piece])] == ["2020-06-13T10:00:00"]


def test_a_column_of_estimates_is_not_taken_for_a_zone(tmp_path):
    (piece,) = read(tmp_path, "Year,DOY,Time,G,EST\n2020,165,10:00,810,790")
    assert [records.layout.timezone for records in piece.records] == [None]


def test_minutes_after_a_day_that_is_written_twice(tmp_path):
    text = "".join(f"2020 165 6 13 10 {n} 810.5 0\n" for n in range(30))
    pieces = read(tmp_path, text, interval="5min")
    assert [time for time, _ in rows_of(pieces)] == [f"2020-06-13T10:{n:02}:00" for n in range(30)]


def test_notes_beside_the_first_rows_and_a_period_above_them(tmp_path):
    text = "From;To;Height\n2020-01-01 00:00:00;2020-12-31 23:00:00;41.0\n\nDatum;Tid (UTC);G;Kvalitet;;Notes:\n"
    text += "".join(f"2020-06-13;{n:02}:00:00;{n}.5;G{';;a note' * (n < 3)}\n" for n in range(20))
    pieces = read(tmp_path, text + "2020-06-13;20:00:00;2\n")
    assert [row["G"] for _, row in rows_of(pieces)] == [n + 0.5 for n in range(20)]
    assert [reject.content for reject in rejects_of(pieces)] == [b"2020-06-13;20:00:00;2"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('{"time":"2021-05-02","sun":7.0}', 7),
        ("date,rain\n2020-06-13,0.0\n2020-06-14,0.0\n", 0),
        ("date,hours\n2020-06-13,8.5\n", 8.5),
    ],
)
def test_a_measurement_beside_a_date_is_no_time_of_day(tmp_path, text, value):
    (records,) = (records for parsed in read(tmp_path, text, interval="1d") for records in parsed.records)
    assert records.layout.stamp == "start" and records.values[0].tolist() == [value]


@pytest.mark.parametrize("unit", ["Ly/day", "kWh/m2/day", "MJ m-2 d-1", "cal/cm2", "mW/cm2", "MJ/m*m", "mm/h"])
def test_any_unit_that_a_channel_takes_is_seen_in_a_header(tmp_path, unit):
    for header in (f"date,G ({unit}),H (avg)", f"date,G,H\n,{unit},"):
        file_metadata = FileMetadata()
        read(tmp_path, f"{header}\n2020-06-13,21.5,3.5\n", file_metadata)
        assert file_metadata.header.units == ("", unit, "")


def test_dates_with_dots_are_not_called_ambiguous(tmp_path):
    file_metadata = FileMetadata()
    pieces = read(tmp_path, "time;G\n01.06.2020 23:00;1\n02.06.2020 00:00;2\n", file_metadata)
    assert rows_of(pieces)[0][0] == "2020-06-01T23:00:00" and not file_metadata.notes
