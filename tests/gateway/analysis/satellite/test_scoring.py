import gzip

import numpy as np
import pandas as pd
import pvlib
import pytest

from gateway.admin.importer import import_files
from gateway.analysis.satellite import series as series_module
from gateway.analysis.satellite.scoring import read_series, validate
from gateway.analysis.satellite.series import Reading
from gateway.common.errors import GatewayError
from tests.support import cams
from tests.support.project import Project

PLACE = 'latitude = -12.04\nlongitude = -75.32\naltitude = 3350\ntimezone = "UTC"\nstamp = "start"\n'
SPIKE, CLOUD = pd.Timestamp("2021-02-03 17:20Z"), pd.Timestamp("2021-02-04 16:07Z")


def sun(index, latitude=-12.04, longitude=-75.32):
    return pvlib.solarposition.get_solarposition(index, latitude, longitude)


def import_series(project, station, ghi):
    path = project.write(
        f"{station}.csv", ghi.rename("ghi").to_csv(index_label="time", date_format="%Y-%m-%d %H:%M:%S")
    )
    import_files(project.pipeline(), station, None, [path])


@pytest.fixture(scope="module")
def truth():
    """February 2021 by the minute: clear on even days, hazy on odd ones, and one small cloud."""
    index = pd.date_range("2021-02-01", "2021-03-01", freq="min", inclusive="left", tz="UTC")
    cosine = np.cos(np.radians(sun(index + pd.Timedelta("30s")).zenith)).clip(0)
    local_day = (index - pd.Timedelta("5h")).day
    ghi = pd.Series(1130 * cosine.to_numpy() ** 1.12 * np.where(local_day % 2, 0.3 + local_day / 100, 1), index)
    ghi[CLOUD] *= 0.5
    return ghi.round(2)


@pytest.fixture(scope="module")
def network(tmp_path_factory, truth):
    project = Project(tmp_path_factory.mktemp("network"))
    intervals = {"minutes": "1min", "hours": "1h", "days": "1d", "new": "1min"}
    project.configure("".join(f'[stations.{name}]\n{PLACE}interval = "{step}"\n' for name, step in intervals.items()))
    import_series(project, "minutes", truth.mask(truth.index == SPIKE, 4000))
    import_series(project, "hours", truth.resample("1h").mean())
    import_series(project, "days", truth.tz_convert("-05:00").resample("1D").mean().tz_localize(None)[1:-1])
    return project


def scored(project, station, content, step=None, **reading):
    pipeline = project.pipeline()
    series = read_series([project.write("series.csv", content)], pipeline.site(station), Reading(**reading))
    return validate(pipeline, station, series, step=step).document


def modelled(truth, step):
    means = truth.resample(step).mean()
    return pd.DataFrame({"Clear sky GHI": means * 1.02, "GHI": means * 0.9})


def test_scores_are_lusis_on_sunlit_intervals_that_passed(network, truth):
    table = modelled(truth, "15min")
    table["GHI"] += 40 * np.sin(np.arange(len(table))) * (table["GHI"] > 50)
    found = scored(network, "hours", cams.export(table, "15min"))["all_sky"]

    measured, model = truth.resample("1h").mean(), table["GHI"].resample("1h").mean()
    high = (sun(measured.index + pd.Timedelta("30min")).elevation > 7).to_numpy()
    measured, model = measured[high], model[high]
    error = model - measured
    expected = {"mbd": error.mean(), "rmsd": np.sqrt((error**2).mean()), "mad": error.abs().mean()}
    expected |= {f"r{name}": 100 * value / measured.mean() for name, value in expected.items()}
    expected |= dict(zip(("slope", "intercept"), np.polyfit(measured, model, 1), strict=True))
    expected |= {"n": len(error), "r": model.corr(measured)}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("station", "step", "seconds"),
    [
        *(("minutes", step, seconds) for step, seconds in (("15min", 900), ("1h", 3600), ("1D", 86400))),
        *(("hours", step, seconds) for step, seconds in (("1h", 3600), ("MS", 30 * 86400))),
        *(("days", step, seconds) for step, seconds in (("1h", 86400), ("1D", 86400))),
    ],
)
def test_every_step_is_matched_to_every_station(network, truth, station, step, seconds):
    found = scored(network, station, cams.export(modelled(truth, step), step))
    assert found["step"] == seconds
    assert found["all_sky"]["rmbd"] == pytest.approx(-10, abs=0.02)
    assert (found["clear_sky"] is None) == (station != "minutes" or seconds > 3600)


def test_a_bad_minute_is_left_out_and_a_cloudy_one_costs_its_period(network, truth, monkeypatch):
    monkeypatch.setattr(series_module, "_LINES_PER_BATCH", 50)
    around = pd.concat([truth["2021-02-03 17:00":"2021-02-03 17:59"], truth["2021-02-04 15:30":"2021-02-04 16:29"]])
    text = cams.export(modelled(around, "1min").dropna(), "1min")
    by_minute = scored(network, "minutes", gzip.compress(text.encode()))
    assert by_minute["intervals"]["matched"] == 120 > by_minute["all_sky"]["n"] > 115
    assert by_minute["all_sky"]["rmad"] == pytest.approx(10)
    by_quarter = scored(network, "minutes", text, step=900)["clear_sky"]
    assert (by_quarter["n"], by_quarter["column"]) == (3, "Clear sky GHI")
    assert by_quarter["rmbd"] == pytest.approx(2)


def test_true_solar_time_is_turned_into_utc(network, truth):
    ahead = -75.32 * 4 + sun(truth.index).equation_of_time
    in_solar_time = pd.Series(truth.to_numpy(), truth.index + pd.to_timedelta(ahead.round().to_numpy(), "min"))
    text = cams.export(
        modelled(in_solar_time["2021-02-05":"2021-02-20"], "1h"), "1h", reference="True solar time (TST)"
    )
    found = scored(network, "minutes", text)["all_sky"]
    assert found["rmbd"] == pytest.approx(-10, abs=0.05) and found["r"] > 0.99999
    with pytest.raises(GatewayError, match="15 min out of step"):
        scored(network, "hours", text)


def test_adaptation_is_scored_on_days_it_never_saw(network, truth):
    hours = truth.resample("1h").mean()
    model = (0.8 * hours + 30).where(hours.index < "2021-02-19 05:00Z", 0.8 * hours + 70)
    found = scored(network, "hours", model.rename("sat").to_csv(index_label="time"))["all_sky"]["adaptation"]
    assert found["tested_from"] == "2021-02-19T05:00:00Z"
    assert [found["slope"], found["intercept"], found["after"]["mbd"]] == pytest.approx([1.25, -37.5, 50], abs=0.01)


@pytest.mark.parametrize("zone", ["-05:00", "America/Lima"])
def test_a_table_may_have_its_own_zone_stamp_unit_and_gaps(network, truth, zone):
    totals = truth.resample("1h", label="right").mean().tz_convert("-05:00").tz_localize(None) * 3.6 * 1.1
    totals["2021-02-10 12:00"] = -999
    text = totals.rename("value").to_csv(index_label="when")
    found = scored(network, "hours", text, timezone=zone, stamp="end", unit="kJ/m2")
    assert found["all_sky"]["rmad"] == pytest.approx(10, abs=0.001)
    assert "probably wrong" not in " ".join(found["notes"])
    assert "probably wrong" in " ".join(scored(network, "hours", text, unit="kJ/m2")["notes"])


@pytest.mark.parametrize(("step", "written"), [("1D", "%Y-%m-%d"), ("1D", "%Y-%m-%dT%H:%M%z"), ("MS", "%Y-%m-%d")])
def test_a_table_of_days_or_months_goes_by_the_stations_days(network, truth, step, written):
    means = truth.tz_convert("-05:00").resample(step).sum() * 1.1 / (1440 * (28 if step == "MS" else 1))
    found = scored(network, "hours", means.rename("ghi").to_csv(index_label="date", date_format=written))["all_sky"]
    assert found["rmbd"] == pytest.approx(10, abs=0.1) and (found["n"] == 1) == (step == "MS")


def test_the_stations_own_column_is_never_scored_silently(network, truth):
    hours = truth.resample("1h").mean()
    both = pd.DataFrame({"ghi": hours, "ghi_model": hours * 1.1, "other": hours * 2})
    found = scored(network, "hours", both.to_csv(index_label="time"))
    assert found["all_sky"]["column"] == "ghi_model" and "station's own" in " ".join(found["notes"])
    assert scored(network, "hours", both.to_csv(index_label="time"), column="OTHER")["all_sky"][
        "rmbd"
    ] == pytest.approx(100, abs=0.01)
    assert "mean nothing" in " ".join(scored(network, "hours", both[["ghi"]].to_csv(index_label="time"))["notes"])


def test_what_cannot_be_scored_says_why(network, truth):
    table = modelled(truth, "1h")
    text = cams.export(table, "1h")
    refusals = [
        ("hours", cams.export(table, "1h", place=(-12.04, -77)), {}, "another place.*183 km"),
        ("hours", cams.export(table.shift(400, "D"), "1h"), {}, "no overlap.*2022-03-08.*2021-02-01"),
        ("hours", cams.export(table.between_time("02:00", "04:00"), "1h"), {}, "no daytime GHI"),
        ("new", text, {}, "no records yet"),
        ("hours", text, {"column": "GHl"}, "no column 'GHl'"),
        ("hours", text, {"step": 900}, "--step must be 1 h or more"),
        ("hours", text.replace("# Summarization", "# "), {}, "damaged CAMS export"),
        ("hours", text + "half a li", {}, "damaged CAMS export"),
        ("hours", "time,a,b\n2021-02-02 15:00,1,2\n2021-02-02 16:00,1,2\n", {}, "--column, one of: a, b"),
        ("hours", "", {}, "no rows|empty"),
    ]
    for station, content, options, message in refusals:
        with pytest.raises(GatewayError, match=message):
            scored(network, station, content, **options)


def test_real_exports_are_read(project, real_data):
    """The first minute's 13.5893 and 14.1417 Wh/m² are read from the file by eye."""
    project.configure('[stations.dtu]\nlatitude = 55.79\nlongitude = 12.525\ntimezone = "UTC"\nstamp = "start"\n')
    index = pd.date_range("2020-06-01 11:50", periods=25, freq="min")
    import_series(project, "dtu", pd.Series(830 - 0.6 * np.arange(-10, 15), index))
    files = {path.stem.removeprefix("cams_"): path.read_bytes() for path in (real_data / "satellite").glob("cams_*")}
    radiation, mcclear = (scored(project, "dtu", files[f"{name}_1min_verbose"]) for name in ("radiation", "mcclear"))
    assert radiation["all_sky"]["n"] == mcclear["clear_sky"]["n"] == 4 and mcclear["all_sky"] is None
    assert radiation["all_sky"]["mbd"] == pytest.approx(13.5893 * 60 - 830, abs=0.1)
    assert mcclear["clear_sky"]["mbd"] == pytest.approx(14.1417 * 60 - 830, abs=0.1)
    with pytest.raises(GatewayError, match="2020-01-01T00:00:00Z to 2020-05-01T00:00:00Z"):
        scored(project, "dtu", files["radiation_monthly"])


@pytest.mark.slow
def test_la_quiaca_gives_its_reference_figures_but_for_the_stated_filters(project, real_data):
    """La Quiaca's hours are from rdledesma/BenchMarkMeteo."""
    path = real_data / "satellite" / "lq60.csv"
    place = 'latitude = -22.104\nlongitude = -65.6\naltitude = 3500\ntimezone = "UTC"\nstamp = "start"\ninterval = "1h"'
    project.configure(f"[stations.lq]\n{place}\n").run("import", "--station", "lq", path)
    found = project.json("validate", "--station", "lq", path, "--out", "plots.html")

    def figures(hours):
        error = (hours.cams - hours.ghi) * 100 / hours.ghi.mean()
        return [len(hours), error.mean(), np.sqrt((error**2).mean()), error.abs().mean(), hours.cams.corr(hours.ghi)]

    table = pd.read_csv(path, index_col=0, parse_dates=True).tz_localize("UTC")
    reference = pytest.approx([9653, -6.11, 22.08, 14.63, 0.909], rel=0.001)
    assert figures(table) == reference and found["intervals"]["matched"] == 9653
    high = (sun(table.index + pd.Timedelta("30min"), -22.104, -65.6).elevation > 7).to_numpy()
    kept = table[high & (project.export("lq").ghi_qc == "good").to_numpy()]
    assert [found["all_sky"][name] for name in ("n", "rmbd", "rrmsd", "rmad", "r")] == pytest.approx(figures(kept))
    assert len(kept) > 0.98 * len(table) and found["clear_sky"] is None
    assert "data:image/svg+xml" in (project.folder / "plots.html").read_text()
    assert "rRMSD" in project.run("validate", "--station", "lq", path, "--column", "era").stdout
