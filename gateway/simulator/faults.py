"""Faults to plant in simulated minutes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.common.errors import UsageError
from gateway.common.timetext import parse_period
from gateway.config.base import nearest
from processors.arrays import DAY, MINUTE, Frame, take

# Each gives the faulty columns from the sound ones and the seconds since the fault began.
_EFFECTS: dict[str, Callable[[Frame, np.ndarray], Frame]] = {
    "tracker": lambda sound, _: {"dni": sound["dni"] * 0.002, "dhi": sound["ghi"] * 0.99},
    "stuck": lambda sound, _: {"ghi": np.full(len(sound["ghi"]), 431.7)},
    "spike": lambda sound, age: {"ghi": np.where(age % (17 * MINUTE) < MINUTE, 3200.0, sound["ghi"])},
    "soiling": lambda sound, age: {"ghi": sound["ghi"] * np.maximum(1 - 0.004 * age / DAY, 0.5)},
    "dead": lambda sound, _: {"ghi": sound["ghi"] * np.nan},
    "battery": lambda sound, _: {"battery_voltage": sound["battery_voltage"] - 2.8},
    "clock": lambda sound, _: {"time": sound["time"] + 15 * MINUTE},
    "gap": lambda sound, _: {"sent": ~sound["sent"]},
    "garbage": lambda _, age: {"garbled": age % (10 * MINUTE) < MINUTE},
}
KINDS = tuple(_EFFECTS)


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    end: int

    @staticmethod
    def parse(text: str, origin: int) -> "Fault":
        """From ``KIND``, ``KIND:AFTER`` or ``KIND:AFTER:LASTING``, with periods of simulated time from ``origin``."""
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
    """The minutes as a faulty logger would send them; ``garbled`` marks rows to damage on the line."""
    time = minutes["time"]
    result = minutes | {"sent": np.ones(len(time), bool), "garbled": np.zeros(len(time), bool)}
    for fault in faults:
        active = (time >= fault.start) & (time < fault.end)
        for name, values in _EFFECTS[fault.kind](result, time - fault.start).items():
            result[name] = np.where(active, values, result[name])
    return take(result, result["sent"])
