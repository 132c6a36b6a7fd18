import base64
import json
import threading
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.config.sources import HttpSource
from gateway.ingest.sources import data_query
from tests.support.sources import configure, probe, running
from tests.support.waiting import free_port

HEAD = {"signature": 1, "environment": {"table_name": "Minute"}, "fields": [{"name": "ghi", "units": "W/m^2"}]}
SOURCE = HttpSource(type="http", url="http://127.0.0.1", table="Minute", timezone="UTC")


def records(minutes, first_number=0):
    stamps = [(datetime(2024, 6, 1) + timedelta(minutes=minute)).isoformat() for minute in minutes]
    return [{"time": stamps[n], "no": first_number + n, "vals": [minute]} for n, minute in enumerate(minutes)]


class WebServer(HTTPServer):
    """DataQuery as Campbell's help describes it. ``send`` makes the body from a reply's JSON."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.records, self.page, self.account, self.status, self.queries = [], 25, None, 200, []
        self.send = lambda body: body
        self.keys = f'type = "http", url = "http://127.0.0.1:{self.server_port}", table = "Minute", poll = "0.03s"'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        logger, query = self.server, dict(parse_qsl(urlsplit(self.path).query))
        logger.queries.append(query)
        if logger.account and self.headers["Authorization"] != f"Basic {base64.b64encode(logger.account).decode()}":
            return self.send_error(401)
        held, wanted = logger.records, int(query["p1"])
        start = next((index for index, record in enumerate(held) if record["no"] == wanted), 0)
        chosen = held[-wanted:] if query["mode"] == "most-recent" else held[start:]
        reply = {"head": HEAD, "data": chosen[: logger.page]} | ({"more": True} if chosen[logger.page :] else {})
        body = json.dumps(reply, indent=1).encode()
        self.send_response(logger.status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        return self.wfile.write(logger.send(body))

    def log_message(self, *_):
        pass


@pytest.fixture
def logger():
    with WebServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def assert_holds(held, minutes):
    assert list(held.table().ghi) == list(minutes)
    assert held.counts() == (len(minutes), 0, 0) and not held.rejects()


def test_catches_up_in_pages_after_a_restart_a_reset_and_an_overwrite(project, logger, caplog):
    logger.records = records(range(60))
    with running(configure(project, logger=logger.keys)) as held:
        held.wait_for_records(60)
    logger.records, logger.queries = records(range(100)), []
    with running(project) as held:
        held.wait_for_records(100)
        logger.records = records(range(100, 220))
        held.wait_for_records(220)
        logger.records = records(range(230, 240), first_number=130)
        held.wait_for_status("10 record(s) were overwritten")
    assert logger.queries[0] == {
        **{"command": "DataQuery", "uri": "dl:Minute", "format": "json"},
        **{"mode": "since-record", "p1": "59"},
    }
    assert_holds(held, [*range(220), *range(230, 240)])
    assert caplog.text.count("was reset") == 1


@pytest.mark.parametrize("cut_by", ["the link", "the limit"])
def test_replies_that_are_always_cut_short_still_give_everything(project, logger, monkeypatch, cut_by):
    logger.records, logger.page = records(range(80)), 1000
    if cut_by == "the link":
        logger.send = lambda body: body[:900]
    else:
        monkeypatch.setattr(data_query, "LARGEST_PAGE", 900)
    with running(configure(project, logger=logger.keys)) as held:
        held.wait_for_records(80)
    assert_holds(held, range(80))


def test_an_outage_of_the_server_is_reported_and_survived(project, logger):
    logger.records, logger.status = records(range(3)), 503
    logger.send = lambda body: body.replace(b"   1\n", b" NAN\n")
    with running(configure(project, logger=logger.keys)) as held:
        held.wait_for_status("status 503", ok=False)
        logger.status = 200
        held.wait_for_records(3)
    np.testing.assert_array_equal(held.table().ghi, [0, np.nan, 2])


def test_a_real_cr6s_reply(real_data):
    page = data_query.page_of((real_data / "loggers" / "csijson_cr6_2017.json").read_bytes(), SOURCE)
    (found,) = page.decode(0).records
    assert (page.marks, page.more) == ([(18393, "2017-04-06T14:00:00")], False)
    assert dict(zip(found.layout.columns, found.values[0], strict=True))["SlrkW"] == 0.357


def test_probes_name_what_to_fix_and_no_password(project, logger):
    logger.records, logger.account = records(range(3)), "admin:sécret".encode()
    with pytest.raises(GatewayError, match="401: set username and password") as raised:
        probe(configure(project, logger=f'{logger.keys}, username = "admin", password = "wrong"'))
    assert "wrong" not in str(raised.value)
    configure(project, logger=f'{logger.keys}, username = "admin", password = "sécret"')
    assert probe(project) == "Minute has RECORD, ghi; its newest record is of 2024-06-01T00:02:00"
    keys = f'{logger.keys}, username = "admin", password = "sécret"'
    partly = configure(project, 'channels = { ghi = "GHI", dhi = "Diffuse" }', logger=keys)
    assert probe(partly).endswith("there is no column 'Diffuse' for dhi; fix or remove channels.dhi")
    logger.send = lambda body: b"<html>Unrecognized request</html>".ljust(len(body))
    with pytest.raises(GatewayError, match="does not answer with numbered records"):
        probe(project)
    logger.status, logger.queries = 302, []
    with pytest.raises(GatewayError, match="status 302"):
        probe(project)
    assert len(logger.queries) == 1
    with pytest.raises(GatewayError, match="Connection refused"):
        probe(configure(project, logger=f'type = "http", url = "http://127.0.0.1:{free_port()}", table = "T"'))


def test_a_reply_of_records_that_never_end_is_refused():
    with pytest.raises(GatewayError, match="numbered records"):
        data_query.page_of(b'"vals":[' * (data_query.LARGEST_PAGE // 8), SOURCE)


@given(st.lists(st.text('"]}\\[{vals:', max_size=8), min_size=1, max_size=5), st.integers(0, 400))
def test_a_reply_cut_anywhere_gives_exactly_its_whole_records(texts, missing):
    rows = [record | {"vals": [text]} for record, text in zip(records(range(5)), texts, strict=False)]
    body = json.dumps({"head": HEAD, "data": rows})
    body = body[: max(len(body) - missing, 0)]
    whole = [row["no"] for row in rows if json.dumps(row) in body]
    try:
        page = data_query.page_of(body.encode(), SOURCE)
        assert [mark.number for mark in page.marks] == whole and page.more == bool(missing)
    except GatewayError:
        assert not whole
