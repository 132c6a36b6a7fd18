import re
import struct
import threading
import time
from datetime import datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from gateway.common.errors import GatewayError
from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.frames import BMP5, PAKCTRL, READY, Frame
from gateway.formats.pakbus.tables import Field
from gateway.formats.pakbus.values import IEEE4
from gateway.ingest.sources import logger_clock
from gateway.simulator.pakbus import PakbusLogger, RingTable
from tests.support.pakbus import START, BadLine, Network, log, new_logger, ring
from tests.support.sources import configure, probe, running
from tests.support.waiting import free_port, wait_for

OWN = 4088


def assert_holds(held, minutes, source="logger"):
    table = held.table(source)
    assert list(table.index) == [START + timedelta(minutes=minute) for minute in minutes]
    assert list(table.ghi) == list(minutes)
    assert held.counts(source) == (len(minutes), 0, 0) and not held.rejects()


def collections(network):
    return [f for f in network.heard if f.protocol == BMP5 and f.message[0] == messages.COLLECT]


@pytest.mark.parametrize("serial", [False, True])
def test_collects_the_memory_then_follows_it_and_catches_up_after_a_restart(project, serial):
    minutes = [*range(100), *range(130, 200)]  # the logger was off for half an hour
    logger, table = new_logger(minutes)
    with Network(logger, serial=serial) as network:
        with running(configure(project, logger=network.keys)) as held:
            held.wait_for_records(170)
            with logger.lock:
                log(table, [200])
            held.wait_for_records(171)
            held.wait_for_status("collecting Minute from logger 1")
        log(table, range(201, 300))
        with running(project) as held:
            held.wait_for_records(270)
    assert_holds(held, [*minutes, *range(200, 300)])
    assert list(held.table().RECORD) == list(range(270))


@pytest.mark.slow
def test_a_slow_noisy_line_that_drops_and_splits_frames_loses_nothing(project):
    logger, _ = new_logger(range(800))
    with Network(logger, serial=True) as network:
        network.carry = line = BadLine(seed=3, delay=0.3)
        with running(configure(project, logger=f'{network.keys}, timeout = "0.05s", baud = 921600')) as held:
            held.wait_for_records(800)
            fates = {"late", "dropped", "damaged", "cut", "twice", "noise", "sound"}
            wait_for(lambda: line.done == fates, "every kind of trouble")
    assert_holds(held, range(800))


def test_a_real_table_collected_equals_its_toa5_file_imported(project, real_data):
    path = real_data / "loggers" / "toa5_cr3000_skyrad_1min_early.dat"
    rows = pd.read_csv(path, skiprows=[0, 2, 3], index_col=[0, 1], parse_dates=[0], na_values="NAN")
    table = RingTable("Table213", [Field(name, IEEE4) for name in rows.columns])
    table.next_number = int(rows.index[0][1])
    for (stamp, _), values in rows.iterrows():
        table.append(stamp.to_pydatetime(), struct.pack(f">{len(values)}f", *values))
    with Network(PakbusLogger([table])) as network:
        configure(project, logger=network.keys, card='type = "file"')
        project.run("import", "--station", "s", "--source", "card", path)
        with running(project) as held:
            held.wait_for_records(64)
    assert held.entries()[0].layout == held.entries("card")[0].layout
    pd.testing.assert_frame_equal(held.table(), held.table("card"), check_exact=True)


def test_records_larger_than_a_message_come_in_fragments(project):
    table = RingTable("Wide", [Field("ghi", IEEE4), Field("x", IEEE4, length=399, dimensions=(399,))], interval=0)
    log(table, range(5), width=400)
    logger = PakbusLogger([table])
    logger.largest_reply = 50  # which cuts the definitions short too
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_records(5)
    assert_holds(held, range(5))
    assert list(held.table().iloc[4, 1:]) == list(range(4, 404)) and held.table().columns[-1] == "x(399)"


def test_an_overwritten_ring_is_counted_and_reported_even_after_a_restart(project, caplog):
    logger, table = new_logger(range(10), capacity=20)
    with Network(logger) as network:
        with running(configure(project, logger=network.keys)) as held:
            held.wait_for_records(10)
            with logger.lock:
                log(table, range(10, 30))  # only the record last collected is overwritten
            held.wait_for_records(30)
            assert "overwr" not in caplog.text
            with logger.lock:
                log(table, range(30, 57))
            held.wait_for_records(50)
        with running(project) as held:
            held.wait_for_status("7 record(s) were overwritten")
    assert "overwrote 7 record(s) between 2024-06-01 10:29:00 and 2024-06-01 10:37:00" in caplog.text
    assert_holds(held, [*range(30), *range(37, 57)])


@pytest.mark.parametrize("grown_to", [3, 9, 10, 11, 80])
def test_a_reset_table_is_collected_whole_however_far_it_has_grown(project, caplog, grown_to):
    logger, table = new_logger(range(10))
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_records(10)
        with logger.lock:
            table.reset()
            log(table, range(20, 20 + grown_to))
        held.wait_for_records(10 + grown_to)
    assert_holds(held, [*range(10), *range(20, 20 + grown_to)])
    assert caplog.text.count("was reset") == 1 and "overwr" not in caplog.text


def test_a_changed_program_brings_its_new_columns(project):
    logger, _ = new_logger(range(10))
    changed = ring(columns=("ghi", "dni", "dhi"))
    log(changed, range(10, 40), width=3)
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_records(10)
        with logger.lock:
            logger.tables = [ring("Status"), ring("Hourly", interval=3600), changed]
        held.wait_for_records(40)
    assert_holds(held, range(40))
    assert list(held.table().dhi) == [*range(1, 11), *range(12, 42)]


def test_record_numbers_wrap_and_a_closed_connection_is_opened_again(project, caplog):
    logger, table = new_logger([])
    table.next_number = 2**32 - 30
    log(table, range(30))
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_records(30)
        network.hang_up.set()
        wait_for(lambda: not network.hang_up.is_set(), "the connection to close")
        with logger.lock:
            log(table, range(30, 90))
        held.wait_for_records(90)
    assert_holds(held, range(90))
    assert "was reset" not in caplog.text


@pytest.mark.slow
def test_please_wait_extends_the_deadline(project):
    logger, _ = new_logger(range(3))

    def replies(frame):
        reply = logger.answer(frame)
        if frame in collections(network):
            yield reply._replace(message=bytes([messages.PLEASE_WAIT, frame.message[1], messages.COLLECT, 0, 30]))
            time.sleep(2.2)
        yield reply

    with Network(logger) as network:
        network.replies = replies
        assert "newest record is of 2024-06-01 10:02:00" in probe(
            configure(project, logger=f'{network.keys}, timeout = "1.8s"')
        )
    assert len(collections(network)) == 1


def test_hellos_rings_and_unknown_commands_are_answered_and_others_frames_ignored(project):
    logger, _ = new_logger(range(3))
    unknown = Frame(READY, OWN, 1, BMP5, OWN, 1, b"\x1b\x05set")
    chatter = [
        Frame(READY, OWN, 1, PAKCTRL, OWN, 1, b"\x09\x4d\x00\x03\x00\x96"),
        Frame(READY, OWN, 1, PAKCTRL, OWN, 1, b"\x09\x4e\x00"),
        Frame(14, 4095, 1, PAKCTRL, 4095, 1, b"\x0e\x00"),
        Frame(frames.RING, OWN, 1),
        Frame(READY, 77, 1, PAKCTRL, 77, 1, b"\x09\x4f\x00\x03\x00\x96"),
        unknown,
    ]

    def replies(frame):
        if reply := logger.answer(frame):
            if frame in collections(network):
                denial = reply.message[:2] + b"\1"
                yield from [reply._replace(message=denial, from_node=2), reply._replace(message=denial, to_node=77)]
                yield reply._replace(message=bytes([denial[0], denial[1] + 1, 1]))
                yield from chatter
            yield reply

    with Network(logger) as network:
        network.replies = replies
        assert "10:02:00" in probe(configure(project, logger=network.keys))
    said = [frame.message for frame in network.heard if frame.protocol == PAKCTRL]
    assert said[0] == b"\x89\x4d\x00\x03\x00\x3c" and said[1][0] == messages.HELLO
    assert said[2:] == [b"\x81\x00\x04\x1f\xf8\x00\x01" + unknown.message]
    assert Frame(READY, 1, OWN) in network.heard


class Router(Network):
    """Node 10, which routes only for a neighbour that has said hello."""

    greeted = False

    def replies(self, frame):
        if frame.to_link != 10:
            return []
        if frame.protocol != BMP5:
            self.greeted |= frame.message[:1] == bytes([messages.HELLO])
            return filter(None, [PakbusLogger([], 10).answer(frame)])
        failure = Frame(READY, OWN, 10, PAKCTRL, OWN, 10, b"\x81\x00\x01" + frame.route() + frame.message[:16])
        routed = [reply._replace(from_link=10, hops=1) for reply in super().replies(frame)]
        return (routed or [failure]) if self.greeted else []


def test_loggers_behind_a_router_share_a_port_and_a_missing_one_stops_no_other(project):
    (first, _), (second, _) = new_logger(range(40), address=2), new_logger(range(5, 70), address=3)
    with Router(first, second, serial=True) as network:
        keys = {name: f"{network.keys}, router = 10, address = {n}" for name, n in {"gone": 4, "a": 2, "b": 3}.items()}
        with running(configure(project, **keys)) as held:
            held.wait_for_records(40, "a")
            held.wait_for_records(65, "b")
            held.wait_for_status("node 10 cannot deliver to logger 4: there is no route", ok=False, source="gone")
    assert_holds(held, range(40), "a")
    assert_holds(held, range(5, 70), "b")


def test_the_clock_is_read_again_when_the_host_s_clock_has_been_corrected(project, monkeypatch):
    logger, _ = new_logger(range(3))
    monkeypatch.setattr(
        logger_clock, "time", SimpleNamespace(time=lambda: time.time() - 3600, monotonic=time.monotonic)
    )
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_status("s ahead", ok=False)
        monkeypatch.undo()
        held.wait_for_status("its clock is right")


def test_the_clock_error_is_reported_and_the_logger_is_only_read(project, caplog):
    logger, _ = new_logger(range(3))
    logger.clock_offset = offset = -5 * 3600 - 95
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        seconds = re.search(r"(\d+) s behind", held.wait_for_status("behind", ok=False))[1]
    assert 90 <= int(seconds) <= 95 and f"the logger's clock is {seconds} s behind" in caplog.text
    commands = [frame.message for frame in network.heard if frame.protocol == BMP5]
    assert {command[0] for command in commands} == {messages.UPLOAD, messages.COLLECT, messages.CLOCK}
    assert {command[4:] for command in commands if command[0] == messages.CLOCK} == {bytes(8)}
    assert logger.clock_offset == offset


def test_a_tables_own_interval_overrides_the_stations(project):
    logger, _ = new_logger(range(0, 50, 10), interval=600)
    with Network(logger) as network, running(configure(project, logger=network.keys)) as held:
        held.wait_for_records(5)
    starts = held.pipeline.frame("s", "minute")["time"].astype("datetime64[s]").tolist()
    assert starts == [datetime(2024, 6, 1, 14, 50) + timedelta(minutes=10 * step) for step in range(5)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("security_code = 4321", "logger 1 denies access: set security_code"),
        ("security_code = 1234", "several tables; set table to one of Minute, Fast"),
        ('security_code = "1234", table = "Minuet"', "no table 'Minuet'; did you mean 'Minute'"),
    ],
)
def test_a_probe_names_what_to_fix(project, keys, message):
    with Network(PakbusLogger([ring(), ring("Fast")], security_code=1234, clock_offset=-5 * 3600)) as network:
        with pytest.raises(GatewayError, match=message) as raised:
            probe(configure(project, logger=f"{network.keys}, {keys}"))
        assert "4321" not in str(raised.value)
        found = probe(configure(project, logger=f'{network.keys}, security_code = 1234, table = "fast"'))
    assert "CR1000.Std.32" in found and "Fast has ghi, dhi; it is empty" in found


def test_a_probe_of_a_wrong_address_reports_who_answers(project):
    def complaint():
        with pytest.raises(GatewayError, match="no reply from PakBus address 2 ") as raised:
            probe(project)
        return str(raised.value)

    with Network(PakbusLogger([ring()])) as network:
        configure(project, logger=f'{network.keys}, address = 2, timeout = "0.1s"')
        wait_for(lambda: "heard from 1" in complaint(), "the logger to answer within so short a timeout")


def test_a_probe_fails_if_the_table_feeds_no_channel(project):
    with Network(PakbusLogger([ring()])) as network, pytest.raises(GatewayError, match="no column 'SlrW_Avg' for ghi"):
        probe(configure(project, 'channels.ghi = "SlrW_Avg"', logger=network.keys))


def test_a_probe_of_a_closed_port(project):
    with pytest.raises(GatewayError, match=r"cannot open 127\.0\.0\.1:\d+: Connection refused"):
        probe(configure(project, logger=f'type = "pakbus", host = "127.0.0.1:{free_port()}"'))


def test_a_catch_up_waits_for_the_store(project, monkeypatch):
    logger, _ = new_logger(range(1000))
    acquire, held_up = threading.Semaphore.acquire, threading.Event()
    monkeypatch.setattr(threading.Semaphore, "acquire", lambda *how, **more: acquire(*how, **more) or held_up.set())
    with Network(logger) as network:
        go = threading.Event()
        network.carry = lambda data: go.wait() and [data]
        with running(configure(project, logger=network.keys)) as held:
            with held.store.transaction():
                go.set()
                wait_for(held_up.is_set, "the source to wait for room")
                assert len(collections(network)) == 9
            held.wait_for_records(1000)
    assert_holds(held, range(1000))
