"""What a Modbus device's registers mean."""

import math
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from gateway.config.sources import ModbusSource, Register
from gateway.ingest.sources.averaging import Column, spread
from gateway.ingest.sources.sampling import DeviceError, Sample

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
_LATCHED_INPUTS, _LATCHED_ADC_ERROR = 0b111, 0b10000
"""Status bits that stay set until discrete inputs 2 to 4 are read, or until coil 10 is written (SMP manual)."""
_ERROR_MODE, _EKO_MODEL = 5, 0x0110


class _Map(NamedTuple):
    """A maker's registers, by the suffix of their column. The first is the irradiance."""

    model: str
    registers: dict[str, Register]
    max_registers: int = _MAX_REGISTERS


def _hukseflux(first: int) -> _Map:
    irradiance = Register(address=first + 2, type="int32", function=3, scale=0.01, unit=_IRRADIANCE)
    body = Register(address=first + 6, type="int16", function=3, scale=0.01, unit="Deg C")
    return _Map("Hukseflux", {"": irradiance, "_BodyTemp": body}, 5)


def _floats(**units_and_addresses: tuple[str, int]) -> dict[str, Register]:
    return {
        suffix.removeprefix("main"): Register(address=address, type="float32", function=3, unit=unit)
        for suffix, (unit, address) in units_and_addresses.items()
    }


_MAPS = {
    "hukseflux": _hukseflux(0),
    "hukseflux_pv": _hukseflux(0x1000),
    "eko": _Map("EKO", _floats(main=(_IRRADIANCE, 2), _BodyTemp=("Deg C", 8), _TiltX=("deg", 14), _TiltY=("deg", 16))),
    "apogee": _Map("Apogee", _floats(main=(_IRRADIANCE, 0), _Signal=("mV", 2))),
}


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def _named_bits(status: int, names: Mapping[int, str]) -> list[str]:
    return [name for bit, name in names.items() if status >> bit & 1]


def _is_smart(words: list[int]) -> bool:
    """A device type that is not known must at least have a Smart sensor's mode, temperature and supply voltage."""
    is_plausible = 0 < words[2] <= 5 and -600 < _signed(words[8]) < 1000 and 30 < words[9] < 400
    return words[0] in _MODELS or (is_plausible and words[0] != _EKO_MODEL)


def _number(register: Register, words: list[int]) -> float:
    data = b"".join(word.to_bytes(2) for word in (words if register.word_order == "high_first" else words[::-1]))
    return float(struct.unpack(_FORMS[register.type], data)[0])


def _has_other_word_order(register: Register, words: list[int]) -> bool:
    """Whether the number is absurd as it is read, and ordinary with its words in the other order."""
    as_read, reversed_ = (abs(_number(register, each)) for each in (words, words[::-1]))
    if register.type.startswith("float"):
        return (0 < as_read < 1e-12 or as_read > 1e12) and 1e-4 < reversed_ < 1e6
    return register.words == 2 and as_read * abs(register.scale) > 1e5 and 0 < reversed_ * abs(register.scale) < 3000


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
        if not _is_smart(words):
            maker = (
                'For an EKO, set model = "eko"' if words[0] == _EKO_MODEL else "Set its model, or give its registers"
            )
            return Sample({}, f"it is not a Kipp & Zonen Smart sensor (its device type is {words[0]}). {maker}")
        self.model = _MODELS.get(words[0], "Smart sensor")
        if self._is_pyrgeometer and len(words) < 11:
            words = read(4, 0, 11)
        mode, status, factor = words[2], words[3], _signed(words[4])
        values = {"_BodyTemp": _signed(words[8]) / 10, "_Supply": _signed(words[9]) / 10, "_Status": float(status)}
        with suppress(DeviceError):  # the next sample tries again
            if status & _LATCHED_INPUTS:
                read(2, 2, 3)
            if status & _LATCHED_ADC_ERROR or mode == _ERROR_MODE:
                read(5, 10, 1)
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
    """Any device, by a register map."""

    def __init__(
        self,
        registers: Mapping[str, Register],
        address: int,
        max_registers: int = _MAX_REGISTERS,
        name: str = "device",
        model: str = "register map",
    ) -> None:
        self.address, self._registers, self.name, self.model = address, registers, name, model
        # Only neighbours share a request: a device may refuse one that spans a register it lacks.
        self._requests: list[tuple[int, int, int]] = []
        for function, first, end in sorted((r.function, r.address, r.address + r.words) for r in registers.values()):
            if self._requests:
                last_function, last_first, last_end = self._requests[-1]
                if function == last_function and first <= last_end and end - last_first <= max_registers:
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
        values, reversed_ = {}, []
        for name, register in self._registers.items():
            own = [words[register.function, register.address + index] for index in range(register.words)]
            if math.isfinite(value := _number(register, own) * register.scale + register.offset):
                values[name] = value
            if _has_other_word_order(register, own):
                order = "low_first" if register.word_order == "high_first" else "high_first"
                reversed_.append(f'{name} reads {value:.3g}, but would be ordinary with word_order = "{order}"')
        missing = [name for name in self._registers if name not in values]
        return Sample(values, "; ".join(reversed_), f"no number for {', '.join(missing)}" if missing else "")


Device = SmartSensor | MappedDevice


def devices_of(source: ModbusSource) -> list[Device]:
    if source.registers:
        return [MappedDevice(source.registers, source.address, source.max_registers)]
    sensors = (source.sensors or {"Irradiance": source.address}).items()
    if source.model == "kipp_zonen":
        return [SmartSensor(name, address) for name, address in sensors]
    model, registers, max_registers = _MAPS[source.model]
    return [
        MappedDevice({name + suffix: each for suffix, each in registers.items()}, address, max_registers, name, model)
        for name, address in sensors
    ]
