import io
import socket
import subprocess

import pandas as pd
import pytest
import requests

from gateway.common.errors import UsageError
from gateway.outputs.web import documents
from gateway.runtime.monitor import Monitor
from gateway.simulator.faults import Fault
from gateway.simulator.logger import SimulatedLogger
from tests.support import data
from tests.support.project import COMMAND, Project
from tests.support.showing import ANY_PORT, MARKUP, import_simulated, moment, serving, station_table

TOKEN = "sésamo abre"
STATIONS = station_table(MARKUP, data.SIMULATED) + station_table("new", data.SIMULATED)


def get(url, method="GET", **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, url, timeout=120, **options)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("web")).configure(ANY_PORT + STATIONS)
    gap = Fault("gap", moment("2021-03-02T15:00"), moment("2021-03-02T15:30"))
    import_simulated(project, MARKUP, moment("2021-03-01"), moment("2021-03-04"), SimulatedLogger(faults=[gap]))
    period = ("--from", "2021-03-02T17:00", "--to", "2021-03-02T17:10")
    project.run("flag", f"--station={MARKUP}", "--channel", "ghi", *period, f"--reason={MARKUP}")
    return project


@pytest.fixture(scope="module")
def url(filled):
    with serving(filled.pipeline()) as address:
        yield address


@pytest.fixture(scope="module")
def guarded(filled):
    monitor = Monitor()
    monitor.failing("source new/logger", "/dev/ttyUSB0 is gone")
    filled.configure(f'{ANY_PORT}token = "{TOKEN}"\n{STATIONS}')
    pipeline = filled.pipeline()
    filled.configure(ANY_PORT + STATIONS)
    with serving(pipeline, monitor) as address:
        yield address


def api(url, route, **query):
    response = get(f"{url}/api/{route}", params={"station": MARKUP} | query)
    assert response.status_code == 200, response.text
    return response


def test_stations_are_listed_with_their_state(url):
    first, second = api(url, "stations").json()["stations"]
    assert (first["station"], first["last"], first["stored"]) == (MARKUP, "2021-03-04T04:59:00Z", 3 * 1440 - 30)
    assert (second["state"], second["last"], second["alerts"]) == ("empty", None, [])


def test_a_day_has_its_gaps_and_its_flags_with_their_reasons(url):
    day = api(url, "day", date="2021-03-02").json()
    ghi = pd.Series(day["minutes"]["ghi"], day["minutes"]["time"])
    assert (ghi.index[0], len(ghi), ghi.isna().sum()) == ("2021-03-02T05:00:00Z", 1440, 30)
    manual = [flag for flag in day["flags"] if "manual" in flag["tests"]]
    assert (manual[0]["start"], manual[-1]["end"]) == ("2021-03-02T17:00:00Z", "2021-03-02T17:10:00Z")
    assert {(flag["channel"], flag["qc"], *flag["reasons"]) for flag in manual} == {("ghi", "bad", MARKUP)}
    assert api(url, "day").json()["date"] == "2021-03-03"
    assert api(url, "day", date="1999-01-01").json()["minutes"] is None
    assert api(url, "day", station="new").json()["minutes"] is None


def test_totals_and_the_download_are_those_of_export(url, filled):
    exported = filled.run("export", f"--station={MARKUP}", "--level", "minute", "--from", "2021-03-02").stdout
    download = api(url, "export.csv", **{"from": "2021-03-02"})
    assert download.text == exported
    assert set(download.headers["Content-Disposition"].split('"')[1]).isdisjoint("<>/\\= ")
    days = pd.read_csv(io.StringIO(api(url, "export.csv", level="day", columns="ghi_mj").text))
    assert len(days) == 3 and api(url, "totals").json()["days"]["ghi_mj"] == pytest.approx(days.ghi_mj.tolist())
    assert api(url, "export.csv", station="new", columns="ghi").text == "time,ghi\n"


def test_an_unfitted_station_shows_the_published_models(url):
    family = api(url, "models").json()["families"]["minute_diffuse"]
    assert family["active"] == "pretrained@v1" and family["test"] is None


@pytest.mark.parametrize(
    ("target", "status", "words"),
    [
        ("/api/day", 400, "name a station"),
        ("/api/day?station=nowhere", 404, "no such station"),
        ("/api/day?station=new&date=yesterday", 400, "not a day"),
        ("/api/day?station=new&date=9999-12-31", 400, "years"),
        ("/api/totals?station=new&from=1900-01-01", 400, "days or fewer"),
        ("/api/export.csv?station=new&level=hours", 400, "'hour'"),
        ("/api/export.csv?station=new&columns=gih", 400, "'ghi'"),
        ("/api/export.csv?station=new&from=2021-02-02&to=2021-02-01", 400, "later"),
        ("/static/%2e%2e/server.py", 404, "no such page"),
    ],
)
def test_a_wrong_request_gets_the_reason(url, target, status, words):
    response = get(url + target)
    assert response.status_code == status and words in response.json()["error"]


def test_it_is_read_only_and_lets_no_other_script_in(url):
    assert get(f"{url}/api/stations", "POST").status_code == 405
    assert "script-src 'self';" in get(url).headers["Content-Security-Policy"]


def test_the_chart_library_is_compressed_and_cached(url):
    first = get(f"{url}/static/plotly.min.js")
    assert first.headers["Content-Encoding"] == "gzip" and "plotly.js v" in first.text[:100]
    assert get(first.url, headers={"If-None-Match": first.headers["ETag"]}).status_code == 304


def test_an_open_page_is_not_served_under_another_sites_name(url):
    statuses = [
        get(url, headers={"Host": host}).status_code for host in ("localhost:1", "[::1]:1", "127.0.0.1.example.org")
    ]
    assert statuses == [200, 200, 403]


def test_a_silent_visitor_holds_up_nobody(url):
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as silent:
        silent.sendall(b"GET /api/sta")
        assert get(f"{url}/metrics").status_code == 200


def test_a_fault_costs_one_answer_and_shows_no_details(url, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(documents, "overview", lambda pipeline: {}["a detail"])
        response = get(f"{url}/api/stations")
    assert response.status_code == 500 and "detail" not in response.text
    assert api(url, "stations")


@pytest.mark.parametrize("path", ["/", "/static/page.js", "/api/stations", "/api/export.csv?station=new", "/metrics"])
def test_with_a_token_nothing_is_served_without_it(guarded, path):
    wrong = [{}, {"auth": ("me", "wrong")}, {"headers": {"Authorization": "Basic !"}}, {"params": {"token": "wrong"}}]
    assert {get(guarded + path, **options).status_code for options in wrong} == {401}
    right = [{"auth": (b"anyone", TOKEN.encode())}, {"headers": {"Authorization": f"Bearer {TOKEN}".encode()}}]
    for options in right:
        response = get(guarded + path, **options)
        assert response.status_code == 200 and TOKEN not in response.text


def test_a_link_with_the_token_opens_the_page_and_leaves_no_copy(guarded):
    response = get(guarded, params={"token": TOKEN})
    assert (response.status_code, response.url) == (200, f"{guarded}/")
    assert "HttpOnly" in (cookie := response.history[0].headers["Set-Cookie"]) and "samo" not in cookie


def test_health_is_open_but_its_details_are_not(guarded):
    assert list(get(f"{guarded}/healthz").json()) == ["status"]
    assert "ttyUSB0" in get(f"{guarded}/healthz", auth=(b"", TOKEN.encode())).text


@pytest.mark.parametrize(
    "keys", ['listen = "0.0.0.0:8080"', 'listen = "[::]:8080"\ntoken = " "', 'listen = "gw.example.org:80"']
)
def test_an_address_beyond_loopback_needs_a_token(project, keys):
    with pytest.raises(UsageError, match="needs a token"):
        project.configure(f"[web]\n{keys}\n{STATIONS}").pipeline()


def test_the_server_loads_no_heavy_library():
    heavy = {"plotly", "pandas", "matplotlib", "scipy", "pvlib"}
    code = f"import sys, gateway.outputs.web.server; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([COMMAND[0], "-c", code], cwd=data.ROOT, text=True) == "set()\n"
