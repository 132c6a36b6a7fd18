"""Parts of the service, run as threads of the test's own process."""

import http.client
import os
import threading
from contextlib import closing, contextmanager

import pandas as pd

from gateway.runtime.workers import Worker
from gateway.store import layouts
from tests.support.feeding import feed

SITE = 'latitude = -12.04\nlongitude = -75.32\ntimezone = "UTC"\nstamp = "start"\nchannels.ghi = "ghi"\n'
COLUMNS = 'columns = ["TIMESTAMP", "ghi"]\n'
NOON = pd.Timestamp("2021-06-01 17:00")


def feed_minutes(pipeline, station, count, start=NOON, live=False):
    feed(pipeline, station, pd.date_range(start, periods=count, freq="min"), {"ghi": 500}, live=live)


def row(minute, ghi=500):
    return f"{NOON + pd.Timedelta(minutes=minute)},{ghi}".encode()


def stored(store, station):
    return sum(entry.stored for entry in layouts.of_station(store, station))


def problem(monitor, part):
    """What is wrong with a part, or ""."""
    condition = monitor.conditions().get(part)
    return "" if condition is None or condition.ok else condition.detail


def is_well(monitor, part):
    return part in monitor.conditions() and not problem(monitor, part)


def get(port, path):
    """A page's status and text; None if there is no whole answer."""
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        try:
            connection.request("GET", path)
            reply = connection.getresponse()
            text = reply.read().decode()
        except (OSError, http.client.HTTPException):
            return None
    return (reply.status, text) if text else None


def without_privilege(project):
    """Makes file permissions bind its commands, even if the tests run as root."""
    if os.getuid() == 0:
        project.command = ("setpriv", "--bounding-set=-dac_override", *project.command)
    return project


@contextmanager
def working(name, work, monitor, stop=None):
    stop = stop or threading.Event()
    worker = Worker(name, work, monitor, stop)
    worker.start()
    try:
        yield
    finally:
        stop.set()
        worker.join(60)
