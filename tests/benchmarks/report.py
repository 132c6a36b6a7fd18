"""CPU time and peak memory of `report` on a simulated minute station, and the CPU time of the page's requests.

python -m tests.benchmarks.report [YEARS]
"""

import os
import sys
import time
from email.message import Message
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gateway.outputs.web.routes import Routes
from gateway.processing import catch_up
from gateway.runtime.monitor import Monitor
from gateway.simulator.weather import simulate
from tests.support.feeding import feed
from tests.support.project import Project
from tests.support.showing import ANY_PORT, moment

STATION = '[stations.a]\nlatitude = -12.04\nlongitude = -75.32\naltitude = 3350\ntimezone = "UTC"\nstamp = "start"\n'
BATCH = 73 * 86400


def main(years):
    with TemporaryDirectory() as folder, Project(Path(folder)) as project:
        pipeline = project.configure(ANY_PORT + STATION).pipeline()
        for start in moment("2010-01-01") + BATCH * np.arange(5 * years):
            minutes = simulate(np.arange(start, start + BATCH, 60))
            stamps = pd.to_datetime(minutes.pop("time"), unit="s")
            feed(pipeline, "a", stamps, {name: values.round(2) for name, values in minutes.items()})
        catch_up.roll_up(pipeline, "a")

        routes = Routes(pipeline, Monitor())
        for route in ("stations", "day", "totals", "models"):
            began = time.process_time()
            assert all(routes.answer(f"/api/{route}", Message()).status == 200 for _ in range(20))
            print(f"/api/{route}: {(time.process_time() - began) * 50:.1f} ms of CPU")

        _, status, used = os.wait4(project.start("report").pid, 0)
        assert status == 0
        size = (project.folder / "report.html").stat().st_size / 1e6
        seconds, peak = used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3
        print(f"report of {years} years: {seconds:.0f} s of CPU, {peak:.0f} MB at most, a file of {size:.1f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
