"""TOA5 and BSRN exports, read back by this project, by pandas and by pvlib."""

import io

import numpy as np
import pandas as pd
import pytest

from gateway.admin.bsrn_export import export_bsrn
from gateway.admin.importer import import_files
from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING
from gateway.formats.bsrn_writer import write_bsrn
from processors.site import Site
from tests.support import data
from tests.support.feeding import feed
from tests.support.formats import read, rejects_of, rows_of
from tests.support.project import Project

PLACE = 'latitude = 38.3\nlongitude = 21.8\naltitude = 40\ntimezone = "UTC"\n'
COPY = PLACE.replace("UTC", "+09:00")  # an export defines its own zone and stamp


@pytest.fixture(scope="module")
def patras(tmp_path_factory, real_data):
    stations = f'[stations.patras]\n{PLACE}channels = {{ ghi = "GHI_Avg", dhi = "DHI_Avg" }}\n'
    project = Project(tmp_path_factory.mktemp("patras")).configure(
        f"{stations}[stations.toa5]\n{COPY}[stations.bsrn]\n{COPY}"
    )
    file = real_data / "loggers" / "csv_ghi_dhi_1min_20230504.csv"
    import_files(project.pipeline(), "patras", None, [file])
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    return project, table.set_index(table.index - pd.Timedelta("1min")).tz_localize("UTC")


def exported(project, form):
    path = project.write(form, project.run("export", "--station", "patras", "--format", form).stdout)
    tally = import_files(project.pipeline(), form, None, [path])
    assert (tally.stored, tally.rejected) == (1440, 0)
    return path, project.pipeline().frame(form, "minute")


@pytest.mark.slow
def test_toa5(patras):
    project, table = patras
    path, back = exported(project, "toa5")
    theirs = pd.read_csv(path, skiprows=[0, 2, 3], index_col="TIMESTAMP", parse_dates=True, na_values="NAN")
    assert (theirs.index.tz_localize("UTC") == table.index).all() and "good" in set(theirs.ghi_qc)
    assert (back["time"] == data.seconds(table.index)).all()
    for values in (theirs.ghi, back["ghi"]):
        np.testing.assert_allclose(values, table.GHI_Avg, atol=1e-6)


@pytest.mark.slow
def test_bsrn(patras):
    from pvlib.iotools import read_bsrn

    project, table = patras
    path, back = exported(project, "bsrn")
    theirs, site = read_bsrn(path)
    assert (theirs.index == table.index).all() and (back["time"] == data.seconds(table.index)).all()
    assert [site[key] for key in ("latitude", "longitude", "altitude")] == pytest.approx([38.3, 21.8, 40])
    for values in (theirs.ghi, back["ghi"]):
        np.testing.assert_array_equal(values, table.GHI_Avg.round())
    np.testing.assert_allclose(theirs.dhi_std, table.DHI_Std, atol=0.0501)
    assert theirs.dni.isna().all() and theirs.ghi_max.isna().all()


def lr0100(project, keys, stamps, columns):
    pipeline, out = project.configure(f'[stations.s]\n{PLACE}stamp = "start"\n{keys}').pipeline(), io.StringIO()
    feed(pipeline, "s", stamps, columns)
    export_bsrn(out, pipeline, "s", EVERYTHING)
    return out.getvalue().partition("*U0100\n")[2].splitlines()


def test_each_field_is_in_its_columns_and_statistics_are_calibrated(project):
    keys = 'channels.ghi = { column = "G_Avg", unit = "kW/m2" }\n' + "".join(
        f'channels.{name} = "{name}"\n' for name in ("dni", "dhi", "temp_air", "relative_humidity", "pressure")
    )
    columns = {"G_Avg": 0.905, "G_Std": 0.0012, "G_Min": 0.903, "G_Max": 0.908, "dni": 12345, "dhi": 98}
    columns |= {"dhi_std": 7999, "dhi_max": 99, "temp_air": 24.5, "relative_humidity": 41, "pressure": 942}
    assert lr0100(project, keys, ["2017-08-21 12:00"], columns) == [
        " 21  720    905   1.2  903  908   -999 -99.9 -999 -999",
        "             98 -99.9 -999   99   -999 -99.9 -999 -999     24.5  41.0  942",
    ]


def test_faster_samples_give_the_statistics(project):
    stamps, ghi = pd.date_range("2017-08-21 12:00", periods=6, freq="10s"), [800, 810, 820, 830, 840, 900]
    first = lr0100(project, 'interval = "10s"', stamps, {"ghi": ghi})[0]
    assert first.split()[2:6] == ["833", f"{np.std(ghi):.1f}", "800", "900"]


def test_more_than_a_month_is_refused(project):
    with pytest.raises(UsageError, match="one month"):
        lr0100(project, "", ["2017-08-21 12:00", "2017-09-21 12:00"], {"ghi": 1})


def test_a_lost_line_of_bsrn_costs_one_minute(tmp_path):
    out = io.StringIO()
    write_bsrn(out, {"time": np.arange(4) * 60, "ghi": np.arange(4.0), "dhi": np.arange(4.0)}, 0, Site(1, 2, 3, 0), "s")
    lines = out.getvalue().splitlines()
    pieces = read(tmp_path, "\n".join(lines[:-5] + lines[-4:]))
    assert [(time[14:16], row["ghi"], row["dhi"]) for time, row in rows_of(pieces)] == [
        (f"0{n}", n, n) for n in (0, 2, 3)
    ]
    assert len(rejects_of(pieces)) == 1
