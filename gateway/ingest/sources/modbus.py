"""Samples Modbus sensors every second, and stores one record per interval."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed, Records
from gateway.config.sources import ModbusSource
from gateway.ingest.sources.averaging import Averager, Column
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.modbus_bus import Bus, DeviceError
from gateway.ingest.sources.modbus_devices import Device, Sample, devices_of
from gateway.ingest.sources.transport import TransportError
from gateway.processing.newest import CLOCK_IS_SET

_MISSES_ALLOWED = 2
"""Missed replies in a row before a device counts as dead. Noise on a long cable sometimes destroys a reply."""
_DEAD_PAUSE = 3.0
"""Seconds between retries of dead devices on a bus, so that the working devices lose no samples."""
_MAX_INTERVAL = 3600


@dataclass
class _Watched:
    device: Device
    misses: int = 0
    tried: float = 0.0
    fault: str = "no reply yet"
    warning: str = ""

    @property
    def is_dead(self) -> bool:
        return self.misses > _MISSES_ALLOWED


class Sampler:
    """Samples the devices of one source."""

    def __init__(self, source: ModbusSource, context: SourceContext, bus: Bus) -> None:
        self._source, self._context, self._bus = source, context, bus
        self.watched = [_Watched(device) for device in devices_of(source)]
        self._averager = Averager(min(source.interval, _MAX_INTERVAL), context.cursor())
        self._tick = -1

    def seconds_to_wait(self, now: float) -> float:
        poll = self._source.poll
        return poll - now % poll if now // poll == self._tick else 0.0

    def sample(self, now: float, retried: _Watched | None = None) -> None:
        """Reads each working device once. Of the dead devices, only ``retried`` is read."""
        self._tick = int(now // self._source.poll)
        if now < CLOCK_IS_SET:
            self._context.failing("this computer's clock is not set, so samples cannot get a timestamp")
            return
        self._submit(self._averager.move_to(now, self._columns()))
        try:
            for watched in self.watched:
                if (not watched.is_dead or watched is retried) and not self._context.stop.is_set():
                    self._read(watched)
        except TransportError as error:
            for watched in self.watched:
                watched.misses = 0  # try every device as soon as the port is back
            self._context.failing(f"{error}; retrying")
        else:
            self._report()

    def _read(self, watched: _Watched) -> None:
        watched.tried = time.monotonic()
        try:
            sample = _sample(watched.device, self._bus, self._source)
        except DeviceError as error:
            watched.misses += 1
            if watched.is_dead or watched.fault:
                watched.fault = str(error)
        else:
            watched.misses, watched.fault, watched.warning = 0, sample.fault, sample.warning
            self._averager.add(sample.values)

    def _report(self) -> None:
        faults = [f"{_label(each.device)}: {each.fault}" for each in self.watched if each.fault]
        working = [
            f"{each.device.name} ({', '.join(filter(None, [each.device.model, each.warning]))})"
            for each in self.watched
            if not each.fault
        ]
        reading = f"reading {', '.join(working) or 'nothing'} on {self._source.endpoint}"
        (self._context.failing if faults else self._context.ok)("; ".join([*faults, reading]))

    def _columns(self) -> list[Column]:
        return [column for each in self.watched for column in each.device.columns()]

    def _submit(self, records: Records | None, cursor: object = None) -> None:
        if records is not None:
            self._context.submit(Parsed([records]), cursor)

    def finish(self) -> None:
        self._submit(self._averager.record(self._columns()), self._averager.state())


def _sample(device: Device, bus: Bus, source: ModbusSource) -> Sample:
    return device.sample(partial(bus.read, device.address, timeout=source.timeout))


def _label(device: Device) -> str:
    return f"{device.name} at address {device.address}"


def read(sharers: Sequence[tuple[ModbusSource, SourceContext]]) -> None:
    stop, next_retry = sharers[0][1].stop, 0.0
    with closing(Bus(sharers[0][0])) as bus:
        samplers = [Sampler(source, context, bus) for source, context in sharers]
        try:
            while not stop.wait(min(sampler.seconds_to_wait(time.time()) for sampler in samplers)):
                due = [sampler for sampler in samplers if not sampler.seconds_to_wait(time.time())]
                dead = [each for sampler in due for each in sampler.watched if each.is_dead]
                retried = None
                if dead and time.monotonic() >= next_retry:
                    retried, next_retry = min(dead, key=lambda each: each.tried), time.monotonic() + _DEAD_PAUSE
                for sampler in due:
                    sampler.sample(time.time(), retried)
        finally:
            for sampler in samplers:
                sampler.finish()


def probe(source: ModbusSource) -> str:
    found, failed = [], False
    with closing(Bus(source)) as bus:
        for device in devices_of(source):
            try:
                sample = _sample(device, bus, source)
            except DeviceError as error:
                sample = Sample({}, f"{error} (check the wiring, address, baud and parity)")
            means = [column for column in device.columns() if column.statistic == "mean"]
            values = [f"{c.name} {sample.values[c.quantity]:g}" for c in means if c.quantity in sample.values]
            details = [sample.fault] if sample.fault else [device.model, *values, sample.warning]
            found.append(f"{_label(device)}: {', '.join(filter(None, details))}")
            failed |= bool(sample.fault)
    if failed:
        raise GatewayError("; ".join(found))
    return "; ".join(found)
