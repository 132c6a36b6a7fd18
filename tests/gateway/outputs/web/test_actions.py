"""Changes through the web server: who may make them, and that they equal the commands'."""

import json
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from gateway.common.errors import UsageError
from tests.support import data
from tests.support.showing import ANY_PORT, MARKUP, import_simulated, moment, serving, station_table

TOKENS = 'token = "read"\noperator_token = "change"\n'
JSON = {"Content-Type": "application/json"}
OPERATOR = JSON | {"Authorization": "Bearer change"}
FLAG = {"station": "s", "channels": ["ghi"], "from": "2021-03-01T17:00Z", "to": "2021-03-01T18:00Z", "reason": MARKUP}


def ask(url, body=None, headers=OPERATOR):
    body = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    try:
        reply = urlopen(Request(url, body, headers))
    except HTTPError as error:
        reply = error
    with reply:
        return reply.status, json.load(reply), reply.headers


def set_up(project, tokens):
    project.configure(ANY_PORT + tokens + station_table("s", data.SIMULATED))
    import_simulated(project, "s", moment("2021-03-01"), moment("2021-03-02"))
    return serving(project.pipeline())


@pytest.fixture
def url(project):
    with set_up(project, TOKENS) as address:
        yield address


def bad_minutes(project):
    return project.export("s").ghi_flags.fillna("").str.contains("manual").sum()


def test_a_flag_takes_effect_and_can_be_withdrawn(project, url):
    status, reply, _ = ask(f"{url}/api/flag", FLAG)
    assert status == 200 and bad_minutes(project) == 60
    (listed,) = ask(f"{url}/api/day?date=2021-03-01")[1]["operator_flags"]
    assert (listed["id"], listed["reason"]) == (reply["ids"][0], MARKUP)
    assert ask(f"{url}/api/flag/withdraw", {"station": "s", "id": listed["id"]})[0] == 200
    assert bad_minutes(project) == 0


def test_the_logbook_and_maintenance_are_those_of_the_commands(project, url):
    entry = {"station": "s", "event": "cleaning", "channel": "ghi", "at": "2021-03-01T15:00Z", "text": MARKUP}
    added = ask(f"{url}/api/log", entry)[1]
    assert [each["text"] for each in project.json("log", "--station", "s")] == [MARKUP]
    assert ask(f"{url}/api/period?from=2021-03-01&to=2021-04-01")[1]["logbook"][0]["id"] == added["id"]
    ask(f"{url}/api/log/withdraw", {"station": "s", "id": added["id"]})
    assert ask(f"{url}/api/day")[1]["logbook"] == []

    started = ask(f"{url}/api/maintenance", {"station": "s", "for": "2h", "reason": "new cable"})[1]
    assert "new cable" in project.run("maintenance", "--station", "s").stdout
    ask(f"{url}/api/maintenance/withdraw", {"station": "s", "id": started["id"]})
    assert "new cable" not in project.run("maintenance", "--station", "s").stdout


def test_only_an_operator_on_our_own_page_changes_anything(project, url):
    refused = [
        (403, JSON),
        (403, JSON | {"Authorization": "Bearer read"}),
        (403, OPERATOR | {"Sec-Fetch-Site": "cross-site"}),
        (403, OPERATOR | {"Sec-Fetch-Site": "same-site"}),
        (403, OPERATOR | {"Origin": "http://other.example"}),
        (403, OPERATOR | {"Origin": "null"}),
        (415, OPERATOR | {"Content-Type": "text/plain"}),
    ]
    assert [ask(f"{url}/api/flag", FLAG, headers)[0] for _, headers in refused] == [status for status, _ in refused]
    assert bad_minutes(project) == 0
    assert ask(f"{url}/api/flag", FLAG, OPERATOR | {"Origin": url})[0] == 200


def test_signing_in_gives_a_cookie_without_the_token(url):
    assert ask(f"{url}/api/sign-in", {"token": "read"}, JSON)[0] == 403
    cookie = ask(f"{url}/api/sign-in", {"token": "change"}, JSON)[2]["Set-Cookie"]
    assert "change" not in cookie and "HttpOnly" in cookie
    assert ask(f"{url}/api/rights", None, {"Cookie": cookie.partition(";")[0]})[1]["operator"]
    assert not ask(f"{url}/api/rights", None, {"Authorization": "Bearer read"})[1]["operator"]


@pytest.mark.parametrize("tokens", ["", 'token = "change"\n', 'operator_token = " "\n'])
def test_without_an_operator_token_nothing_can_be_changed(project, tokens):
    with set_up(project, tokens) as url:
        assert ask(f"{url}/api/flag", FLAG)[0] == 405


def test_bad_requests_name_their_cause(project, url):
    cases = [
        ("flag", FLAG | {"channels": ["gih"]}, "unknown channel 'gih'"),
        ("flag", FLAG | {"to": FLAG["from"]}, "later than its start"),
        ("flag", FLAG | {"from": "noon"}, "'noon' is not a time"),
        ("flag", FLAG | {"reason": " "}, "the reason is empty"),
        ("flag", FLAG | {"station": "t"}, "unknown station 't'"),
        ("flag", b"{", "Invalid JSON"),
        ("flag/withdraw", {"station": "s", "id": "1"}, "id: "),
        ("log/withdraw", {"station": "s", "id": 2**70}, "no logbook entry"),
        ("maintenance", {"station": "s", "for": "soon"}, "'soon' is not a period"),
        ("acknowledge", {"id": 99}, "no alert 99"),
    ]
    for route, body, cause in cases:
        status, reply, _ = ask(f"{url}/api/{route}", body)
        assert status == 400 and cause in reply["error"]
    status, reply, _ = ask(f"{url}/api/flag", b"", OPERATOR | {"Content-Length": "70000"})
    assert status == 413 and "65536 bytes" in reply["error"] and bad_minutes(project) == 0


def test_the_two_tokens_must_differ(project):
    project.configure(ANY_PORT + 'token = "a"\noperator_token = "a"\n' + station_table("s", data.SIMULATED))
    with pytest.raises(UsageError, match="every reader could make changes"):
        project.pipeline()


def test_status_shows_the_latest_readings(project):
    set_up(project, "")
    project.run("alerts")
    last = project.export("s").iloc[-1]
    latest = project.json("status")["stations"]["s"]["latest"]
    assert latest["time"] == "2021-03-02T04:59:00Z" and latest["values"]["temp_air"] == pytest.approx(last.temp_air)
    assert f"temp_air {last.temp_air:g} °C" in project.run("status").stdout
