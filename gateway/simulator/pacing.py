"""Plays rows at a chosen speed."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from processors.arrays import HOUR, MINUTE

_Row = TypeVar("_Row")


def paced(rows: Iterable[tuple[int, _Row]], speed: float, stop: threading.Event) -> Iterator[_Row]:
    """Yields rows at ``speed`` times real time, but never before their minute ends. Each comes with its UTC start."""
    previous = None
    for start, row in rows:
        gap = 0 if previous is None else min(max(start - previous, 0), HOUR)
        previous = start
        if stop.wait(max(gap / speed, start + MINUTE - time.time())):
            return
        yield row
