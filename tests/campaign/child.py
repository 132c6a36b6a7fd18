"""The real command line in a process that can be made to die at a chosen point, and whose clock can be set.

It is forked from one that has done the imports, as those would cost more than all the rest of a short life.
"""

import datetime
import multiprocessing
import os
import shlex
import signal
import sqlite3
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOLD, _GATE = "hold-fits", "gate"
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "gateway.service.main",
        "gateway.cli",
        "gateway.outputs.influx",
        "gateway.analysis.fitting.refit",
        "gateway.admin.importer",
        __name__,
    ]
)


@dataclass(frozen=True)
class Trap:
    """SIGKILL just before the ``count``-th statement that changes the store, in the threads named."""

    threads: tuple[str, ...]
    count: int
    after: str | None = None
    """Statements count only once a file of this name exists."""


def write_gate(folder):
    """What the service takes for Python when it starts a fit: it waits for as long as the file `HOLD` is there."""
    gate = folder / _GATE
    gate.write_text(f'#!/bin/sh\nwhile [ -e {HOLD} ]; do sleep 0.05; done\nexec {shlex.quote(sys.executable)} "$@"\n')
    gate.chmod(0o755)


def main(folder, arguments, log, clock, trap, migration):
    from gateway import cli
    from gateway.store import schema

    os.setsid()
    threading.Thread(target=_die_with_the_campaign, daemon=True).start()
    os.chdir(folder)
    os.environ.update(PYTHONPATH=str(ROOT), OMP_NUM_THREADS="1")
    for stream in (1, 2):
        os.dup2(log.fileno(), stream)
    _shift_clock(clock)
    if trap:
        _set(trap)
    if migration:
        schema.MIGRATIONS = [*schema.MIGRATIONS, migration]
    sys.executable, sys.argv = str(Path.cwd() / _GATE), ["heliogate", *arguments]
    cli.main()


def _die_with_the_campaign():
    multiprocessing.parent_process().join()
    os.killpg(0, signal.SIGKILL)


def _set(trap):
    connect, left = sqlite3.connect, [trap.count]

    def count(statement):
        if threading.current_thread().name in trap.threads and not statement.lstrip().startswith(_READS):
            left[0] -= not trap.after or Path(trap.after).exists()
            if left[0] <= 0:
                os.killpg(0, signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(count)
        return connection

    sqlite3.connect = traced


_READS = ("SELECT", "PRAGMA", "BEGIN DEFERRED", "-- PRAGMA")


def _shift_clock(offset):
    """By a shared number of seconds. As with a real step, the monotonic clock and timeouts are not affected."""
    real_time, real_datetime = time.time, datetime.datetime
    time.time = lambda: real_time() + offset.value

    class Like(type):
        def __instancecheck__(cls, value):
            return isinstance(value, real_datetime)

    class Shifted(real_datetime, metaclass=Like):
        @classmethod
        def now(cls, tz=None):
            return real_datetime.fromtimestamp(time.time(), tz)

    for name, module in list(sys.modules.items()):
        if (
            name.startswith(("apscheduler.", "gateway.service.jobs"))
            and getattr(module, "datetime", None) is real_datetime
        ):
            module.datetime = Shifted
