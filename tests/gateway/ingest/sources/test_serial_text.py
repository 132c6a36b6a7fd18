import socket
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.ingest.sources import serial_text
from gateway.ingest.sources.serial_text import MAX_LINE_BYTES, LineCutter
from gateway.simulator.terminal import Terminal
from tests.support.sources import configure, probe, running
from tests.support.waiting import wait_for

COLUMNS = 'columns = ["TIMESTAMP", "ghi", "dhi"]'


def row(minute):
    return b'"2024-06-01 10:%02d:00",%d.5,95\r\n' % (minute, 800 + minute)


def cut(stream, size, mid_line=False):
    cutter = LineCutter("port", mid_line)
    results = [cutter.feed(stream[at : at + size]) for at in range(0, len(stream), size)]
    rejects = [reject for _, rejects in results for reject in rejects] + cutter.rest("closed")
    return [line for lines, _ in results for line in lines.splitlines() if line], [r.content for r in rejects]


@pytest.mark.parametrize(
    ("start", "refused"),
    [(b"12.4,95\n", [b"12.4,95"]), (b'24-06-01 10:00:00",1,2\r', [b'24-06-01 10:00:00",1,2']), (b"\n", []), (b"", [])],
)
def test_a_first_line_that_may_have_lost_digits_is_rejected(start, refused):
    assert cut(start + row(1) + b"813,96\n", 7, mid_line=True) == ([row(1).strip(), b"813,96"], refused)


@pytest.mark.parametrize("line", [b"TIMESTAMP,ghi", b"2024-06-01T10:00,812", b'{"ghi": 812}'])
def test_a_first_line_that_cannot_be_a_cut_number_is_left_to_the_decoder(line):
    assert cut(line + b"\n", 3, mid_line=True) == ([line], [])


def test_an_endless_line_is_refused_once_and_its_end_is_no_row():
    lines, rejects = cut(b"1," * 2 * MAX_LINE_BYTES + b"2\n" + row(1), 1 << 16)
    assert lines == [row(1).strip()] and len(rejects) == 1


pieces = st.sampled_from([row(1), row(2)[:-4], b"\r", b"\n", b",", b'"']) | st.binary(max_size=4)


@given(st.lists(pieces, max_size=12).map(b"".join), st.integers(1, 40), st.booleans())
def test_every_byte_is_in_a_line_or_a_reject_however_the_stream_is_cut(stream, size, mid_line):
    lines, rejects = cut(stream, size, mid_line)
    assert lines == cut(stream, 10**6, mid_line)[0]
    assert sorted(b"".join(b"".join(lines + rejects).split())) == sorted(b"".join(stream.split()))


@pytest.mark.slow
def test_an_adapter_that_is_absent_unplugged_and_replaced(project):
    port = project.folder / "ttyUSB0"

    def plug_in():
        terminal = Terminal()
        (project.folder / "new").symlink_to(terminal.path)
        (project.folder / "new").replace(port)
        return terminal

    with running(configure(project, logger=f'type = "serial", port = "{port}", parity = "E", {COLUMNS}')) as held:
        held.wait_for_status("no such port", ok=False)
        first = plug_in()
        held.wait_for_status("reading")
        with pytest.raises(GatewayError, match="another program is using it"):
            probe(project)
        first.write(row(0)[12:] + row(1) + b"\x00\xf8" + row(2) + row(3)[:-3])
        held.wait_for_records(2)
        port.unlink()
        first.close()
        held.wait_for_status("no such port", ok=False)
        second = plug_in()
        held.wait_for_status("reading")
        second.write(row(4))
        held.wait_for_records(3)
        third = plug_in()  # the second never reports an error
        wait_for(lambda: third.write(row(5)) or held.counts()[0] == 4, "the replaced port to be read")
    second.close()
    third.close()
    assert list(held.table().ghi) == [801.5, 802.5, 804.5, 805.5] and set(held.table().dhi) == {95}
    assert {content.strip() for content, _ in held.rejects()} >= {row(0)[12:].strip(), b"\x00\xf8", row(3)[:-3]}


def test_lines_with_no_timestamp_take_their_arrival_time_once_the_clock_is_set(project, monkeypatch):
    terminal = Terminal()
    keys = f'type = "serial", port = "{terminal.path}", columns = ["ghi", "dhi"]'
    with running(configure(project, logger=keys)) as held:
        held.wait_for_status("reading")
        with monkeypatch.context() as patch:
            patch.setattr(serial_text, "time", SimpleNamespace(time=lambda: 30.0))
            terminal.write(b"700,90\n")
            assert "clock is not set" in wait_for(held.rejects, "the reject")[0][1]
        before = time.time()
        terminal.write(b"812.4,95.1\n")
        held.wait_for_records(1)
    terminal.close()
    frame = held.pipeline.frame("s", "minute")
    assert list(frame["ghi"]) == [812.4] and before - 120 <= frame["time"][0] <= time.time()


@pytest.mark.parametrize("way", ['port = "socket://127.0.0.1:{}"', 'host = "127.0.0.1", port = {}'])
def test_a_device_server_that_speaks_at_once_and_hangs_up(project, way):
    with socket.create_server(("127.0.0.1", 0)) as server:
        keys = f'type = "serial", {way.format(server.getsockname()[1])}, {COLUMNS}'
        with running(configure(project, logger=keys)) as held:
            for minute in (0, 2):
                with server.accept()[0] as connection:
                    connection.sendall(row(minute) + row(minute + 1))
            held.wait_for_records(4)
    assert list(held.table().ghi) == [800.5, 801.5, 802.5, 803.5] and not held.rejects()
