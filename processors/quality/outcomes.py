"""Reading each test's outcome back from assessed rows."""

import numpy as np

from processors.arrays import Bools, Frame
from processors.columns import codes
from processors.quality.limits import BITS, TESTS

__all__ = ["failed", "tally", "tested"]


def _has(minutes: Frame, name: str, test: str) -> Bools:
    if name not in minutes:
        return np.zeros(len(minutes["time"]), bool)
    found: Bools = codes(minutes[name]) & BITS[test] != 0
    return found


def failed(minutes: Frame, channel: str, test: str) -> Bools:
    return _has(minutes, f"{channel}_flags", test)


def tested(minutes: Frame, channel: str, test: str) -> Bools:
    """The rows that passed or failed."""
    return _has(minutes, f"{channel}_tested", test)


def tally(minutes: Frame, channel: str) -> dict[str, tuple[int, int, int]]:
    """For every test, how many rows passed, failed and were not tested."""
    counts = {
        test: (int(tested(minutes, channel, test).sum()), int(failed(minutes, channel, test).sum())) for test in TESTS
    }
    return {test: (run - lost, lost, len(minutes["time"]) - run) for test, (run, lost) in counts.items()}
