import json
import socket
import threading
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.config.sources import HttpSource
from gateway.ingest.sources import data_query, logger_clock, registry
from tests.support.sources import configure, probe, running
from tests.support.waiting import free_port
from tests.support.web_logger import HEAD, WebLogger, records

SOURCE = HttpSource(type="http", url="http://127.0.0.1", table="Minute", timezone="UTC")


@pytest.fixture
def logger():
    with WebLogger() as server:
        yield server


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
        monkeypatch.setattr(data_query, "MAX_PAGE_BYTES", 900)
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
    with pytest.raises(
        GatewayError, match=r'401: set username and password .* "admin", with the UID on its front'
    ) as raised:
        probe(configure(project, logger=f'{logger.keys}, username = "admin", password = "wrong"'))
    assert "wrong" not in str(raised.value)
    configure(project, logger=f'{logger.keys}, username = "admin", password = "sécret"')
    assert probe(project) == "Minute has RECORD, ghi; its newest record is of 2024-06-01T00:02:00; its clock is right"
    keys = f'{logger.keys}, username = "admin", password = "sécret"'
    partly = configure(project, 'channels = { ghi = "GHI", dhi = "Diffuse" }', logger=keys)
    assert probe(partly).count("there is no column 'Diffuse' for dhi; fix or remove channels.dhi")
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
        data_query.page_of(b'"vals":[' * (data_query.MAX_PAGE_BYTES // 8), SOURCE)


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


@pytest.mark.parametrize(
    ("start", "piece", "timeout", "message"),
    [
        (b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.3, "header took longer than the limit of 0.3 s"),
        (b"HTTP/1.1 200 OK\r\n\r\n{", b" ", 0.5, "took longer than the limit of 0.5 s; on a slow link, raise timeout"),
        (b"", b"HTTP/1.1 100 Continue\r\n\r\n" * 999, 60, "header is larger than the limit of 64 KiB"),
        (b"HTTP/1.1 200 OK\r\n\r\n{", b" " * 99_999, 60, "no complete record: .* larger than the limit of 512 KiB"),
    ],
    ids=["slow header", "slow body", "endless header", "endless body"],
)
def test_a_reply_has_a_deadline_and_a_size_limit(project, start, piece, timeout, message):
    def serve():
        with server.accept()[0] as connection, suppress(OSError):
            connection.sendall(start)
            while not done.wait(0.02):
                connection.sendall(piece)

    with socket.create_server(("127.0.0.1", 0)) as server:
        done, url = threading.Event(), f"http://127.0.0.1:{server.getsockname()[1]}"
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(GatewayError, match=message):
            probe(configure(project, logger=f'type = "http", url = "{url}", table = "T", timeout = "{timeout}s"'))
        done.set()


def test_a_clock_that_is_off_fails_the_probe_and_is_set_only_on_request(project, logger):
    logger.records, right = records(range(3)), logger.clock_offset
    logger.clock_offset += 500
    with pytest.raises(GatewayError, match=r"its clock is (499|500) s ahead: set it with 'heliogate clock"):
        probe(configure(project, logger=logger.keys))
    assert logger.clock_offset == right + 500
    source = project.pipeline().config.stations["s"].sources["logger"]
    with registry.connect(source) as clock:
        logger.clock_is_locked = True  # a logger answers status 200 also when it refuses
        with pytest.raises(GatewayError, match="the clock was not set"):
            logger_clock.read_or_set(clock, source, set_it=True)
        logger.clock_is_locked = False
        assert logger_clock.read_or_set(clock, source, set_it=True).after
    assert logger.clock_offset == pytest.approx(right, abs=5)


def test_a_logger_that_does_not_give_its_time_has_an_untested_clock(project, logger):
    logger.send = lambda body: body.replace(b'"time"', b'"else"')
    assert probe(configure(project, logger=logger.keys)).endswith("its clock is not tested")
