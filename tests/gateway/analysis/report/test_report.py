import base64
import csv
import re

import numpy as np
import pandas as pd
import pytest

from gateway.analysis.report import drawing
from gateway.analysis.report.assembly import assemble
from gateway.analysis.report.blocks import Column, Picture, Table
from gateway.analysis.report.document import write_tables
from gateway.analysis.report.survey import survey
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING
from gateway.simulator.weather import HUANCAYO, simulate
from gateway.store import derived, versions
from processors import solar
from tests.support import data
from tests.support.browser import chromium, tab
from tests.support.feeding import feed
from tests.support.project import Project
from tests.support.showing import MARKUP, import_simulated, moment, station_table

PLAIN = 'latitude = -12.04\nlongitude = -75.32\naltitude = 3350\ntimezone = "UTC"\nstamp = "start"\n'
NORTHERN_DAYS = 'latitude = 52.1\nlongitude = 5.18\ntimezone = "UTC"\ninterval = "1d"\nstamp = "start"\n'


def feed_simulated(pipeline, station, start, days, change=lambda minutes: None):
    time = np.arange(moment(start), moment(start) + days * 86400, 60)
    minutes = simulate(time) | solar.position(time + 30, HUANCAYO.latitude, HUANCAYO.longitude)
    change(minutes)
    feed(pipeline, station, pd.to_datetime(time, unit="s"), {name: minutes[name] for name in ("ghi", "dhi", "dni")})


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """Eight days of minutes across a change of season; a year of daily temperatures alone; and nothing."""
    project = Project(tmp_path_factory.mktemp("report"))
    project.configure(
        station_table(MARKUP, data.SIMULATED) + station_table("north", NORTHERN_DAYS) + station_table("new", PLAIN)
    )
    import_simulated(project, MARKUP, moment("2021-02-25"), moment("2021-03-01"))
    import_simulated(project, MARKUP, moment("2021-03-02"), moment("2021-03-05"))
    days = pd.date_range("2020-01-01", "2020-12-31")
    feed(project.pipeline(), "north", days, {"temp_air": days.month, "precipitation": 2})
    night = ("--from", "2021-02-26T06:00", "--to", "2021-02-26T07:00")
    project.run("flag", f"--station={MARKUP}", "--channel", "temp_air", *night, f"--reason={MARKUP}")
    project.run("log", f"--station={MARKUP}", "--event", "note", "--at", "2021-02-27", f"--text={MARKUP}")
    project.run("report", "--out", "all.html")
    return project


def table(project, name):
    (path,) = project.folder.glob(f"*-tables/{name}.csv")
    return pd.read_csv(path, index_col=0)


@pytest.mark.slow
def test_the_climate_tables_are_those_of_the_exported_rows(reported):
    days, hours = (reported.export(MARKUP, level).tz_convert("-05:00") for level in ("day", "hour"))
    daily, noon = table(reported, "1-1*-daily"), table(reported, "1-1*-noon")
    summer = days[days.index.month == 2]
    found = daily.rename(str.lower).loc["summer", ["Days", "Global", "Global SD", "Kd"]]
    kd = summer.dhi_mj.sum() / summer.ghi_mj.sum()
    assert found.tolist() == pytest.approx([4, summer.ghi_mj.mean(), summer.ghi_mj.std(), kd], abs=1e-5)
    assert "Feb" not in daily.index  # the export has no value for four days of a month
    assert noon.Diffuse["All"] == pytest.approx(hours.at_time("12:00").dhi_mj.mean(), abs=1e-5)
    by_hour = table(reported, "1-1*-month-by-hour")
    assert by_hour.Mar["09–10"] == pytest.approx(hours.loc["2021-03"].at_time("09:00").ghi.mean(), abs=1e-4)
    assert table(reported, "1-1*-transmissivity").All.iloc[0] == pytest.approx(
        100 * days.ghi_mj.sum() / days.ghi_extra_mj.sum()
    )
    kt = hours.between_time("07:00", "17:00").kt.to_numpy()
    assert table(reported, "1-1*-sky-classes").Clear["All"] == pytest.approx(100 * (kt > 0.65).mean(), abs=6)
    assert table(reported, "1-1*-availability")["GHI present"].tolist() == pytest.approx([100, 75, 87.5], abs=0.1)


@pytest.mark.slow
def test_seasons_follow_the_hemisphere_and_what_is_lacking_is_said(reported):
    assert table(reported, "north-weather").rename(str.lower)["Mean °C"]["summer"] == pytest.approx(7, abs=0.02)
    north = (reported.folder / "all.html").read_text().partition('<article id="north">')[2]
    sections = re.findall(r"<h3>(.*?)</h3>(.*?)</section>", north, re.DOTALL)
    lacking = {title for title, body in sections if re.fullmatch(r'\s*<p class="line">Not shown: .*</p>\s*', body)}
    assert {title for title, _ in sections} - lacking == {
        "Tests and filters",
        "Alerts",
        "Logbook",
        "Basis",
        "Weather",
        "Active models",
    }


@pytest.mark.slow
def test_it_stands_alone_prints_and_keeps_names_as_text(reported):
    path = reported.folder / "all.html"
    with chromium() as browser, tab(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        assert page.locator("h1").all_inner_texts() == ["Stations compared", MARKUP, "north"]
        assert page.evaluate("document.images.length > 12 && [...document.images].every(one => one.naturalWidth)")
        assert page.locator("td").all_inner_texts().count(MARKUP) == 4
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("[...document.querySelectorAll('html, div')].every(e => e.scrollWidth <= e.clientWidth)")
        defined = page.locator("dfn").all_inner_texts()
        assert {"GHI", "Kt", "Kd", "Transmissivity"} <= set(defined) and len(defined) == len(set(defined))
        assert page.pdf().startswith(b"%PDF")
        links = page.evaluate("[...document.querySelectorAll('a.csv')].map(link => [link.download, link.href])")
    files = {file.name: file.read_bytes() for file in (reported.folder / "all-tables").iterdir()}
    assert {name: base64.b64decode(uri.partition(",")[2]) for name, uri in links} == files
    assert table(reported, "comparison-climate").index.tolist() == [f"'{MARKUP}", "north"]
    assert table(reported, "1-1*-flags").Reason.tolist() == [f"'{MARKUP}"]


def test_a_spreadsheet_gets_numbers_as_numbers_and_formulas_as_text():
    made = Table("t", "", [Column("Name"), Column("=Season", 1, True)], [["@x", (-1.5, np.nan)], ["ok", (1200.0, 0.0)]])
    assert list(csv.reader(made.as_csv().splitlines())) == [
        ["Name", "'=Season", "'=Season SD"],
        ["'@x", "-1.5", ""],
        ["ok", "1200", "0"],
    ]


def test_a_shadow_and_a_tilt_show_in_the_tallies(project):
    def shade_and_tilt(minutes):
        shaded = (minutes["azimuth"] < 180) & (minutes["zenith"] > 60) & (minutes["zenith"] < 70)
        minutes["dni"] = np.where(shaded, 0, minutes["dni"])
        minutes["ghi"] = np.where(shaded, minutes["dhi"], minutes["ghi"]) * np.where(minutes["azimuth"] < 180, 1, 1.12)

    pipeline = project.configure(station_table("a", PLAIN)).pipeline()
    feed_simulated(pipeline, "a", "2021-06-01", 10, shade_and_tilt)
    tallies = survey(pipeline, "a", EVERYTHING).tallies
    east = np.fmax.reduce(tallies.brightest["dni"][:, :180], axis=1)
    assert (east[20:30] == 0).all() and (east[30:40] > 0.4).all()
    (sums,) = tallies.closure_sums.values()
    assert sums[2::2] / sums[3::2] == pytest.approx([1, 1.12], abs=0.005)


@pytest.mark.parametrize(
    ("latitude", "start", "step", "rows", "channel"),
    [
        (-12, "2021-06-01 17:00", "1min", 1, "ghi"),
        (-12, "2021-06-01 06:00", "1min", 30, "ghi"),
        (-12, "2021-06-01", "5min", 600, "dni"),
        (-12, "2021-06-01", "1h", 50, "temp_air"),
        (-80, "2021-06-01", "10min", 300, "ghi"),
        (-12, "2021-06-01", "1d", 3, "ghi"),
    ],
    ids=["one record", "one night", "beam only", "no irradiance", "polar night", "three days"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_the_smallest_stations_get_a_report(project, monkeypatch, latitude, start, step, rows, channel):
    monkeypatch.setattr(drawing, "picture", lambda figure, caption: Picture(caption, b""))  # saving is the slow part
    pipeline = project.configure(
        station_table("a", f'{PLAIN.replace("-12.04", str(latitude))}interval = "{step}"')
    ).pipeline()
    feed(
        pipeline,
        "a",
        pd.date_range(start, periods=rows, freq=step.replace("d", "D")),
        {channel: 20 + np.arange(rows) % 7},
    )
    (part,) = assemble(pipeline, {"a": EVERYTHING})
    assert all(section.blocks for chapter in part.chapters for section in chapter.sections)
    assert not re.search(r"\b(nan|inf)\b", str([(table.shown(), table.as_csv()) for table in part.tables()]))


def test_wrong_requests_are_told_before_any_work(project):
    project.configure(station_table("a", PLAIN))
    assert "folder does not exist" in project.run("report", "--out", "nowhere/r.html", expect=2).stderr
    with pytest.raises(GatewayError, match="no records; import"):
        assemble(project.pipeline(), {"a": EVERYTHING})


@pytest.mark.slow
def test_a_real_station_gets_its_models_ranked_but_not_promoted(project, real_data):
    """De Bilt's days are KNMI's. The reference is Ångström–Prescott fitted by a script of its own."""
    days = pd.read_csv(real_data / "daily" / "etmgeg_260.txt", skiprows=47, skipinitialspace=True)
    pipeline = project.configure(station_table("bilt", NORTHERN_DAYS)).pipeline()
    columns = {"ghi": days.Q / 8.64, "sunshine": days.SQ.clip(0) / 10}
    feed(pipeline, "bilt", pd.to_datetime(days.YYYYMMDD.astype(str), format="%Y%m%d"), columns)
    (part,) = assemble(pipeline, {"bilt": EVERYTHING})
    write_tables(project.folder / "bilt-tables", [part])
    ranked = table(project, "bilt-daily-global")
    assert ranked.RMSE["angstrom_prescott"] == pytest.approx(1.32, abs=0.05)
    assert re.match(r"a=0\.20\d*, b=0\.5[56]", ranked.Coefficients["angstrom_prescott"])
    assert table(project, "bilt-yearly").Global[2003] == pytest.approx(
        days.Q[days.YYYYMMDD // 10000 == 2003].mean() / 100, abs=0.01
    )
    yearly, summary = table(project, "bilt-yearly"), " ".join(part.summary)
    assert yearly["Total kWh/m²"][2003] == pytest.approx(days.Q[days.YYYYMMDD // 10000 == 2003].sum() / 360, abs=0.1)
    totals = yearly["Total MJ/m²"].dropna()
    slope = 1000 * np.polyfit(totals.index, totals, 1)[0] / totals.mean()
    assert float(re.search(r"changes by (\S+) % a decade", summary)[1]) == pytest.approx(slope, abs=1)
    assert int(re.search(r"\(([\d,]+) kWh/m²\)", summary)[1].replace(",", "")) == pytest.approx(
        totals.mean() / 3.6, rel=0.01
    )
    assert not versions.history(pipeline.store, "bilt") and not versions.rankings(pipeline.store, "bilt")


@pytest.mark.slow
def test_stored_days_follow_a_mended_configuration(project):
    project.write("days.csv", "date,T\n2020-06-01,200\n2020-06-02,210\n")
    project.configure(station_table("north", NORTHERN_DAYS + 'channels.temp_air = { column = "T", scale = 0.05 }\n'))
    project.run("import", "--station", "north", "days.csv")
    project.configure(station_table("north", NORTHERN_DAYS + 'channels.temp_air = { column = "T", scale = 0.1 }\n'))
    pipeline = project.pipeline()
    assemble(pipeline, {"north": EVERYTHING})
    assert derived.read(pipeline.store, "north", "day", EVERYTHING)["temp_air"].tolist() == [20, 21]
