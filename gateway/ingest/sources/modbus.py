"""Samples Modbus sensors."""

from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial

from gateway.config.sources import ModbusSource
from gateway.ingest.sources import sampling
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.modbus_bus import Bus
from gateway.ingest.sources.modbus_devices import Device, devices_of
from gateway.ingest.sources.sampling import DeviceError, Sample, Sampler, Sensor

_FEWEST_UNANSWERED = 6
"""A Hukseflux sensor is silent if it is asked for this many registers."""


def _sensors(source: ModbusSource, bus: Bus, explain: bool) -> list[Sensor]:
    return [
        Sensor(f"{device.name} at address {device.address}", device, partial(_sample, device, bus, source, explain))
        for device in devices_of(source)
    ]


def _sample(device: Device, bus: Bus, source: ModbusSource, explain: bool) -> Sample:
    def request(function: int, first: int, count: int) -> list[int]:
        try:
            return bus.read(device.address, function, first, count, source.timeout)
        except DeviceError as error:
            if function in (3, 4) and (explain or error.was_refused):
                raise DeviceError(f"{error}{_remedy(bus, device, source, function, first, count)}") from None
            raise

    return device.sample(request)


def _remedy(bus: Bus, device: Device, source: ModbusSource, function: int, first: int, count: int) -> str:
    """Tries other requests, and returns the setting that their answers point to."""
    other = 7 - function
    with suppress(DeviceError):
        bus.read(device.address, other, first, min(count, 2), source.timeout)
        with suppress(DeviceError):
            bus.read(device.address, function, first, min(count, 2), source.timeout)
            other = function
        if other != function:
            apogee = 'it answers function 3, as an Apogee sensor does: set model = "apogee", or give its registers'
            return f"; it answers function {other}, so set function = {other}" if source.registers else f"; {apogee}"
        if count >= _FEWEST_UNANSWERED:
            remedy = "set max_registers = 5" if source.registers else 'for a Hukseflux sensor, set model = "hukseflux"'
            return f"; it answers only shorter requests: {remedy}"
    return ""


def read(sharers: Sequence[tuple[ModbusSource, SourceContext]]) -> None:
    with closing(Bus(sharers[0][0])) as bus:
        samplers = [Sampler(source, context, _sensors(source, bus, explain=False)) for source, context in sharers]
        sampling.run(samplers, sharers[0][1].stop)


def probe(source: ModbusSource) -> str:
    with closing(Bus(source)) as bus:
        return sampling.probe(_sensors(source, bus, explain=True))
