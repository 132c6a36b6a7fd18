"""Against a stand-in for the CAMS service on this machine."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import pandas as pd
import pvlib
import pytest
import requests

from gateway.common.errors import GatewayError, UsageError
from gateway.ingest import cams as download
from gateway.ingest import cams_reference
from tests.support import cams, data
from tests.support.first_steps import document, exported
from tests.support.showing import import_simulated, moment
from tests.support.waiting import wait_for

ACCOUNT = "station@example.org"


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        inputs = dict(pair.split("=") for pair in self.path.partition("DataInputs=")[2].partition("&")[0].split(";"))
        account = unquote(unquote(inputs["username"]))
        index = pd.date_range(inputs["date_begin"], f"{inputs['date_end']} 23:45", freq="15min")
        body = cams.export(pd.DataFrame({"Clear sky GHI": 900.0, "GHI": 500.0}, index), "15min")
        if account != ACCOUNT:
            body = f"<ows:ExceptionText>Please register {account} first</ows:ExceptionText>"
        self.send_response(200 if account == ACCOUNT and inputs["date_begin"] not in self.server.refused else 400)
        self.end_headers()
        self.wfile.write((self.server.instead or body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def service(monkeypatch, project):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    project.environment["no_proxy"] = "127.0.0.1"
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.asked, server.instead, server.refused = [], None, []
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        configure(project, server)
        import_simulated(project, "huayao", moment("2021-01-31"), moment("2021-02-02"))
        yield server
        server.shutdown()


def configure(project, server, account=ACCOUNT, names=("huayao",)):
    url = f"http://127.0.0.1:{server.server_port}/service/wps"
    keys = f'{data.SIMULATED}\ncams = {{ email = "{account}", url = "{url}" }}\n'
    project.configure("".join(f"[stations.{name}]\n{keys}" for name in names))


def fetch(project):
    pipeline = project.pipeline()
    download.download(pipeline, "huayao")
    return [path.name for path in download.downloaded(pipeline.config, "huayao")]


def test_only_months_that_are_new_or_have_grown_are_fetched(project, service):
    assert fetch(project) == fetch(project) == ["2021-01_until_31.csv", "2021-02_until_02.csv"]
    assert len(service.asked) == 2
    import_simulated(project, "huayao", moment("2021-05-03"), moment("2021-05-03T20:00"))
    assert fetch(project) == ["2021-01_until_31.csv", "2021-02_until_28.csv", "2021-05_until_03.csv"]
    assert len(service.asked) == 4


def test_the_download_fills_the_reference_and_adds_no_rows(project, service):
    before = exported(project, "huayao")
    fetch(project)
    after = exported(project, "huayao")
    assert after.ghi_reference.dropna().tolist() == pytest.approx([500] * after.ghi_reference.count())
    assert after.ghi_reference.count() > 0.9 * len(after)
    pd.testing.assert_frame_equal(after[before.columns], before)
    assert document(project, "status")["not_configured"] == []


@pytest.mark.parametrize("damage", ["", "not a table", "time,ghi\n2021-01-01 12:00,5\n"])
def test_a_damaged_download_is_named_and_gives_no_reference(project, service, damage):
    with pytest.raises(GatewayError, match=r"2021-01\.csv is damaged .*delete it"):
        cams_reference.store_new(project.pipeline(), "huayao", [project.write("2021-01.csv", damage)])
    assert "ghi_reference" not in exported(project, "huayao").dropna(axis=1, how="all")


def test_the_request_is_the_one_pvlib_makes(project, service, monkeypatch):
    def to_stand_in(url, params, timeout):
        parts = urlsplit(url)
        return requests.request(
            "GET", f"http://127.0.0.1:{service.server_port}{parts.path}?{parts.query}", params=params
        )

    fetch(project)
    monkeypatch.setattr(requests, "get", to_stand_in)
    pvlib.iotools.get_cams(
        -12.04, -75.32, "2021-01-01", "2021-01-31", ACCOUNT, "cams_radiation", 3350.0, "15min", url="127.0.0.1"
    )
    assert service.asked[-1] == service.asked[-2]


def test_the_days_allowance_is_kept(project, service, monkeypatch):
    monkeypatch.setattr(download, "_REQUESTS_A_DAY", 1)
    monkeypatch.setattr(download, "time", SimpleNamespace(time=lambda: moment("2026-06-01T12:00")))
    assert fetch(project) == fetch(project) == ["2021-02_until_02.csv"]


def test_a_refused_month_does_not_block_older_ones(project, service, monkeypatch):
    service.refused = ["2021-02-01"]
    monkeypatch.setattr(download, "_REQUESTS_A_DAY", 1)
    for day in ("2026-06-01", "2026-06-02"):
        monkeypatch.setattr(download, "time", SimpleNamespace(time=lambda day=day: moment(day)))
        with contextlib.suppress(GatewayError):
            fetch(project)
    assert [path.name for path in project.folder.rglob("cams/*/*")] == ["2021-01_until_31.csv"]
    service.refused = []
    monkeypatch.setattr(download, "_REQUESTS_A_DAY", 90)
    assert len(fetch(project)) == 2


def test_more_stations_than_requests_are_served_in_turn(project, service, monkeypatch):
    names = ("huayao", "second", "third")
    configure(project, service, names=names)
    project.config.write_text(project.config.read_text().replace("3350", "3351", 1).replace("3350", "3352", 1))
    for name in names[1:]:
        import_simulated(project, name, moment("2021-01-31"), moment("2021-02-02"))
    monkeypatch.setattr(download, "_REQUESTS_A_DAY", 2)
    pipeline, files = project.pipeline(), []
    for day in ("2026-06-01", "2026-06-02"):
        monkeypatch.setattr(download, "time", SimpleNamespace(time=lambda day=day: moment(day)))
        for name in download.stations(pipeline):
            download.download(pipeline, name, share=True)
        files.append([len(download.downloaded(pipeline.config, name)) for name in names])
    assert files == [[1, 1, 0], [2, 1, 1]]


def test_a_refusal_is_reported_without_the_account_and_nothing_is_kept(project, service):
    configure(project, service, "nobody@example.org")
    with pytest.raises(GatewayError, match=r"400: Please register \(the account\) first$"):
        fetch(project)
    configure(project, service)
    service.instead = "<html>Down for maintenance</html>"
    with pytest.raises(GatewayError, match="CAMS sent no data"):
        fetch(project)
    assert not list(project.folder.rglob("cams/*/*"))


def test_the_account_never_travels_in_the_clear(project):
    project.configure(
        f'[stations.a]\n{data.SIMULATED}\ncams = {{ email = "{ACCOUNT}", url = "http://example.org/wps" }}'
    )
    with pytest.raises(UsageError, match="https"):
        project.pipeline()


@pytest.mark.slow
def test_the_service_downloads_and_validate_scores_that(project, service):
    assert "--download" in project.run("validate", "--station", "huayao", expect=1).stderr
    project.start()
    wait_for(lambda: len(list(project.folder.rglob("cams/*/*.csv"))) == 2, "the download")
    project.stop()
    found = project.json("validate", "--station", "huayao")["all_sky"]
    assert found["mean"] + found["mbd"] == pytest.approx(500) and "example.org" not in project.log()
