"""Faults to plant in simulated minutes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.common.errors import UsageError
from gateway.common.timetext import parse_period
from gateway.config.base import nearest
from processors.arrays import DAY, MINUTE, Frame, take

# Each function takes the healthy columns and the seconds since the fault began, and returns the faulty columns.
_EFFECTS: dict[str, Callable[[Frame, np.ndarray], Frame]] = {
    "tracker": lambda healthy, _: {"dni": healthy["dni"] * 0.002, "dhi": healthy["ghi"] * 0.99},
    "stuck": lambda healthy, _: {"ghi": np.full(len(healthy["ghi"]), 431.7)},
    "spike": lambda healthy, age: {"ghi": np.where(age % (17 * MINUTE) < MINUTE, 3200.0, healthy["ghi"])},
    "soiling": lambda healthy, age: {"ghi": healthy["ghi"] * np.maximum(1 - 0.004 * age / DAY, 0.5)},
    "dew": lambda healthy, _: _with_dew(healthy),
    "dead": lambda healthy, _: {"ghi": healthy["ghi"] * np.nan},
    "battery": lambda healthy, _: {"battery_voltage": healthy["battery_voltage"] - 2.8},
    "clock": lambda healthy, _: {"time": healthy["time"] + 15 * MINUTE},
    "gap": lambda healthy, _: {"sent": ~healthy["sent"]},
    "garbage": lambda _, age: {"garbled": age % (10 * MINUTE) < MINUTE},
}
KINDS = tuple(_EFFECTS)


def _with_dew(healthy: Frame) -> Frame:
    """Each morning is humid, and drops on the first pyranometer's dome dry by half past eight, solar time."""
    wetness = np.interp(healthy["solar_time"], [1, 4, 7.8, 8.5], [0, 1, 1, 0])
    humidity = healthy["relative_humidity"]
    return {"ghi": healthy["ghi"] * (1 - 0.4 * wetness), "relative_humidity": humidity + (97 - humidity) * wetness}


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    end: int

    @staticmethod
    def parse(text: str, origin: int) -> "Fault":
        """Parse ``KIND``, ``KIND:AFTER`` or ``KIND:AFTER:LASTING``. ``AFTER`` is simulated time since ``origin``."""
        kind, *periods = text.split(":")
        if kind not in KINDS:
            raise UsageError(f"unknown fault {kind!r}; {nearest(kind, KINDS)}")
        try:
            seconds = [0 if period == "0" else int(parse_period(period)) for period in periods]
        except ValueError as error:
            raise UsageError(f"--fault {text}: {error}") from None
        start = origin + (seconds[0] if seconds else 0)
        return Fault(kind, start, start + seconds[1] if len(seconds) > 1 else 2**62)


def with_faults(minutes: Frame, faults: Sequence[Fault]) -> Frame:
    """Return the minutes as a faulty logger would send them. ``garbled`` marks the rows to corrupt in transit."""
    time = minutes["time"]
    result = minutes | {"sent": np.ones(len(time), bool), "garbled": np.zeros(len(time), bool)}
    for fault in faults:
        active = (time >= fault.start) & (time < fault.end)
        for name, values in _EFFECTS[fault.kind](result, time - fault.start).items():
            result[name] = np.where(active, values, result[name])
    return take(result, result["sent"])
