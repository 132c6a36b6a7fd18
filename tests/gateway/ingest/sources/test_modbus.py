import itertools
import os
import select
import struct
import threading
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.config.sources import ModbusSource, Register
from gateway.ingest.sources import sampling
from gateway.ingest.sources.averaging import Averager, spread
from gateway.ingest.sources.modbus_bus import Bus
from gateway.ingest.sources.modbus_devices import MappedDevice, SmartSensor
from gateway.simulator.terminal import Terminal
from tests.support.modbus import SGR4, SHP1, Devices, smart
from tests.support.sources import configure, probe, running
from tests.support.waiting import wait_for

FAST = 'interval = "1s", poll = "0.05s"'
NOON = 1_767_355_200


def sample_of(words):
    return SmartSensor("x", 1).sample(lambda _, first, count: words[first : first + count])


def test_the_exchange_printed_in_the_smp_manual():
    terminal, asked = Terminal(), []

    def sensor():
        select.select([terminal.descriptor], [], [], 60)
        asked.append(os.read(terminal.descriptor, 100))
        for byte in bytes.fromhex("01 04 10 00 01 00 00 00 00 03 E5 03 E5 00 00 00 F8 00 EA 66 12"):
            terminal.write(bytes([byte]))
            time.sleep(0.002)

    threading.Thread(target=sensor, daemon=True).start()
    bus = Bus(ModbusSource(type="modbus", port=terminal.path, timezone="UTC"))
    words = bus.read(1, 4, 2, 8, timeout=60)
    bus.close()
    terminal.close()
    assert asked == [bytes.fromhex("01 04 00 02 00 08 50 0C")]
    assert sample_of([603, 102, *words]) == ({"x": 997, "x_BodyTemp": 24.8, "x_Supply": 23.4, "x_Status": 0}, "", "")


@pytest.mark.parametrize(
    ("register", "factor", "value"), [(-2, 0, -2), (9973, 1, 997.3), (-215, 2, -2.15), (123, -1, 1230)]
)
def test_irradiance_and_its_scale_factor_are_signed(register, factor, value):
    assert sample_of(smart(register, factor=factor)).values["x"] == value


def test_a_pyrgeometer_gives_the_downward_long_wave_beside_the_net():
    values = sample_of(smart(-853, SGR4, factor=1, downward=3121)).values
    assert (values["x"], values["x_Net"]) == (312.1, -85.3)


@pytest.mark.parametrize(
    ("state", "fault", "warning"),
    [
        ({"status": 1 << 3}, "", ""),
        ({"status": 1 << 11 | 1 << 5}, "", "DAC error, desiccant warning"),
        ({"status": 0b1001}, "void data", ""),
        ({"status": 0b10010}, "overflow, ADC error", ""),
        ({"mode": 5}, "error mode", ""),
        ({"factor": 30000}, "scale factor 30000, which no Smart sensor has", ""),
    ],
)
def test_only_a_fault_that_spoils_the_reading_voids_it(state, fault, warning):
    sample = sample_of(smart(800, **state))
    assert (sample.fault, sample.warning, "x" in sample.values) == (fault, warning, not fault)
    assert sample.values["x_Status"] == state.get("status", 0)


@given(st.lists(st.integers(0, 0xFFFF), min_size=12, max_size=12), st.sampled_from([603, SGR4]), st.integers(-2, 3))
def test_any_registers_give_a_value_or_a_fault(words, model, factor):
    sample = sample_of([model, *words[1:4], factor & 0xFFFF, *words[5:]])
    assert bool(sample.fault) != ("x" in sample.values)


@given(st.lists(st.tuples(st.integers(0, 300), st.sampled_from(["uint16", "uint32"])), min_size=1, max_size=20))
def test_a_map_reads_just_its_registers(entries):
    registers = {f"r{n}": Register(address=address, type=kind) for n, (address, kind) in enumerate(entries)}
    asked = []

    def read(_, first, count):
        asked.extend(range(first, first + count))
        return asked[-count:]

    values = MappedDevice(registers, 1).sample(read).values
    assert list(values.values()) == [at if kind == "uint16" else at * 65537 + 1 for at, kind in entries]
    assert set(asked) == {r.address + word for r in registers.values() for word in range(r.words)}


def test_a_minute_of_samples_and_its_completion_after_a_restart():
    samples, columns = np.random.default_rng(1).normal(800, 90, 60), spread("ghi", "W/m^2") + spread("dni", "W/m^2")
    averager = Averager(60)
    for second, value in enumerate(samples):
        if second == 25:
            assert averager.record(columns).values[0, 4] == 25
            averager = Averager(60, averager.state())
        assert averager.move_to(NOON + second + 0.01, columns) is None
        averager.add({"ghi": float(value)})
    assert Averager(60, averager.state()).move_to(NOON + 600, columns) is None  # it was recorded when it was saved
    record = averager.move_to(NOON + 60, columns)
    expected = [samples.mean(), samples.min(), samples.max(), samples.std(), 60, *[np.nan] * 4, 0]
    np.testing.assert_allclose(record.values[0], expected, rtol=1e-9)
    assert record.time[0] == NOON * 10**6 and record.layout[2:] == ("UTC", "start", 60)
    assert averager.move_to(NOON + 120, columns) is None


@pytest.mark.slow
@pytest.mark.parametrize("rtu", [False, True])
def test_several_sensors_on_a_bus_feed_their_channels_though_one_is_dead(project, rtu):
    ranging = itertools.cycle([smart(8005, factor=1), smart(810)])
    sensors = {1: lambda: next(ranging), 2: smart(-2, SHP1, status=8), 3: smart(-85, SGR4, downward=312)}
    with Devices(sensors, rtu) as bus:
        keys = (
            f'{bus.keys}, {FAST}, timeout = "{0.2 if rtu else 30}s", sensors = {{ dhi = 9, ghi = 1, dni = 2, lwd = 3 }}'
        )
        with running(configure(project, logger=keys)) as held:
            assert "dhi at address 9" in held.wait_for_status("no reply" if rtu else "answer the gateway", ok=False)
            wait_for(lambda: len(held.table()) and held.table().ghi_Count.max() > 2, "a full interval")
            held.wait_for_status("reading ghi (SMP22), dni (SHP1), lwd (SGR4)", ok=False)
    row = held.table().sort_values("ghi_Count").iloc[-1]
    assert (row.ghi_Min, row.ghi_Max, row.dni_Avg, row.dni_Std, row.dni_Status) == (800.5, 810, -2, 0, 8)
    assert (row.lwd_Avg, row.lwd_Net_Avg, row.ghi_BodyTemp_Avg, row.dhi_Count) == (312, -85, 24.8, 0)
    minutes = pd.DataFrame({k: v for k, v in held.pipeline.frame("s", "minute").items() if k in ("time", "ghi", "lwd")})
    assert minutes.ghi.between(800.5, 810).all() and abs(minutes.time.iloc[-1] - time.time()) < 300
    assert {function for _, function, _, _ in bus.requests} == {4}


@pytest.mark.slow
def test_sources_share_a_noisy_bus_and_a_sensor_that_comes_back_is_read_again(project, monkeypatch):
    monkeypatch.setattr(sampling, "_DEAD_PAUSE", 0.3)
    with Devices({1: smart(800), 2: smart(95)}, rtu=True) as bus:
        bus.silent.add(2)
        troubles = itertools.cycle(
            [lambda q, r: q + r, lambda q, r: b"\0\1\4" + r + b"\xff", lambda q, r: r[:14] + b"\x07" + r[15:]]
        )
        bus.carry = lambda request, reply: next(troubles)(request, reply)
        keys = f'{bus.keys}, {FAST}, timeout = "0.1s"'
        with running(configure(project, logger=keys, other=f"{keys}, address = 2")) as held:
            held.wait_for_status("Irradiance at address 2: no reply", ok=False, source="other")
            held.wait_for_status("reading Irradiance (SMP22)")
            bus.silent.clear()
            held.wait_for_status("reading Irradiance (SMP22)", source="other")
    for source, value in (("logger", 800), ("other", 95)):
        assert set(held.table(source).Irradiance_Min) == set(held.table(source).Irradiance_Max) == {value}


def test_sampling_waits_for_the_clock_and_a_minute_survives_a_restart(project, monkeypatch):
    clock = SimpleNamespace(monotonic=time.monotonic, time=lambda: time.time() % 60)
    monkeypatch.setattr(sampling, "time", clock)
    with Devices({1: smart(100)}) as bus:
        configure(project, logger=f'{bus.keys}, poll = "0.05s", timeout = "30s", sensors.ghi = 1')
        with running(project) as held:
            held.wait_for_status("clock is not set", ok=False)
            assert not bus.requests
            clock.time = lambda: NOON + time.time() % 60
            wait_for(lambda: len(bus.requests) >= 3, "samples")
        first = len(bus.requests)
        assert list(held.table().ghi_Count) == [first]
        bus.devices[1] = smart(200)
        with running(project) as held:
            wait_for(lambda: len(bus.requests) >= first + 3, "more samples")
    frame = held.pipeline.frame("s", "minute")
    assert list(frame["time"]) == [NOON]
    assert frame["ghi"][0] == pytest.approx(200 - 100 * first / len(bus.requests))


def test_a_register_map_and_its_probe(project):
    high, low = struct.unpack(">HH", struct.pack(">f", 812.5))
    with Devices({7: [high, low, low, high, 0, 0xFFF6, 0x7FC0, 0, 0xFFFF, 0xFFFE]}) as bus:
        registers = """
            [stations.s.sources.logger]
            {keys}
            address = 7
            timeout = "30s"
            registers.ghi = {{ address = 0, type = "float32" }}
            registers.dni = {{ address = 2, type = "float32", word_order = "low_first" }}
            registers.temp_air = {{ address = 5, type = "int16", scale = 0.1, offset = 20, function = 3 }}
            registers.dhi = {{ address = 6, type = "float32" }}
            registers.steps = {{ address = {last}, type = "int32" }}
        """
        keys = bus.keys.replace(", ", "\n")
        assert probe(configure(project, registers.format(keys=keys, last=8))) == (
            "device at address 7: register map, ghi_Avg 812.5, dni_Avg 812.5, temp_air_Avg 19, steps_Avg -2, "
            "no number for dhi"
        )
        assert bus.requests == [(7, 3, 5, 1), (7, 4, 0, 4), (7, 4, 6, 4)]
        with pytest.raises(GatewayError, match="registers 500 to 501 are refused: it has no such register"):
            probe(configure(project, registers.format(keys=keys, last=500)))


def test_a_missing_port_is_reported(project):
    with running(configure(project, logger=f'type = "modbus", port = "{project.folder}/tty"')) as held:
        held.wait_for_status("no such port; is the adapter plugged in?", ok=False)
