"""Samples sensors that answer a request with a line of text, such as the Delta-T SPN1."""

import re
import time
from contextlib import closing
from functools import partial

from gateway.config.sources import PolledSource
from gateway.ingest.sources import sampling
from gateway.ingest.sources.averaging import Column, spread
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.sampling import DeviceError, Sample, Sampler, Sensor
from gateway.ingest.sources.transport import Transport

_MAX_REPLY_BYTES = 4096
_LINE = re.compile(rb"[^\r\n]*\d[^\r\n]*(?=[\r\n])")
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SPN1_AWAKE = re.compile(rb"\xaf")


class _TextSensor:
    name = "sensor"

    def __init__(self, source: PolledSource) -> None:
        self._source = source
        self.model = "SPN1" if source.model == "spn1" else "text"

    def columns(self) -> list[Column]:
        unit = "W/m^2" if self._source.model == "spn1" else ""
        return [column for name in self._source.names for column in spread(name, "" if name == "sun" else unit)]

    def sample(self, transport: Transport) -> Sample:
        source = self._source
        if source.model == "spn1":
            self._exchange(transport, b"R", _SPN1_AWAKE)
        return parse(self._exchange(transport, (source.request or "S").encode(), _LINE), source.names)

    def _exchange(self, transport: Transport, request: bytes, expected: re.Pattern[bytes]) -> bytes:
        transport.discard_input()
        transport.write(request)
        received, deadline = b"", time.monotonic() + self._source.timeout
        while time.monotonic() < deadline:
            received += transport.read()
            if len(received) > _MAX_REPLY_BYTES:
                raise DeviceError(f"its reply is over the limit of {_MAX_REPLY_BYTES} bytes")
            is_whole = received.endswith((b"\r", b"\n")) or expected is not _LINE
            if is_whole and (found := expected.search(received.removeprefix(request.strip()))):  # it may be echoed
                return found[0]
        raise DeviceError(f"no complete reply, only {received[:40]!r}" if received else "no reply")


def parse(line: bytes, names: tuple[str, ...]) -> Sample:
    """Returns the numbers in a reply, which must be as many as the names."""
    numbers = _NUMBER.findall(line)
    if len(numbers) != len(names):
        raise DeviceError(f"its reply {line[:60]!r} has {len(numbers)} numbers, and columns has {len(names)} names")
    return Sample(dict(zip(names, map(float, numbers), strict=True)))


def _sensors(source: PolledSource, transport: Transport) -> list[Sensor]:
    sensor = _TextSensor(source)
    return [Sensor(sensor.name, sensor, partial(sensor.sample, transport))]


def read(source: PolledSource, context: SourceContext) -> None:
    with closing(Transport(source, read_timeout=0.05)) as transport:
        sampling.run([Sampler(source, context, _sensors(source, transport))], context.stop)


def probe(source: PolledSource) -> str:
    with closing(Transport(source, read_timeout=0.05)) as transport:
        return sampling.probe(_sensors(source, transport))
