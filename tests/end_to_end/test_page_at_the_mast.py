"""A technician uses the page on a phone, at a station with a twin, a plane and neighbours."""

import pytest

from gateway.simulator.faults import Fault
from gateway.simulator.logger import SimulatedLogger
from tests.support import data
from tests.support.browser import PHONE, chromium, day_shown, tab
from tests.support.project import Project
from tests.support.showing import MARKUP, import_simulated, moment, station_table
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow
MAST = """
network = "andes"
channels.ghi_2 = { column = "GHI2_Avg", measures = "ghi" }
channels.north = { column = "POA_Avg", measures = "poa_global", tilt = 20, azimuth = 0 }
"""
ONE_PYRANOMETER = """
latitude = -11.5
longitude = -76.9
timezone = "-05:00"
network = "andes"
channels.ghi = "GHI_Avg"
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    address = f"127.0.0.1:{free_port()}"
    with Project(tmp_path_factory.mktemp("mast")) as project:
        stations = station_table("s", data.SIMULATED + MAST) + station_table("single", ONE_PYRANOMETER)
        project.configure(f'[web]\nlisten = "{address}"\noperator_token = "change"\n{stations}')
        logger = SimulatedLogger(faults=[Fault("battery", moment("2021-03-03"), 2**40)], has_mast=True)
        for station in ("s", "single"):
            import_simulated(project, station, moment("2021-03-01"), moment("2021-03-04T22:00"), logger)
        project.start()
        wait_for(lambda: "serving" in project.log(), "the web server")
        project.wait_until_idle()
        yield project, f"http://{address}"
        project.stop()


def curves(page, selector):
    return {trace.get("name"): trace for trace in page.eval_on_selector(selector, "chart => chart.data")}


def swipe(page, selector, start, end):
    """Moves a finger across an element, between two fractions of its width."""
    page.locator(selector).scroll_into_view_if_needed()
    box, session = page.locator(selector).bounding_box(), page.context.new_cdp_session(page)
    for step in range(11):
        point = {"x": box["x"] + box["width"] * (start + (end - start) * step / 10), "y": box["y"] + box["height"] / 2}
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_reader_sees_every_channel_and_period(browser, service):
    project, url = service
    with tab(browser, url) as page:
        page.goto(url)
        day_shown(page, "2021-03-04")
        page.wait_for_selector("#alerts li:has-text('battery')")
        assert not page.is_visible("#operator") and page.locator("#alerts button").count() == 0
        assert "Learned model, as shipped" in page.inner_text("#models")

        page.fill("#date", "2021-03-02")
        day_shown(page, "2021-03-02")
        assert "battery" not in page.inner_text("#alerts")
        rows = project.export("s", "minute", "--from", "2021-03-02", "--to", "2021-03-03")
        difference = curves(page, "#channels div:has(> h3:has-text('difference from ghi')) .chart")["ghi_2"]
        assert difference["y"] == pytest.approx((rows.ghi_2 - rows.ghi).tolist(), abs=1e-5)
        plane = curves(page, "#channels div:has(> h3:has-text('Global tilted')) .chart")
        assert plane["Estimated"]["y"][720] == pytest.approx(rows.north_est.iloc[720])
        assert "Air temperature" in page.inner_text("#channels")

        for view, level, column in (("week", "hour", "ghi"), ("month", "hour", "ghi"), ("year", "day", "ghi_mj")):
            page.select_option("#view", view)
            page.wait_for_selector(f'#day[data-view="{view}"]')
            expected = project.export("s", level)[column].tolist()[: 3 if level == "day" else 72]
            assert curves(page, "#minutes")["Global"]["y"][: len(expected)] == pytest.approx(expected)

        stations = curves(page, "#map")
        assert stations["Warning"]["customdata"] == ["s"] and stations["Warning"]["x"] == [-75.32]
        page.click("#stations a:has-text('single')")
        page.wait_for_selector('#day[data-view="day"]')
        assert "Diffuse" not in curves(page, "#totals") and "Diffuse, estimated" in curves(page, "#totals")


def test_a_technician_works_from_a_phone(browser, service):
    project, url = service
    with tab(browser, url, **PHONE) as page:
        page.goto(url)
        day_shown(page, "2021-03-04")
        page.tap("#sign")
        page.fill("#sign-in input", "change")
        page.tap("#sign-in button")
        page.tap("#alerts li:has-text('battery') button")
        page.wait_for_selector("#alerts li:has-text('acknowledged')")
        assert any(alert["acknowledged"] for alert in project.json("alerts", "--station", "s"))

        page.tap("#flag-part summary")
        page.tap("#select")
        page.wait_for_function("() => document.getElementById('minutes').layout.dragmode === 'select'")
        swipe(page, "#minutes", 0.4, 0.6)
        wait_for(lambda: page.input_value("#add-flag [name=to]"), "the selection")
        start, end = (page.input_value(f"#add-flag [name={edge}]") for edge in ("from", "to"))
        assert "2021-03-04T08" < start < end < "2021-03-04T15"
        page.select_option("#add-flag select", "ghi_2")
        page.fill("#add-flag [name=reason]", MARKUP)
        page.tap("#add-flag .primary")
        page.wait_for_selector("#entries li:has-text('flag (ghi_2)')")
        rows = project.export("s", "minute", "--from", "2021-03-04")
        flagged = rows.index[rows.ghi_2_qc == "bad"].tz_convert("-05:00")
        assert flagged[0].strftime("%Y-%m-%dT%H:%M") == start

        page.tap("#log-part summary")
        page.fill("#add-entry [name=at]", "2021-03-04T12:00")
        page.fill("#add-entry [name=text]", MARKUP)
        page.tap("#add-entry .primary")
        page.wait_for_selector("#entries li:has-text('cleaning')")
        assert project.json("log", "--station", "s")[0]["time"] == "2021-03-04T17:00:00Z"
        page.tap("#maintenance-part summary")
        page.tap("#add-maintenance .primary")
        page.wait_for_selector("#entries li:has-text('maintenance')")
        assert page.inner_text("#entries").count(MARKUP) == 2 and page.locator("img").count() == 1
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

        page.tap("#entries li:has-text('flag (ghi_2)') button")
        page.wait_for_selector("#entries li:has-text('flag (ghi_2)')", state="detached")
        assert not (project.export("s", "minute", "--from", "2021-03-04").ghi_2_qc == "bad").any()
