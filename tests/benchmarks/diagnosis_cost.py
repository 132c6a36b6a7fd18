"""Processor time that the diagnosis takes, live and over history.

python -m tests.benchmarks.diagnosis_cost [STATIONS]
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd

from gateway.alerts import diagnosis, worker
from gateway.runtime.monitor import Monitor
from gateway.simulator.weather import HUANCAYO
from processors.arrays import DAY, HOUR, between
from tests.support import faults
from tests.support.alerts import FIRST, STATION
from tests.support.feeding import feed
from tests.support.project import Project


def store(pipeline, readings, live):
    stamps = pd.to_datetime(readings["time"], unit="s")
    channels = {name: values for name, values in readings.items() if name not in ("time", "present")}
    with pipeline.store.transaction(durable=False):
        for station in pipeline.config.stations:
            feed(pipeline, station, stamps, channels, live=live)


def measure(folder, count, days):
    """Seconds for a year of history, and milliseconds for a station-minute of the live day that follows it."""
    text = "".join(STATION.replace("stations.s", f"stations.s{number}") for number in range(count))
    pipeline = Project(folder).configure(text).pipeline()
    readings, today = faults.simulated(HUANCAYO, "2021-06-01T05:00", days + 1), FIRST + days * DAY
    store(pipeline, between(readings, 0, today), live=False)
    began = time.process_time()
    diagnosis.catch_up(pipeline)
    history, live = time.process_time() - began, 0.0
    worker._END_OF_BURST = DAY  # these records outrun the clock, but are to be taken as current
    watcher = worker.AlertWorker(pipeline, Monitor(), threading.Event(), lambda: None)
    for start in range(today, today + DAY, HOUR // 6):
        store(pipeline, between(readings, start, start + HOUR // 6), live=True)
        began = time.process_time()
        while watcher.look():
            pass
        live += time.process_time() - began
    return history * 365 / days / count, 1000 * live / 1440 / count


if __name__ == "__main__":
    for count, days in ((int(sys.argv[1]) if sys.argv[1:] else 30, 7), (1, 7), (1, 365)):
        with tempfile.TemporaryDirectory() as folder:
            history, live = measure(Path(folder), count, days)
        print(f"{count:3} stations with {days:3} days: {history:.1f} s a year of history, {live:.3f} ms a live minute")
