"""Every real file, against its provider's description and against pandas or pvlib."""

import numpy as np
import pandas as pd
import pytest

from gateway.common.errors import GatewayError
from gateway.common.records import Records
from gateway.formats.files import read_file
from gateway.formats.metadata import FileMetadata
from tests.support import data
from tests.support.formats import feed, rejects_of, rows_of

pytestmark = pytest.mark.usefixtures("real_data")
TOA5 = {"skiprows": [0, 2, 3]}


def pieces(name, file_metadata=None, **keys):
    return list(read_file(data.FOLDER / name, feed(**keys), file_metadata=file_metadata))


def table(name, **keys):
    found = pieces(name, **keys)
    assert not rejects_of(found)
    return frame(Records.join([records for parsed in found for records in parsed.records]))


def frame(records):
    return pd.DataFrame(records.values, records.time.astype("datetime64[us]"), list(records.layout.columns))


def assert_same(ours, theirs, times):
    assert (ours.index == pd.DatetimeIndex(times).tz_localize(None)).all()
    numbers = theirs.apply(pd.to_numeric, errors="coerce")
    for name in ours:
        np.testing.assert_allclose(ours[name], numbers[name].astype(float), rtol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("name", "rows", "how"),
    [
        ("loggers/toa5_cr1000x_gcw_15min.dat", 3227, TOA5),
        ("loggers/toa5_gcrew_met_15min.dat", 17, TOA5),
        ("loggers/toa5_cr1000x_daily_7999.dat", 6, TOA5),
        ("loggers/toa5_cr1000x_2d_array.dat", 4, TOA5),
        ("loggers/toa5_cr1000x_too_short.dat", 2, TOA5),
        ("loggers/toa5_cr3000_skyrad_1min_early.dat", 64, TOA5),
        ("loggers/toa5_cr3000_skyrad_1min_later.dat", 296, TOA5),
        ("loggers/toa5_cr1000x_pws_met.dat", 10, TOA5),
        ("loggers/toa5_cr1000_unis_status.dat", 4, TOA5),
        ("loggers/toa5_cr1000_ski_met.dat", 7115, TOA5),
        ("loggers/toa5_cr5000_flux_2007.dat", 1317, TOA5),
        ("loggers/toa5_cr1000_no_record_hourly.dat", 1370, TOA5),
        ("loggers/toa5_cr1000_resaved_bom.csv", 188, TOA5 | {"format": "%d/%m/%Y %H:%M:%S%z"}),
        ("loggers/toaci1_site56_hourly.dat", 94, {"skiprows": 1}),
        ("loggers/toa5_headerless_cmp11_1min.txt", 7741, {"names": [f"column_{n}" for n in range(1, 15)]}),
        ("loggers/csv_ghi_dhi_1min_20230504.csv", 1440, {}),
        ("archives/irradiance_RMIS_NREL.csv", 1440, {"format": "%m/%d/%Y %H:%M"}),
        ("daily/RadLaboulaye.csv", 5620, {}),
        ("satellite/lq60.csv", 9653, {}),
        ("lyngby/dtu_2016_02.csv.gz", 29 * 1440, {}),
    ],
)
def test_tables_with_a_stamp_first(name, rows, how):
    how = dict(how)
    pattern = how.pop("format", "ISO8601")
    theirs, ours = pd.read_csv(data.FOLDER / name, na_values="NAN", **how), table(name)
    assert (len(ours), list(ours)) == (rows, list(theirs)[1:])
    assert_same(ours, theirs, pd.to_datetime(theirs.iloc[:, 0], format=pattern))


@pytest.mark.parametrize("name", ["tob1_cr1000x_alltypes", "tob3_cr1000x_alltypes", "tob3_cr6_flux"])
def test_a_binary_file_equals_its_twin(name):
    binary, twin = pieces(f"loggers/{name}.dat"), pieces(f"loggers/{name}.twin.dat")
    assert rows_of(binary) == rows_of(twin) and len(rows_of(twin)) in (200, 199, 656)
    assert binary[0].records[0].layout == twin[0].records[0].layout
    assert binary[0].records[0].text_rows() == twin[0].records[0].text_rows()
    assert not rejects_of(binary)


@pytest.mark.parametrize(
    "time_names",
    [("year", "doy", "minute"), ("yr", "jday", "min"), ("Year", "Day", "Time"), ("a", "b", "c"), ("year", "b", "c")],
)
def test_cachoeira_paulista_whatever_its_time_columns_are_called(time_names):
    names = ["station", *time_names, *data.CACHOEIRA_COLUMNS[4:]]
    ours, theirs = table("cachoeira-paulista/CPA1701ED.csv.gz", columns=names), data.cachoeira([1])
    assert_same(ours.iloc[:, 4:], theirs, theirs.index)


def test_knmi_daily():
    name, file_metadata = "daily/etmgeg_260.txt", FileMetadata()
    theirs = pd.read_csv(data.FOLDER / name, skiprows=47, skipinitialspace=True).rename(columns={"# STN": "STN"})
    ours = table(name, file_metadata=file_metadata)
    assert len(ours) == 14610 and file_metadata.legend["Q"] == "Global radiation (in J/cm2)"
    assert_same(ours, theirs, pd.to_datetime(theirs.YYYYMMDD.astype(str), format="%Y%m%d"))


def test_inmet_hourly():
    name, file_metadata = "daily/dados_petrolina_2020.CSV", FileMetadata()
    theirs = pd.read_csv(data.FOLDER / name, skiprows=8, sep=";", decimal=",", encoding="latin-1")
    assert_same(table(name, file_metadata=file_metadata), theirs, pd.date_range("2020", periods=8784, freq="h"))
    assert file_metadata.position == {"latitude": -9.388323, "longitude": -40.523262, "altitude": 372.72}
    layout = pieces(name)[0].records[0].layout
    assert (layout.timezone, layout.units[layout.columns.index("RADIACAO GLOBAL (Kj/m²)")]) == ("UTC", "Kj/m²")


def test_mixed_arrays_with_damaged_rows():
    columns = ["id", "year", "day", "hhmm", "battery", *"abcde"]
    found = pieces("loggers/mixed_cr10x_ash_creek.dat", columns=columns)
    rows = rows_of(found)
    assert (len(rows), len(rejects_of(found))) == (37728 - 6, 6)
    assert (rows[0][0], rows[0][1]["battery"], max(rows)[0]) == ("2005-06-02T17:30:00", 12.51, "2008-07-14T04:30:00")
    midnights = [time for time, row in rows if 2400 in (row.get("hhmm"), row.get("array24_4"))]
    assert len(midnights) == 1538 and midnights.count("2005-06-03T00:00:00") == 2


def test_mixed_arrays_with_midnight_as_zero():
    main, daily = pieces("loggers/mixed_cr23x_gndrad_1min.dat")[0].records
    assert (frame(main).index == pd.date_range("2010-02-17 22:00", periods=300, freq="min")).all()
    assert frame(main).array213_19.iloc[0] == -0.05844
    assert list(frame(daily).index) == [pd.Timestamp("2010-02-17 23:59")]


def test_csijson():
    ((time, row),) = rows_of(pieces("loggers/csijson_cr6_2017.json"))
    assert (time, row["RECORD"], row["SlrkW"], len(row)) == ("2017-04-06T14:00:00", 18393, 0.357, 13)


def test_surfrad_as_pvlib_reads_it():
    from pvlib.iotools import read_surfrad

    name, file_metadata = "archives/surfrad-slv16001.dat", FileMetadata()
    theirs, ours = read_surfrad(data.FOLDER / name)[0], table(name, file_metadata=file_metadata)
    assert list(ours) == list(theirs) and file_metadata.position["longitude"] == -105.92
    assert_same(ours, theirs.fillna(-9999.9), theirs.index)
    assert pieces(name)[0].records[0].layout[2:] == ("UTC", "end", None)


def test_midc_as_pvlib_reads_it():
    from pvlib.iotools import midc

    name = "archives/midc_raw_20181018.txt"
    theirs = midc.read_midc(data.FOLDER / name, midc.MIDC_VARIABLE_MAP["UAT"], True)
    assert_same(table(name)[list(theirs)], theirs, theirs.index)
    assert pieces(name)[0].records[0].layout.timezone == "-07:00"


@pytest.mark.parametrize("name", ["cams_radiation_1min_verbose.csv", "cams_mcclear_1min_verbose.csv"])
def test_cams_as_pvlib_reads_it(name):
    from pvlib.iotools import read_cams

    theirs = read_cams(data.FOLDER / "satellite" / name, integrated=True)[0]
    assert_same(table(f"satellite/{name}"), theirs, theirs.index)
    layout = pieces(f"satellite/{name}")[0].records[0].layout
    assert (layout.units[0], *layout[2:]) == ("Wh/m2", "UTC", "start", 60)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("satellite/cams_mcclear_monthly.csv", "longer than a day"), ("loggers/cr1000_os24.tdf", "no rows")],
)
def test_files_with_no_records_are_refused(name, cause):
    with pytest.raises(GatewayError, match=cause):
        pieces(name)
