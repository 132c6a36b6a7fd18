"""Samples sensors that have no logger, and stores one record per interval."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed, Records
from gateway.config.sources import ModbusSource, PolledSource
from gateway.ingest.sources.averaging import Averager, Column
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.transport import TransportError
from gateway.processing.newest import CLOCK_IS_SET

_MISSES_ALLOWED = 2
"""Missed replies in a row before a device counts as dead. Noise on a long cable sometimes destroys a reply."""
_DEAD_PAUSE = 3.0
"""Seconds between retries of dead devices on a bus, so that the working devices lose no samples."""
_MAX_INTERVAL = 3600


class DeviceError(GatewayError):
    """One device gave no reading. If ``was_refused``, it did answer."""

    def __init__(self, message: str, was_refused: bool = False) -> None:
        super().__init__(message)
        self.was_refused = was_refused


class Sample(NamedTuple):
    """Values by quantity; ``fault`` says why the main ones are missing, ``warning`` what else the device reports."""

    values: dict[str, float]
    fault: str = ""
    warning: str = ""


class Described(Protocol):
    name: str
    model: str

    def columns(self) -> list[Column]: ...


class Sensor(NamedTuple):
    label: str
    device: Described
    sample: Callable[[], Sample]


@dataclass
class _Watched:
    label: str
    device: Described
    sample: Callable[[], Sample]
    misses: int = 0
    tried: float = 0.0
    fault: str = "no reply yet"
    warning: str = ""

    @property
    def is_dead(self) -> bool:
        return self.misses > _MISSES_ALLOWED


class Sampler:
    """Samples the devices of one source."""

    def __init__(self, source: ModbusSource | PolledSource, context: SourceContext, sensors: Sequence[Sensor]) -> None:
        self._source, self._context = source, context
        self.watched = [_Watched(*sensor) for sensor in sensors]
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
            sample = watched.sample()
        except DeviceError as error:
            watched.misses += 1
            if watched.is_dead or watched.fault:
                watched.fault = str(error)
        else:
            watched.misses, watched.fault, watched.warning = 0, sample.fault, sample.warning
            self._averager.add(sample.values)

    def _report(self) -> None:
        faults = [f"{each.label}: {each.fault}" for each in self.watched if each.fault]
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


def run(samplers: Sequence[Sampler], stop: threading.Event) -> None:
    """Samples until ``stop`` is set. The samplers share one cable."""
    next_retry = 0.0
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


def probe(sensors: Sequence[Sensor]) -> str:
    """Reads each sensor once, for ``check``. Raises GatewayError if one gives no reading that can be trusted."""
    found, failed = [], False
    for label, device, take in sensors:
        try:
            sample = take()
        except DeviceError as error:
            sample = Sample({}, f"{error} (check the wiring, address, baud and parity)")
        means = [column for column in device.columns() if column.statistic == "mean"]
        values = [f"{c.name} {sample.values[c.quantity]:g}" for c in means if c.quantity in sample.values]
        details = [sample.fault] if sample.fault else [device.model, *values, sample.warning]
        found.append(f"{label}: {', '.join(filter(None, details))}")
        failed |= bool(sample.fault)
    if failed:
        raise GatewayError("; ".join(found))
    return "; ".join(found)
