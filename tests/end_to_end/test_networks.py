"""A network of KNMI stations, through the commands and the service."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray

from tests.benchmarks.networks import estimated, rmse
from tests.support import networks
from tests.support.first_steps import command, document
from tests.support.showing import MARKUP
from tests.support.waiting import wait_for

pytestmark = pytest.mark.usefixtures("real_data")
MONTHS = slice("2022-01", "2022-09")


def configure(project, stations, network="nl", before=""):
    tables = (
        f"""[stations.{number}]
        latitude = {row.latitude}
        longitude = {row.longitude}
        altitude = {row.altitude}
        timezone = "UTC"
        day_offset = "+00:00"
        interval = "1d"
        stamp = "start"
        network = '''{network}'''
        channels.ghi = {{ column = "H", unit = "MJ/m2" }}
        channels.temp_air_max = "TX"
        channels.temp_air_min = "TN"
        """
        for number, row in stations.iterrows()
    )
    project.configure(before + "".join(tables))


def store(project, ghi, name="all.csv"):
    rows = ghi.rename_axis(index="date", columns="nr").stack().dropna().rename("H").reset_index()
    for column in ("TX", "TN"):
        rows[column] = [networks.knmi(number)[column][day] / 10 for day, number in zip(rows.date, rows.nr, strict=True)]
    command(project, "import", "--station-column", "nr", project.write(name, rows.to_csv(index=False)))


def days(project, station, *options):
    text = command(project, "export", "--station", station, "--level", "day", *options)
    rows = pd.read_csv(io.StringIO(text), index_col="time", parse_dates=True)
    return rows.tz_localize(None)


@pytest.fixture
def dutch(project):
    stations, ghi = networks.netherlands()
    ghi = ghi.loc[MONTHS].dropna(axis=1, how="all").iloc[:, :8].copy()
    configure(project, stations.loc[ghi.columns])
    return stations.loc[ghi.columns], ghi


def test_neighbours_estimate_a_station_and_fill_its_gaps(project, dutch):
    (stations, ghi), gap = dutch, slice("2022-08-10", "2022-08-29")
    given, station = ghi.copy(), ghi.columns[1]
    given.loc[gap, station] = given.loc[:"2022-01-20", station] = np.nan
    store(project, given)
    kriged = days(project, station, "--model", "kriging")
    assert len(kriged) == len(ghi) and set(kriged.ghi_model) == {"kriging@network"}
    assert rmse(kriged.ghi_est_mj - estimated(stations, given)[station]) < 0.2

    plain = days(project, station)
    assert plain.index[0] == pd.Timestamp("2022-01-21") and set(plain.loc[gap].ghi_best_source) == {"model"}

    family = document(project, "fit", "--station", station, "--until", "2022-08-01")["families"]["daily_global"]
    ranked = {model["name"]: model["test"]["rmse"] for model in family["models"]}
    assert max(ranked["kriging"], ranked["kriging_temperature"]) < ranked["hargreaves"]
    filled = days(project, station).loc[gap]
    assert filled.ghi_model.str.startswith("kriging").all()
    assert rmse(filled.ghi_best_mj - ghi.loc[gap, station]) < 0.5 * ghi.loc[gap, station].std()


def test_late_data_and_a_withdrawal_revise_the_estimates(project, dutch):
    _, ghi = dutch
    station, late = ghi.columns[0], ghi.columns[[2, 3]]
    store(project, ghi.drop(columns=late))
    before = days(project, station, "--model", "kriging").ghi_est_mj
    store(project, ghi[late], "late.csv")
    assert rmse(days(project, station, "--model", "kriging").ghi_est_mj - before) > 0.1
    command(project, "imports", "--withdraw", 2)
    pd.testing.assert_series_equal(days(project, station, "--model", "kriging").ghi_est_mj, before)


def test_a_loss_is_drift_at_that_station_until_it_leaves_the_network(project, dutch):
    (stations, ghi), station = dutch, dutch[1].columns[4]
    ghi.loc["2022-06-01":, station] *= 0.88
    configure(project, stations, before='[schedule]\ndaily = "1s"\nrefit = "1d"\n')
    store(project, ghi)
    project.start()
    (alert,) = wait_for(lambda: project.json("status")["alerts"], "the service's alert")
    project.stop()
    assert (alert["station"], alert["kind"], alert["severity"]) == (str(station), "drift", "warning")
    assert "2022-05-20" < alert["start"] < "2022-06-15" and "less than usual" in alert["message"]
    assert [each["kind"] for each in document(project, "alerts")] == ["drift"]
    project.config.write_text(project.config.read_text().replace("network = '''nl'''", ""))
    assert document(project, "alerts") == []
    assert (
        "network = "
        in project.run("export", "--station", station, "--model", "kriging", "--level", "day", expect=2).stderr
    )


def test_the_maps_and_their_grids(project, dutch):
    stations, ghi = dutch
    configure(project, stations, MARKUP)
    store(project, ghi.loc["2022-05":"2022-07"])
    out = project.config.parent / "maps.html"
    command(project, "map", "--network", MARKUP, "--out", out, "--from", "2022-06-01")
    html = out.read_text("utf-8")
    assert "<img src=x" not in html and "://" not in html and html.count("<figure>") == 7
    with xarray.open_dataset(out.with_suffix(".nc")) as grids:
        assert grids.month.values.tolist() == [6, 7] and {"rmse_kriging", "rmse_hargreaves"} <= set(grids)
        inland = stations.loc[[stations.longitude.idxmax()]].iloc[0]
        cell = grids.sel(latitude=inland.latitude, longitude=inland.longitude, month=6, method="nearest")
        assert cell.ghi_mj == pytest.approx(ghi.loc["2022-06", inland.name].mean(), rel=0.03)
        assert 0 < cell.standard_error < 0.05
        assert np.isnan(grids.transmissivity.sel(latitude=53.5, longitude=4.2, method="nearest")).all()  # the North Sea
    assert "there is no network 'other'" in project.run("map", "--network", "other", expect=2).stderr
    assert "in this period" in project.run("map", "--network", MARKUP, "--from", "2030-01-01", expect=1).stderr
