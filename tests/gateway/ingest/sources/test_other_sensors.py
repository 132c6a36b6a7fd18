"""Sensors as their makers' manuals describe them, on a pseudo-terminal."""

import os
import select
import struct
import threading

import pytest
from pymodbus.framer import FramerRTU

from gateway.common.errors import GatewayError
from gateway.simulator.terminal import Terminal
from tests.support.modbus import smart
from tests.support.sources import configure, probe, running

FAST = 'interval = "1s", poll = "0.05s", timeout = "0.3s"'


class Device:
    """Answers each request with ``answer(request)``, unless that is empty."""

    def __init__(self, answer):
        self.terminal, self.requests, self._answer, self._stop = Terminal(), [], answer, threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def _serve(self):
        while not self._stop.is_set():
            if select.select([self.terminal.descriptor], [], [], 0.05)[0]:
                self.requests.append(os.read(self.terminal.descriptor, 256))
                self.terminal.write(self._answer(self.requests[-1]))

    def source(self, project, keys, kind="modbus"):
        return configure(project, logger=f'type = "{kind}", port = "{self.terminal.path}", {FAST}, {keys}')

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.terminal.close()


def framed(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def registers(words, functions=(3, 4), most=125):
    def answer(request):
        address, function, first, count = struct.unpack(">BBHH", request[:6])
        if function not in functions:
            return framed(bytes([address, function | 0x80, 1]))
        data = b"".join(words.get(first + index, 0).to_bytes(2) for index in range(count))
        return framed(bytes([address, function, len(data)]) + data) if count <= most else b""

    return answer


def floats(**values):
    pairs = ((int(at[1:]), struct.unpack(">HH", struct.pack(">f", value))) for at, value in values.items())
    return {at + index: word for at, words in pairs for index, word in enumerate(words)}


HUKSEFLUX = registers({2: 0x0001, 3: 0x7C4F, 6: 2250}, most=5)  # 973.59 W/m², as in the SR05's manual
EKO = registers({0: 0x0110, 2: 0x4145, 3: 0x851E} | floats(r8=23.5))  # 12.345, as in the MS-80S's manual
APOGEE = registers(floats(r0=812.5, r2=14.25), functions=(3,))


@pytest.mark.parametrize(
    ("model", "answer", "ghi"), [("hukseflux", HUKSEFLUX, 973.59), ("eko", EKO, 12.345), ("apogee", APOGEE, 812.5)]
)
def test_a_named_map_reads_its_sensor_and_the_default_names_the_map(project, model, answer, ghi):
    with Device(answer) as device:
        with pytest.raises(GatewayError, match=f'set model = "{model}"'):
            probe(device.source(project, "sensors.ghi = 1"))
        assert f"ghi_Avg {ghi:g}" in probe(device.source(project, f'sensors.ghi = 1, model = "{model}"'))
        with running(project) as held:
            held.wait_for_records(1)
    assert held.pipeline.frame("s", "minute")["ghi"][0] == pytest.approx(ghi, abs=1e-3)


@pytest.mark.parametrize(
    ("answer", "advice"),
    [
        (APOGEE, "function = 3"),
        (registers({0: 224, 1: 16789}), 'word_order = "low_first"'),
    ],
)
def test_the_advice_for_a_register_works(project, answer, advice):
    with Device(answer) as device:
        with pytest.raises(GatewayError, match=advice):
            probe(device.source(project, 'registers.x = { address = 0, type = "float32" }'))
        found = probe(device.source(project, f'registers.x = {{ address = 0, type = "float32", {advice} }}'))
    assert "x_Avg 812.5" in found or "x_Avg 18.6254" in found


@pytest.mark.parametrize(("bit", "clearing"), [(1, "01 02 00 02 00 03 99 CB"), (4, "01 05 00 0A FF 00 AC 38")])
def test_a_latched_status_bit_is_cleared_as_the_manual_says(project, bit, clearing):
    words = dict(enumerate(smart(812, status=1 << bit)))

    def answer(request):
        if request == bytes.fromhex(clearing):
            words[3] = 0
            return request if request[1] == 5 else framed(bytes([1, 2, 1, 2]))
        return registers(words)(request)

    with Device(answer) as device, running(device.source(project, "sensors.ghi = 1")) as held:
        held.wait_for_status("reading ghi (SMP22)")
        held.wait_for_records(2)
    assert held.table().ghi_Avg.iloc[-1] == 812 and device.requests.count(bytes.fromhex(clearing)) == 1


def test_an_spn1_is_woken_and_asked(project):
    with Device({b"R": b"\xaf", b"S": b"S 812.4,  95.1,1\r"}.get) as device:
        assert "ghi_Avg 812.4, dhi_Avg 95.1" in probe(device.source(project, 'model = "spn1"', "polled"))
        with running(project) as held:
            held.wait_for_records(1)
    minutes = held.pipeline.frame("s", "minute")
    assert (minutes["ghi"][0], minutes["dhi"][0]) == pytest.approx((812.4, 95.1)) and set(device.requests) == {
        b"R",
        b"S",
    }


@pytest.mark.parametrize(
    ("reply", "problem"),
    [(b"1,2,3\r\n", "has 3 numbers, and columns has 2"), (b"1" * 5000, "limit of 4096 bytes"), (b"12", "no complete")],
)
def test_a_reply_that_does_not_fit_is_named(project, reply, problem):
    with Device(lambda request: reply) as device, pytest.raises(GatewayError, match=problem):
        probe(device.source(project, 'request = "0R0!\\r", columns = ["ghi", "body"]', "polled"))
