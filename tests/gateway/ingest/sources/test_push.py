import base64
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from gateway.ingest.sources import push
from tests.support.certificates import Authority
from tests.support.sources import configure, probe, running
from tests.support.waiting import free_port, wait_for
from tests.support.web_logger import SECRET, PushingLogger, csijson, records, toa5, tob1

START = f"POST / HTTP/1.1\r\nAuthorization: Bearer {SECRET}\r\n".encode()


@pytest.fixture
def logger():
    return PushingLogger(free_port())


@pytest.fixture
def service(project, logger):
    with running(configure(project, logger=logger.keys)) as held:
        held.wait_for_status("has not connected yet")
        yield held


def answer_to(logger, data, hang_up=True):
    with socket.create_connection(("127.0.0.1", logger.port), 60) as connection:
        connection.sendall(data)
        if hang_up:
            connection.shutdown(socket.SHUT_WR)
        return connection.makefile("rb").read().decode()


def test_each_format_is_on_disk_when_it_is_acknowledged(service, logger):
    rows = records(range(4000))
    assert logger.post(toa5(rows[:3000])) == (200, "3000 record(s) stored\n") and service.counts()[0] == 3000
    assert logger.post(tob1(rows[3000:3500]), "PUT")[0] == 200 and service.counts()[0] == 3500
    body = csijson(rows[3500:3990])
    assert logger.post(iter([body[:7], body[7:]]))[0] == 200 and service.counts()[0] == 3990
    assert logger.post(toa5(rows[3990:]).split(b"\n", 4)[4])[0] == 200  # rows without their header
    assert logger.post(toa5(rows[:5]))[0] == logger.post(toa5([]))[0] == 200
    assert list(service.table().ghi) == list(range(4000)) and service.counts() == (4000, 5, 0)
    assert not service.rejects()


def test_the_secret_chooses_the_source_and_the_port_is_free_after_a_stop(project, logger, caplog):
    other, stranger = PushingLogger(logger.port, "0123456789abcdef-two"), PushingLogger(logger.port, SECRET[:-1])
    configure(project, logger=logger.keys, other=other.keys)
    for first in (0, 10):
        assert "the logger is not tested" in probe(project)
        with running(project) as held:
            held.wait_for_status("listening", source="other")
            assert logger.post(toa5(records([first])))[0] == other.post(toa5(records([first + 1])))[0] == 200
            assert stranger.post(toa5(records(range(9000))))[0] == 401
            assert "WWW-Authenticate: Basic" in answer_to(logger, b"POST / HTTP/1.0\r\n\r\n")
            idle = socket.create_connection(("127.0.0.1", logger.port))
        idle.close()
    assert (list(held.table().ghi), list(held.table("other").ghi)) == ([0, 10], [1, 11])
    assert "was refused: send the source's secret" in caplog.text and SECRET[:-1] not in caplog.text


def test_a_port_in_use_fails_every_source_on_it(project, logger):
    configure(project, logger=logger.keys, other=PushingLogger(logger.port, "0123456789abcdef-two").keys)
    with socket.create_server(("127.0.0.1", logger.port)) as taken, running(project) as held:
        held.wait_for_status("cannot listen on", ok=False, source="other")
        taken.close()
        held.wait_for_status("listening", source="other")


def test_there_is_no_answer_while_the_store_cannot_take_the_upload(service, logger, monkeypatch):
    logger.unsent = records(range(3))
    with monkeypatch.context() as patch, service.store.transaction():
        patch.setattr(push, "STORE_SECONDS", 0.2)
        assert (
            answer_to(logger, START + b"Content-Length: %d\r\n\r\n%b" % (len(toa5(logger.unsent)), toa5(logger.unsent)))
            == ""
        )
        service.wait_for_status("not stored within the limit of 0.2 s", ok=False)
    assert logger.send_unsent() and list(service.table().ghi) == [0, 1, 2]
    service.wait_for_status("3 record(s) stored")


def test_a_record_from_the_future_does_not_stop_later_ones(service, logger):
    assert logger.post(toa5(records([10**7])))[0] == logger.post(toa5(records([1])))[0] == 200
    assert list(service.table().ghi) == [1]


def test_bad_requests_are_refused_with_the_cause_and_store_no_record(service, logger):
    body = toa5(records(range(3)))
    for request, status, cause in [
        (START + b"Content-Length: %d\r\n\r\n%b" % (len(body), body[:-3]), 400, "before the upload was complete"),
        (START + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n" % (len(body), body), 400, "damaged or incomplete"),
        (START + b"\r\n" + body, 411, "Content-Length"),
        (START + b"Content-Length: -1\r\n\r\n", 411, "Content-Length"),
        (START + b"Content-Length: 99999999999\r\n\r\n", 413, "limit of 16 MiB"),
        (START + b"Transfer-Encoding: chunked\r\n\r\nFFFFFFFF\r\n", 413, "limit of 16 MiB"),
        (START + b"X: " + b"x" * 40_000, 431, "limit of 16 KiB"),
        (START + b"Content-Type: multipart/form-data\r\n\r\n", 415, "not in a form"),
        (START.replace(b"POST", b"GET") + b"\r\n", 405, "POST or PUT"),
        (b"\x16\x03\x01\x02\n", 400, "certificate_file"),
        (b"POST / HTTP/1.1\r\nAuthorization: Basic \xff" + base64.b64encode(b"x") + b"\r\n\r\n", 401, "secret"),
        (START + b'Content-Length: 9\r\n\r\n"TOB1","x', 400, "no record can be read: its header is cut short"),
    ]:
        answer = answer_to(logger, request)
        assert answer.startswith(f"HTTP/1.1 {status} ") and cause in answer, request[:200]
    service.wait_for_status("header is cut short", ok=False)
    assert service.counts()[0] == 0
    status, text = logger.post(body + b"garbage\r\n")
    assert status == 200 and text.startswith("3 record(s) stored, 1 rejected")


@pytest.mark.parametrize(
    ("start", "limit"), [(b"POST / HTTP/1.1\r\nX: ", "header"), (START + b"Content-Length: 9999\r\n\r\n", "upload")]
)
def test_a_request_sent_a_byte_at_a_time_ends_at_its_deadline(project, logger, monkeypatch, start, limit):
    monkeypatch.setattr(push, "HEADER_SECONDS", 0.3 if limit == "header" else 60)
    done = threading.Event()

    def drip(connection):
        with suppress(OSError):
            while not done.wait(0.02):
                connection.send(b"x")

    with running(configure(project, logger=f'{logger.keys}, timeout = "0.3s"')) as held, ThreadPoolExecutor() as pool:
        held.wait_for_status("listening")
        with socket.create_connection(("127.0.0.1", logger.port), 60) as connection:
            connection.sendall(start)
            pool.submit(drip, connection)
            try:
                answer = connection.recv(4096).decode()
            finally:
                done.set()
    assert answer.startswith("HTTP/1.1 408") and f"{limit} took longer than the limit of 0.3 s" in answer


def test_a_sender_that_expects_continue_gets_it(service, logger):
    body = toa5(records([1]))
    with socket.create_connection(("127.0.0.1", logger.port), 60) as connection:
        connection.sendall(START + b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body))
        assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        connection.sendall(body)
        assert connection.recv(100).startswith(b"HTTP/1.1 200")


def test_https(project):
    authority = Authority(project.folder / "tls")
    certificate, key = authority.issue("gateway")
    logger = PushingLogger(free_port(), tls=ssl.create_default_context(cafile=authority.file))
    with running(
        configure(project, logger=f'{logger.keys}, certificate_file = "{certificate}", key_file = "{key}"')
    ) as held:
        held.wait_for_status("listening")
        logger.unsent = records(range(3))
        wait_for(logger.send_unsent, "the upload")
    assert held.counts() == (3, 0, 0)
