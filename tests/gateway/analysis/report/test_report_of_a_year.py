"""The report of a year at Cachoeira Paulista (INPE, SONDA network), against the export and the stored models."""

import re

import numpy as np
import pandas as pd
import pytest

from gateway.analysis.report.papers import OWN_MODELS
from gateway.store import versions
from tests.support import data
from tests.support.first_steps import command
from tests.support.project import Project

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def year(tmp_path_factory, real_data):
    project = Project(tmp_path_factory.mktemp("year")).configure(f"[stations.s]\n{data.CACHOEIRA}")
    command(project, "import", "--station", "s", *(data.cachoeira_file(month) for month in range(1, 13)))
    june = ("--from", "2017-06-05", "--to", "2017-06-20", "--reason", "to leave one month incomplete")
    command(project, "flag", "--station", "s", "--channel", "ghi", *june)
    assert max(map(len, command(project, "fit", "--station", "s").splitlines())) <= 100
    command(project, "report", "--out", project.folder / "r.html")
    return project


def test_a_year(year):
    """One test, because the report takes long to make."""

    def table(name):
        return pd.read_csv(year.folder / "r-tables" / f"s-{name}.csv", index_col=0)

    html = (year.folder / "r.html").read_text("utf-8")
    _check_months(table, html, year.export("s", "month"))
    _check_models(table, versions.of_station(year.pipeline().store, "s"))
    assert table("alerts").Severity.map({"critical": 0, "warning": 1, "info": 2}).is_monotonic_increasing
    assert "These faults affect the figures: " in html and "There is no annual total" in html


def _check_months(table, html, exported):
    exported = exported.set_axis((exported.index + pd.Timedelta(days=2)).strftime("%b")).iloc[-12:]
    daily = table("daily").reindex([*exported.index, "All"])
    for heading, name in {"Global": "ghi_mj", "Diffuse": "dhi_mj", "Direct normal": "dni_mj", "Kd": "kd"}.items():
        np.testing.assert_allclose(daily[heading][:12], exported[name], atol=2e-4)
    assert np.isnan(daily.Global["Jun"]) and daily.Kd["Aug"] == pytest.approx(0.329, abs=0.003)
    np.testing.assert_allclose(table("transmissivity").iloc[0, :12], 100 * exported.kt, atol=0.02)
    np.testing.assert_allclose(table("sunshine").iloc[0, :12], exported.sunshine, atol=2e-3)
    np.testing.assert_allclose(table("weather")["Mean °C"].reindex(exported.index), exported.temp_air, atol=2e-3)
    tiles = dict(re.findall(r"<dt>(.*?)</dt><dd>(\S+)", html))
    assert [tiles["Global"], tiles["Direct normal"], tiles["Diffuse share"], tiles["Transmissivity"]] == [
        *(f"{daily[heading]['All']:.1f}" for heading in ("Global", "Direct normal")),
        *(f"{100 * daily.Kd['All']:.0f}", f"{100 * daily.Kt['All']:.1f}"),
    ]


def _check_models(table, stored):
    active = table("active-models")
    own = [each for each in stored if each.family == "daily_global" and "trees" not in each.name]
    assert own
    for version in own:
        (row,) = active[(active.index == "Daily global") & (active.Version == version.label)].itertuples()
        assert row.Equation.startswith("H/H0") and row.Coefficients == table("daily-global").Coefficients[version.name]
    hourly = table("hourly-diffuse")
    assert set(OWN_MODELS["hourly_diffuse"]) - {"souza_by_season"} <= {name.removesuffix(" †") for name in hourly.index}
    assert hourly.Parameters["logistic"] == 2 and hourly.Position.notna().all()
    seasons = table("seasonal-scores").query("Kt == 'all'")
    assert len(seasons) == 5 and seasons.n[:4].min() > 30 and seasons.n[:4].sum() == seasons.n["All"]
    by_hour = table("hourly-global-ratio-by-hour")
    assert list(by_hour.columns[:4]) == list("rspq") and by_hour.RMSE[[-0.5, 0.5]].between(0.01, 0.05).all()
    signs = table("errors-by-sign").loc["angstrom_prescott"]
    assert signs[["Under n", "Over n"]].sum().sum() == table("daily-global").n["angstrom_prescott"]
