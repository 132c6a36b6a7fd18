"""Reading the outcome of each quality test from derived rows."""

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
    """Find the rows in which a channel failed a test.

    Parameters
    ----------
    minutes : Frame
        Derived rows.
    channel : str
        A channel's name, such as ``"ghi"``.
    test : str
        One of `processors.quality.limits.TESTS`.

    Returns
    -------
    array of bool
        True where the test failed. All False if the rows do not have the channel.
    """
    return _has(minutes, f"{channel}_flags", test)


def tested(minutes: Frame, channel: str, test: str) -> Bools:
    """Find the rows in which a test was run on a channel, whether it passed or failed.

    Parameters
    ----------
    minutes : Frame
        Derived rows.
    channel : str
        A channel's name, such as ``"ghi"``.
    test : str
        One of `processors.quality.limits.TESTS`.

    Returns
    -------
    array of bool
        True where the test was run.
    """
    return _has(minutes, f"{channel}_tested", test)


def tally(minutes: Frame, channel: str) -> dict[str, tuple[int, int, int]]:
    """Count the outcomes of every test for a channel.

    Parameters
    ----------
    minutes : Frame
        Derived rows.
    channel : str
        A channel's name, such as ``"ghi"``.

    Returns
    -------
    dict of str to tuple of int
        For each test, the numbers of rows that passed, failed and were not tested.
    """
    counts = {
        test: (int(tested(minutes, channel, test).sum()), int(failed(minutes, channel, test).sum())) for test in TESTS
    }
    return {test: (run - lost, lost, len(minutes["time"]) - run) for test, (run, lost) in counts.items()}
