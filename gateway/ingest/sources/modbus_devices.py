"""What a Modbus device's registers mean."""

import math
import struct
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gateway.config.sources import ModbusSource, Register
from gateway.ingest.sources.averaging import Column, spread

ReadRegisters = Callable[[int, int, int], list[int]]
"""From the function code, the first register and the count."""

_IRRADIANCE = "W/m^2"
_PAIRS = ("SMP3", "SMP11", "SMP21", "SMP22", "SGR3", "SGR4", "SHP1", "SUV5", "SMP10", "SMP6")
_MODELS = {601 + index: _PAIRS[index // 2] for index in range(20)} | {633: "SMP12", 635: "SMP10x", 636: "SMP22x"}
_VOIDING_MODES = {3: "calibration mode", 4: "factory mode", 5: "error mode"}
_VOIDING_BITS = {0: "void data", 1: "overflow", 2: "underflow", 4: "ADC error", 6: "calibration error"}
# Bit 3, the general error, is in neither: every power-up sets it.
_WARNING_BITS = {
    5: "DAC error",
    7: "failed update",
    8: "power failure",
    10: "humidity error",
    11: "desiccant warning",
    12: "body temperature error",
}
_FORMS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
_MAX_REGISTERS = 125


class Sample(NamedTuple):
    """Values by quantity; ``fault`` says why the main ones are missing, ``warning`` what else the device reports."""

    values: dict[str, float]
    fault: str = ""
    warning: str = ""


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def _named_bits(status: int, names: Mapping[int, str]) -> list[str]:
    return [name for bit, name in names.items() if status >> bit & 1]


class SmartSensor:
    """A Kipp & Zonen SMP, SHP1, SGR or SUV. An SGR's main quantity is the downward long-wave."""

    def __init__(self, name: str, address: int) -> None:
        self.name, self.address, self.model = name, address, "Smart sensor"

    @property
    def _is_pyrgeometer(self) -> bool:
        return self.model.startswith("SGR")

    def columns(self) -> list[Column]:
        name = self.name
        return [
            *spread(name, _IRRADIANCE),
            *([Column(f"{name}_Net_Avg", _IRRADIANCE, f"{name}_Net", "mean")] if self._is_pyrgeometer else []),
            Column(f"{name}_BodyTemp_Avg", "Deg C", f"{name}_BodyTemp", "mean"),
            Column(f"{name}_Supply_Avg", "Volts", f"{name}_Supply", "mean"),
            Column(f"{name}_Status", "", f"{name}_Status", "bits"),
        ]

    def sample(self, read: ReadRegisters) -> Sample:
        # One request, because auto-ranging can change the scale factor between two.
        words = read(4, 0, 11 if self._is_pyrgeometer else 10)
        self.model = _MODELS.get(words[0], "Smart sensor")
        if self._is_pyrgeometer and len(words) < 11:
            words = read(4, 0, 11)
        mode, status, factor = words[2], words[3], _signed(words[4])
        values = {"_BodyTemp": _signed(words[8]) / 10, "_Supply": _signed(words[9]) / 10, "_Status": float(status)}
        faults = _named_bits(status, _VOIDING_BITS)
        if mode in _VOIDING_MODES:
            faults.append(_VOIDING_MODES[mode])
        if not -1 <= factor <= 2:
            faults.append(f"scale factor {factor}, which no Smart sensor has")
        if not faults:
            for suffix, register in ({"": 10, "_Net": 5} if self._is_pyrgeometer else {"": 5}).items():
                values[suffix] = _signed(words[register]) * 10 / 10 ** (factor + 1)
        named = {self.name + suffix: value for suffix, value in values.items()}
        return Sample(named, ", ".join(faults), ", ".join(_named_bits(status, _WARNING_BITS)))


class MappedDevice:
    """Any device, by a register map from the configuration."""

    name, model = "device", "register map"

    def __init__(self, registers: Mapping[str, Register], address: int) -> None:
        self.address, self._registers = address, registers
        # Only neighbours share a request: a device may refuse one that spans a register it lacks.
        self._requests: list[tuple[int, int, int]] = []
        for function, first, end in sorted((r.function, r.address, r.address + r.words) for r in registers.values()):
            if self._requests:
                last_function, last_first, last_end = self._requests[-1]
                if function == last_function and first <= last_end and end - last_first <= _MAX_REGISTERS:
                    self._requests[-1] = (function, last_first, max(end, last_end))
                    continue
            self._requests.append((function, first, end))

    def columns(self) -> list[Column]:
        return [column for name, register in self._registers.items() for column in spread(name, register.unit)]

    def sample(self, read: ReadRegisters) -> Sample:
        words = {
            (function, address): word
            for function, first, end in self._requests
            for address, word in enumerate(read(function, first, end - first), first)
        }
        values = {}
        for name, register in self._registers.items():
            own = [words[register.function, register.address + index] for index in range(register.words)]
            data = b"".join(word.to_bytes(2) for word in (own if register.word_order == "high_first" else own[::-1]))
            value = struct.unpack(_FORMS[register.type], data)[0] * register.scale + register.offset
            if math.isfinite(value):
                values[name] = value
        missing = [name for name in self._registers if name not in values]
        return Sample(values, warning=f"no number for {', '.join(missing)}" if missing else "")


Device = SmartSensor | MappedDevice


def devices_of(source: ModbusSource) -> list[Device]:
    if source.registers:
        return [MappedDevice(source.registers, source.address)]
    return [SmartSensor(name, address) for name, address in (source.sensors or {"Irradiance": source.address}).items()]
