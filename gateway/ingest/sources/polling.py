"""Schedules the sources that request their data. Sources on one cable take turns."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gateway.ingest.sources.context import SourceContext
from gateway.runtime.workers import EXPECTED_ERRORS

_log = logging.getLogger(__name__)
_FIRST_PAUSE, _MAX_PAUSE = 0.25, 10.0


class Task(NamedTuple):
    """One source's polling. ``step`` does a limited amount of work, and returns True if more is waiting."""

    context: SourceContext
    period: float
    step: Callable[[], bool]


def take_turns(
    tasks: Sequence[Task], idle: Callable[[float], object] | None = None, stop: threading.Event | None = None
) -> None:
    """Runs the tasks until ``stop`` is set, or the service stops. A task that fails does not affect the others.

    ``idle`` is called between tasks with the longest time that it may take, in seconds.
    """
    stop = stop or tasks[0].context.stop
    due, pauses = [0.0] * len(tasks), [_FIRST_PAUSE] * len(tasks)
    traced = None
    while not stop.is_set():
        turn = due.index(min(due))
        task, began = tasks[turn], time.monotonic()
        if due[turn] > began:
            (idle or stop.wait)(due[turn] - began)
            continue
        try:
            due[turn] = began if task.step() else began + task.period
            pauses[turn] = _FIRST_PAUSE
        except Exception as error:
            if stop.is_set():
                return
            if not isinstance(error, EXPECTED_ERRORS) and repr(error) != traced:
                traced = repr(error)
                _log.exception("%s failed unexpectedly", task.context.name)
            task.context.failing(f"{error}; retrying")
            now = time.monotonic()
            # Waiting for a dead logger blocks the cable, so leave most of the time to the other loggers.
            due[turn] = now + max(pauses[turn], 3 * (now - began) if len(tasks) > 1 else 0)
            pauses[turn] = min(pauses[turn] * 2, max(task.period, _MAX_PAUSE))
