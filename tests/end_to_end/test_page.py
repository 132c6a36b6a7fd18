"""The page of a running service, in headless Chromium."""

from contextlib import suppress
from functools import partial

import pandas as pd
import pytest
from playwright.sync_api import Error

from gateway.simulator.faults import Fault
from gateway.simulator.logger import SimulatedLogger
from tests.support import data
from tests.support.browser import PHONE, chromium, day_shown, tab
from tests.support.project import Project
from tests.support.showing import MARKUP, import_simulated, moment, station_table
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow
NEWEST = moment("2021-03-04T16:00")
LOGGER = SimulatedLogger(faults=[Fault("battery", moment("2021-03-03"), 2**40)])
DAILY = """
latitude = 52.1
longitude = 5.18
timezone = "UTC"
interval = "1d"
channels.ghi = { column = "H", unit = "MJ/m2" }
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    address = f"127.0.0.1:{free_port()}"
    with Project(tmp_path_factory.mktemp("page")) as project:
        stations = {MARKUP: data.SIMULATED, "daily": DAILY, "new": data.SIMULATED}
        project.configure(
            f'[web]\nlisten = "{address}"\ntoken = "open"\n' + "".join(map(station_table, stations, stations.values()))
        )
        import_simulated(project, MARKUP, moment("2021-03-01"), NEWEST, LOGGER)
        project.run(
            "import", "--station", "daily", project.write("days.csv", "date,H\n2020-06-01,21.5\n2020-06-02,17.3\n")
        )
        period = ("--from", "2021-03-02T17:00", "--to", "2021-03-02T18:00")
        project.run("flag", f"--station={MARKUP}", "--channel", "ghi", *period, f"--reason={MARKUP}")
        project.start()
        wait_for(lambda: "serving" in project.log(), "the web server")
        yield project, f"http://{address}"
        project.stop()


def traces(page):
    return {trace["name"]: trace for trace in page.evaluate("document.getElementById('minutes').data")}


def until_shown(page, act, selector):
    """A chart is redrawn every 15 s, and then forgets what the pointer was doing."""

    def attempt():
        with suppress(Error):
            page.mouse.move(0, 0)
            act()
            return page.wait_for_selector(selector, timeout=5000)

    wait_for(attempt, selector)


def test_a_visit_from_the_live_day_to_a_download(browser, service):
    project, url = service
    with tab(browser, url) as page:
        page.goto(f"{url}/?token=open")
        day_shown(page, "2021-03-04")
        assert "10:59" in page.inner_text("#tiles")
        page.wait_for_selector("#alerts li:has-text('battery')")

        import_simulated(project, MARKUP, NEWEST, NEWEST + 600, LOGGER)
        page.wait_for_selector("#tiles:has-text('11:09')")
        wait_for(lambda: sum(value is not None for value in traces(page)["Global"]["y"]) == 670, "the new minutes")

        page.fill("#date", "2021-03-02")
        day_shown(page, "2021-03-02")
        drawn = traces(page)
        assert {
            "Global",
            "Direct normal",
            "Diffuse",
            "Clear sky",
            "Clear minutes",
            "Diffuse, estimated",
            "90 % band",
        } <= set(drawn)
        exported = project.export(MARKUP, "minute", "--from", "2021-03-02", "--to", "2021-03-03")
        assert drawn["Global"]["y"] == pytest.approx(exported.ghi.tolist()) and drawn["Flagged bad"]["y"].count(0) == 60

        mark = page.locator("#minutes .scatterlayer .traceFlaggedbad .point").nth(30)
        until_shown(page, partial(mark.hover, force=True), "#minutes .hoverlayer text:has-text('<img src=x')")
        page.click("#flagged summary")
        assert page.inner_text("#name") == MARKUP and MARKUP in page.inner_text("#flags")
        assert page.title() == f"{MARKUP} · heliogate" and page.locator("img").count() == 1

        with page.expect_download() as download:
            page.click("#download button")
        assert pd.read_csv(download.value.path()).ghi.tolist() == exported.ghi.tolist()

        bar = page.locator("#totals .barlayer .point").first
        until_shown(page, partial(bar.click, force=True), '#day[data-shown="2021-03-01"]')
        page.click("#newest")
        day_shown(page, "2021-03-04")


def test_it_fits_a_phone_whatever_the_station_has(browser, service):
    _, url = service
    with tab(browser, url, **PHONE) as page:
        page.goto(f"{url}/?token=open")
        day_shown(page, "2021-03-04")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        page.click("#stations a:has-text('daily')")
        day_shown(page, "2020-06-02")
        assert "17.3" in page.inner_text("#tiles") and page.is_visible("#totals") and not page.is_visible("#minutes")
        page.click("#stations a:has-text('Waiting for its first record')")
        page.wait_for_selector("#no-totals")
        assert not page.is_visible("#problem")
