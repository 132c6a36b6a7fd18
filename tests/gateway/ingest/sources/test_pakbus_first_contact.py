"""What a new or unusual logger does: encryption, a link that sleeps, small packets, and a clock that is off."""

import re
import socket
import threading
import time
from datetime import timedelta

import pytest

from gateway.common.errors import GatewayError
from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.encryption import Key
from gateway.formats.pakbus.frames import BMP5, ENCRYPTED, READY, RING, Deframer, Frame
from gateway.formats.pakbus.tables import Field
from gateway.formats.pakbus.values import EPOCH, IEEE4
from gateway.ingest.sources import logger_clock, pakbus_link, pakbus_logger, registry
from gateway.simulator.pakbus import PakbusLogger, RingTable
from tests.support.pakbus import LIMA, START, UID, Network, log, new_logger
from tests.support.sources import configure, probe, running
from tests.support.waiting import wait_for

OWN = 4088
KEY = f'encryption_key = "{UID}"'


def complaint(project, expected):
    """Returns a probe's error. It tries again if a busy machine made the logger miss a short timeout."""

    def attempt():
        with pytest.raises(GatewayError) as raised:
            probe(project)
        return expected in str(raised.value) and str(raised.value)

    return wait_for(attempt, f"the error {expected!r}", 30)


def commands(network, kind):
    return [frame.message for frame in network.heard if frame.protocol == BMP5 and frame.message[0] == kind]


@pytest.mark.parametrize(
    ("plain", "wire"),
    [
        ("1701" + "00" * 10, "BDA0015FF830010FF811000C84B6B190EED59536C35CD79E4C1A6A4ECC35B49BBD"),
        ("9701002A72730A3B023380", "BDAFF810013FF8000111000BF5FD0767201DA80641E9743E8273321278913EC2BD"),
    ],
)
def test_encryption_equals_frames_computed_separately_from_campbells_rules(plain, wire):
    (frame,) = Deframer().feed(bytes.fromhex(wire))
    decrypted = Key(UID).decrypt(frame)
    assert (decrypted.protocol, decrypted.message) == (BMP5, bytes.fromhex(plain))
    assert Key(UID).encrypt(decrypted).encode() == bytes.fromhex(wire)
    assert Key(UID.lower()).decrypt(frame) is None


@pytest.mark.parametrize("serial", [False, True])
def test_a_factory_new_logger_is_read_by_following_the_advice(project, serial):
    logger, _ = new_logger(range(70), encryption_key=UID)
    with Network(logger, serial=serial) as network:
        configure(project, logger=f'{network.keys}, timeout = "0.1s"')
        message = complaint(project, "it may need its key, which is the UID on its front: set encryption_key")
        assert "check address" not in message
        with running(configure(project, logger=f"{network.keys}, {KEY}")) as held:
            held.wait_for_records(70)
    assert list(held.table().ghi) == list(range(70))
    assert not commands(network, messages.UPLOAD) and any(frame.protocol == ENCRYPTED for frame in network.heard)


@pytest.mark.parametrize(
    ("logger_key", "keys", "explains", "message"),
    [
        (UID, 'encryption_key = "WRONG-9876", timeout = "0.1s"', False, "ignores commands; check encryption_key"),
        (UID, 'encryption_key = "WRONG-9876"', True, "the key or cipher is wrong; check encryption_key"),
        (UID, "address = 1", True, "it requires encryption; set encryption_key"),
        (None, KEY, True, "it cannot encrypt; remove encryption_key"),
    ],
)
def test_each_mistake_with_a_key_is_named(project, logger_key, keys, explains, message):
    logger, _ = new_logger([], encryption_key=logger_key)
    logger.explains_refusals = explains
    with Network(logger) as network:
        assert "9876" not in complaint(configure(project, logger=f"{network.keys}, {keys}"), message)


def test_a_logger_that_exempts_us_from_encryption_may_answer_in_plain(project):
    logger, _ = new_logger(range(3), encryption_key=UID)
    with Network(logger) as network:
        network.replies = lambda frame: [Key(UID).decrypt(reply) or reply for reply in [logger.answer(frame)] if reply]
        assert "10:02:00" in probe(configure(project, logger=f"{network.keys}, {KEY}"))


def test_a_tcp_port_that_gives_no_frame_suggests_the_password(project):
    with Network() as network:
        complaint(configure(project, logger=f'{network.keys}, timeout = "0.05s"'), "PakBus/TCP password")
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=lambda: server.accept()[0].close(), daemon=True).start()
        configure(project, logger=f'type = "pakbus", host = "127.0.0.1:{server.getsockname()[1]}"')
        with pytest.raises(GatewayError, match=r"before any PakBus frame; .*PakBus/TCP password"):
            probe(project)


class SmallPackets(Network):
    """Refuses a command whose reply would be longer than the link's packets."""

    code = 9

    def replies(self, frame):
        replies = super().replies(frame)
        is_too_long = any(len(reply.message) + 10 > messages.TOO_LONG[self.code] for reply in replies)
        return [messages.delivery_failure(frame, self.code)] if is_too_long else replies


@pytest.mark.parametrize(("code", "key"), [(7, None), (8, UID), (11, None)])
def test_requests_shrink_after_too_long_and_an_overwrite_is_still_noticed(project, code, key):
    logger, table = new_logger(range(90), encryption_key=key, capacity=80)
    logger.largest_reply = 960
    logger.tables = [RingTable("Status", [Field(f"field{n}", IEEE4) for n in range(30)]), table]
    with SmallPackets(logger) as network:
        network.code = code
        with running(configure(project, logger=network.keys + f", {KEY}" * bool(key))) as held:
            held.wait_for_records(80)
            with logger.lock:
                log(table, range(90, 175))
            held.wait_for_records(160)
            held.wait_for_status("5 record(s) were overwritten")
    assert list(held.table().ghi) == [*range(10, 90), *range(95, 175)] and held.counts() == (160, 0, 0)


def test_a_record_that_no_packet_holds_is_reported(project):
    table = RingTable("Wide", [Field("x", IEEE4, length=50, dimensions=(50,))])
    log(table, range(3), width=50)
    with SmallPackets(PakbusLogger([table])) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_status("at most 128 bytes, which is too little for one record of Wide", ok=False)


class Sleepy(Network):
    """Misses its first rings, takes commands only on a link that was rung, and ends the link after each reply."""

    rings_to_miss, is_on_line, commands_off_line = 3, False, 0

    def replies(self, frame):
        if frame.state == RING:
            self.rings_to_miss -= 1
            self.is_on_line = self.rings_to_miss < 0
            return super().replies(frame) if self.is_on_line else []
        if frame.protocol == BMP5:
            was_on_line, self.is_on_line = self.is_on_line, False
            self.commands_off_line += not was_on_line
            return [reply._replace(state=frames.FINISHED) for reply in super().replies(frame) if was_on_line]
        return []


@pytest.mark.parametrize("serial", [False, True])
def test_the_link_is_rung_until_ready_and_again_after_it_has_finished(project, serial):
    with Sleepy(new_logger(range(3))[0], serial=serial) as network:
        assert "10:02:00" in probe(configure(project, logger=f'{network.keys}, timeout = "3s"'))
    assert network.commands_off_line == 0 and Frame(frames.OFF_LINE, 1, OWN) in network.heard
    assert network.received.startswith(frames.SYNC * 5 * serial + Frame(RING, 1, OWN).encode())


def test_wake_up_bytes_are_35_ms_apart(project, monkeypatch):
    events = []
    monkeypatch.setattr(pakbus_link, "time", type("Time", (), {"monotonic": time.monotonic, "sleep": events.append}))
    write = pakbus_link.Transport.write
    monkeypatch.setattr(pakbus_link.Transport, "write", lambda self, data: events.append(data) or write(self, data))
    with Network(new_logger([])[0], serial=True) as network:
        probe(configure(project, logger=network.keys))
    assert events[:11] == [frames.SYNC, 0.035] * 5 + [Frame(RING, 1, OWN).encode()]


def test_table_definitions_sent_a_byte_at_a_time_end_at_a_deadline(project, monkeypatch):
    monkeypatch.setattr(pakbus_logger, "MIN_TRANSFER_SECONDS", 0.3)
    monkeypatch.setattr(pakbus_logger, "TIMEOUTS_PER_TRANSFER", 0)
    logger = PakbusLogger([RingTable("T", [Field(f"field{n}", IEEE4) for n in range(3000)])])
    logger.largest_reply = 1
    with (
        Network(logger) as network,
        pytest.raises(GatewayError, match=r"table definitions .* limit of 0.3 s; .*timeout"),
    ):
        probe(configure(project, logger=network.keys))


def test_endless_table_definitions_end_at_a_size_limit(project, monkeypatch):
    monkeypatch.setattr(pakbus_logger, "MAX_TRANSFER_BYTES", 8192)
    logger = PakbusLogger([RingTable("T", [Field(f"field{n}", IEEE4) for n in range(3000)])])
    with Network(logger) as network, pytest.raises(GatewayError, match="definitions is larger than the limit of 8 KiB"):
        probe(configure(project, logger=network.keys))


def test_endless_please_wait_ends_at_a_deadline(project, monkeypatch):
    monkeypatch.setattr(pakbus_link, "MAX_COMMAND_SECONDS", 0.1)

    def please_wait(frame):
        message = bytes([messages.PLEASE_WAIT, *frame.message[1::-1], 0, 30])
        return [Frame(READY, OWN, 1, BMP5, OWN, 1, message) if frame.protocol == BMP5 else Frame(READY, OWN, 1)]

    with Network() as network:
        network.replies = please_wait
        complaint(configure(project, logger=f'{network.keys}, timeout = "0.1s"'), "longer than the limit of 1 s")


def test_a_record_from_the_future_does_not_stop_later_ones(project):
    logger, table = new_logger(range(3))
    with Network(logger) as network:
        for future in (timedelta(days=1), timedelta(days=900)):
            table.append(EPOCH + timedelta(seconds=time.time() - 631152000 + LIMA) + future, bytes(8))
        with running(configure(project, logger=network.keys)) as held:
            held.wait_for_records(4)
        log(table, range(3, 6))
        with running(project) as held:
            held.wait_for_records(7)
    assert list(held.table().ghi[: START + timedelta(days=1)]) == list(range(6))


def source_of(project):
    return project.pipeline().config.stations["s"].sources["logger"]


def test_a_clock_an_hour_off_fails_the_probe_and_the_suggested_zone_fixes_it(project):
    logger, _ = new_logger(range(3))
    logger.clock_offset += 3600
    with Network(logger) as network:
        message = complaint(configure(project, logger=network.keys), "its clock is 3600 s ahead")
        zone = re.search(r'timezone = "[^"]+"', message)[0]
        assert "its clock is right" in probe(configure(project, logger=f"{network.keys}, {zone}"))
    assert zone == 'timezone = "-04:00"' and logger.clock_offset == LIMA + 3600


def test_the_clock_command_changes_the_clock_only_with_set(project):
    logger, _ = new_logger(range(3), encryption_key=UID)
    logger.clock_offset += 400
    with Network(logger) as network:
        configure(project, logger=f"{network.keys}, {KEY}")
        advice = re.search(r"'heliogate (.*)'", project.run("clock", "--station", "s").stdout)[1]
        assert logger.clock_offset == LIMA + 400
        assert "It was set" in project.run(*advice.split()).stdout
    assert logger.clock_offset == pytest.approx(LIMA, abs=2)


def test_an_adjustment_whose_reply_is_lost_is_not_sent_again(project):
    logger, _ = new_logger([])
    logger.clock_offset -= 500

    def replies(frame):
        reply = logger.answer(frame)
        return [] if not reply or (frame.protocol == BMP5 and any(frame.message[4:])) else [reply]

    with Network(logger) as network:
        network.replies = replies
        source = source_of(configure(project, logger=f'{network.keys}, timeout = "1s"'))
        with registry.connect(source) as clock:
            assert logger_clock.read_or_set(clock, source, set_it=True).after
    assert sum(any(command[4:]) for command in commands(network, messages.CLOCK)) == 1
    assert logger.clock_offset == pytest.approx(LIMA, abs=3)


def test_the_running_service_sets_the_clock_on_request_but_not_on_an_expired_one(project):
    logger, _ = new_logger(range(3))
    logger.clock_offset += 400
    with Network(logger, serial=True) as network:
        store = configure(project, logger=network.keys).pipeline().store
        with pytest.raises(GatewayError, match="nothing was changed"):
            logger_clock.ask_service(store, "s", "logger", True, 0.01)
        logger_clock.state.put(store, "clock:logger", "s", {"set": True, "until": time.time() - 1})
        with running(project) as held:
            held.wait_for_status("400 s ahead: set it with 'heliogate clock --station s --set'", ok=False)
            assert logger.clock_offset == LIMA + 400
            assert logger_clock.ask_service(store, "s", "logger", True, 60).before.error in (399, 400)
            held.wait_for_status("its clock is")
    assert logger.clock_offset == pytest.approx(LIMA, abs=2)
