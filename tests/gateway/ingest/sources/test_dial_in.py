import socket
from contextlib import ExitStack, suppress

import pytest

from gateway.common.errors import GatewayError
from gateway.formats.pakbus import messages
from gateway.formats.pakbus.encryption import Key
from gateway.formats.pakbus.frames import BMP5, ENCRYPTED, READY, Frame
from gateway.ingest.sources import listener, pakbus_dial_in
from tests.support.pakbus import UID, DialIn, log, new_logger
from tests.support.sources import configure, probe, running
from tests.support.waiting import free_port, wait_for

KEY = f'encryption_key = "{UID}"'
CALLBACK = Frame(READY, 4088, 1, BMP5, 4088, 1, b"\x1b\x07\0\0Public\0\x1cCallback\0\0\1\xff\xff\xff\xff")


def is_closed(connection):
    connection.settimeout(60)
    with suppress(ConnectionError):
        while connection.recv(4096):
            pass
    return True


def test_two_loggers_dial_one_port_and_catch_up_after_a_hang_up_and_a_restart(project):
    (first, table), (second, _) = new_logger(range(50), 1, UID), new_logger(range(7), 2, "OTHER")
    port = free_port()
    with DialIn(port, first) as one, DialIn(port, second) as two:
        configure(project, logger=f"{one.keys}, {KEY}", b=f'{two.keys}, address = 2, encryption_key = "OTHER"')
        assert "the logger is not tested" in probe(project)
        with running(project) as held:
            held.wait_for_records(50)
            held.wait_for_records(7, "b")
            with pytest.raises(GatewayError, match=r"cannot listen on .*: Address already in use; choose"):
                probe(project)
            one.hang_up.set()
            wait_for(lambda: one.connections > 1, "the logger to dial again")
            with first.lock:
                log(table, range(50, 60))
            held.wait_for_records(60)
        log(table, range(60, 90))
        with running(project) as held:  # on the same port, which must be free again
            held.wait_for_records(90)
    assert list(held.table().ghi) == list(range(90)) and held.counts() == (90, 0, 0)
    assert held.counts("b") == (7, 0, 0)


def test_a_call_back_is_accepted_and_definitions_are_read_only_once(project):
    logger, _ = new_logger(range(5), encryption_key=UID)
    caller = DialIn(free_port(), logger)
    caller.on_connect = lambda: [Key(UID).encrypt(CALLBACK)]

    def said(kind):
        plain = [Key(UID).decrypt(frame).message for frame in list(caller.heard) if frame.protocol == ENCRYPTED]
        return [message for message in plain if message[0] == kind]

    with running(configure(project, logger=f"{caller.keys}, {KEY}")) as held:
        with caller:
            held.wait_for_status("collecting Minute")
            uploads = len(said(messages.UPLOAD))
            caller.hang_up.set()
            wait_for(lambda: len(said(0x9B)) > 1, "the second call")
            polls = len(said(messages.COLLECT))
            wait_for(lambda: len(said(messages.COLLECT)) > polls, "a poll")
        held.wait_for_status("last connection ended at")
    assert said(0x9B)[0] == b"\x9b\x07\0" and len(said(messages.UPLOAD)) == uploads


@pytest.mark.parametrize("answers_in_plain", [False, True])
def test_a_caller_without_the_key_stores_nothing_and_is_reported(project, answers_in_plain):
    logger, _ = new_logger(range(5), encryption_key=None if answers_in_plain else "WRONG")
    caller = DialIn(free_port(), logger)
    if answers_in_plain:
        caller.replies = lambda frame: filter(None, [logger.answer(Key(UID).decrypt(frame) or frame)])
    with running(configure(project, logger=f'{caller.keys}, {KEY}, timeout = "0.1s"')) as held, caller:
        assert "dialled in from 127.0.0.1" in held.wait_for_status("check encryption_key", ok=False)
    assert held.counts() == (0, 0, 0) and not any(frame.protocol == BMP5 for frame in caller.heard)


def test_an_unknown_address_is_logged(project, caplog):
    caller = DialIn(free_port(), new_logger([], 7)[0])
    with running(configure(project, logger=caller.keys)), caller:
        wait_for(lambda: "it has PakBus address 7, which is the address of no source" in caplog.text, "the warning")


def test_idle_connections_do_not_lock_a_logger_out_and_a_new_call_replaces_the_old(project, monkeypatch):
    monkeypatch.setattr(listener, "SPARE_CONNECTIONS", 3)
    port, (logger, table) = free_port(), new_logger(range(5), encryption_key=UID)
    old, new = DialIn(port, logger), DialIn(port, logger)
    with running(configure(project, logger=f'{old.keys}, {KEY}, timeout = "100s"')) as held, ExitStack() as stack:
        held.wait_for_status("has not connected yet")
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(12)]
        assert all(map(is_closed, idle[:8]))
        stack.enter_context(old)
        held.wait_for_records(5)
        old.replies = lambda frame: []  # as when a modem loses its address without closing the connection
        stack.enter_context(new)
        with logger.lock:
            log(table, range(5, 9))
        held.wait_for_records(9)


@pytest.mark.parametrize(
    ("sent", "message"),
    [(b"", "limit of 0.2 s; no PakBus frame came"), (bytes(70_000), "64 KiB")],
    ids=["silent", "endless"],
)
def test_a_greeting_has_a_deadline_and_a_size_limit(project, monkeypatch, caplog, sent, message):
    monkeypatch.setattr(pakbus_dial_in, "GREETING_SECONDS", 60 if sent else 0.2)
    port = free_port()
    with running(configure(project, logger=DialIn(port).keys)) as held:
        held.wait_for_status("listening")
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(sent)
            wait_for(lambda: message in caplog.text, "the warning")
            assert is_closed(connection)
