"""Collects the test results for one channel."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from processors.arrays import Bools, Floats, Frame
from processors.channels import Channel
from processors.quality.limits import BITS
from processors.quantities import REFERENCE


class Verdicts:
    """The test results of one channel. The results of the tests in ``off`` are ignored."""

    def __init__(self, channel: Channel, values: Floats, off: tuple[str, ...]) -> None:
        self.channel, self.name, self.values, self._off = channel, channel.name, values, off
        self.measures = "ghi" if channel.measures == REFERENCE else channel.measures
        """The quantity whose limits apply."""
        self.known = self._given = values == values
        self.bad = np.zeros(len(values), bool)
        self.flags = np.zeros(len(values), np.int32)
        self._tested = np.zeros(len(values), np.int32)

    @staticmethod
    def mixed(sensors: Sequence["Verdicts"], choose: Callable[[Sequence[np.ndarray]], np.ndarray]) -> "Verdicts":
        """Return a copy of the first sensor in which each row is from the sensor that ``choose`` picks."""
        result = copy(sensors[0])
        for name in ("values", "known", "_given", "bad", "flags", "_tested"):
            setattr(result, name, choose([getattr(each, name) for each in sensors]))
        return result

    def take_results(self, other: "Verdicts", rows: Bools) -> None:
        self.flags |= other.flags * rows
        self._tested |= other._tested * rows
        self.bad |= other.bad & rows

    def record(self, test: str, testable: Bools, failing: Bools, condemning: bool | Bools = False) -> None:
        """Record a test on the ``testable`` rows. A failure is ``suspect``, or ``bad`` where ``condemning`` is true."""
        if test in self._off:
            return
        bit = np.int32(BITS[test])
        self._tested |= testable * bit
        failing = failing & testable
        if np.count_nonzero(failing):
            self.flags |= failing * bit
            if condemning is not False:
                self.bad |= failing & condemning

    def withhold(self, rows: Bools) -> None:
        """Leave these rows out of all further tests."""
        self.values, self.known = np.where(rows, np.nan, self.values), self.known & ~rows

    def failed(self, *tests: str) -> Bools:
        """Return the rows that have failed any of these tests so far."""
        found: Bools = self.flags & sum(BITS[test] for test in tests) != 0
        return found

    def usable(self) -> Floats:
        """Return the values, with NaN where a test has so far found them bad."""
        return np.where(self.bad, np.nan, self.values) if np.count_nonzero(self.bad) else self.values

    def columns(self) -> Frame:
        # MISSING, GOOD, SUSPECT and BAD count from 0, and each implies the one before.
        grade = self._given.view(np.int8) + (self.flags != 0).view(np.int8) + self.bad.view(np.int8)
        return {f"{self.name}_qc": grade, f"{self.name}_flags": self.flags, f"{self.name}_tested": self._tested}
