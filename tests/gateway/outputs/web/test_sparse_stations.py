"""The page on an overcast day, and before a station's first record."""

import pytest

from gateway.outputs.web import documents
from gateway.processing import flagging
from tests.support.browser import chromium, day_shown, tab
from tests.support.project import Project
from tests.support.showing import ANY_PORT, import_simulated, moment, serving

STATION = '[stations.roof]\nlatitude = -12\nlongitude = -75\ntimezone = "-05:00"\n'
NOON = moment("2021-03-02T17:00")


@pytest.mark.parametrize(("interval", "step"), [("1s", 60), ("1min", 60), ("10min", 600), ("1d", 86400)])
def test_a_station_without_records_has_the_step_of_its_interval(tmp_path, interval, step):
    with Project(tmp_path) as project:
        pipeline = project.configure(f'{STATION}interval = "{interval}"').pipeline()
        assert documents.day(pipeline, "roof", moment("2021-03-02"))["step"] == step


@pytest.mark.slow
def test_curves_stay_above_the_flags_on_a_day_with_no_clear_minute(tmp_path):
    with Project(tmp_path) as project:
        project.configure(f'{ANY_PORT}{STATION}channels.ghi = "GHI_Avg"')
        import_simulated(project, "roof", NOON, NOON + 180)  # too few minutes to test for clear sky
        pipeline = project.pipeline()
        flagging.add(pipeline, "roof", ["ghi"], (NOON, NOON + 60), "cleaning")
        with serving(pipeline) as url, chromium() as browser, tab(browser, url) as page:
            page.goto(url)
            day_shown(page, "2021-03-02")
            curves, lanes = (page.locator(f"#minutes .draglayer .{plot} .nsewdrag") for plot in ("xy", "xy3"))
            above = curves.bounding_box()
            assert above["y"] + above["height"] <= lanes.bounding_box()["y"]
