"""A folder with a configuration, driven through the real command line."""

import io
import json
import os
import subprocess
import sys
import weakref

import pandas as pd

from gateway.cli.options import open_pipeline
from tests.support.data import ROOT
from tests.support.waiting import wait_for

COMMAND = (sys.executable, "-m", "gateway")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}
NO_REFIT = '[schedule]\nrefit = "1000d"\n'
"""By default a service refits at 03:30 UTC, which would change its estimates in the middle of a test."""
_UNFINISHED = "SELECT 1 FROM pending WHERE task GLOB 'rollup:*' OR task GLOB 'mqtt:*' OR task GLOB 'influxdb:*' LIMIT 1"


class Project:
    def __init__(self, folder, command=COMMAND, environment=ENVIRONMENT):
        self.folder, self.command, self.environment = folder, command, dict(environment)
        self.config = folder / "heliogate.toml"
        self.processes, self._stores = [], weakref.WeakSet()
        folder.mkdir(parents=True, exist_ok=True)

    def configure(self, text):
        """The web server is off unless the text has a [web] section, so that no test takes a fixed port."""
        self.config.write_text(text if "[web]" in text else f'{text}\n[web]\nlisten = "off"\n', "utf-8")
        return self

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def run(self, *arguments, expect=0):
        done = subprocess.run(
            [*self.command, *map(str, arguments)], cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        assert done.returncode == expect and "Traceback" not in done.stderr, done.stdout[-2000:] + done.stderr
        return done

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def export(self, station, level="minute", *arguments):
        text = self.run("export", "--station", station, "--level", level, *arguments).stdout
        return pd.read_csv(io.StringIO(text), index_col="time", parse_dates=True, low_memory=False)

    def pipeline(self):
        """For work in the test's own process, which is quicker than a command."""
        pipeline = open_pipeline(self.config)
        self._stores.add(pipeline.store)
        return pipeline

    def start(self, *arguments):
        """Starts ``run``, or the command given; its output goes to `log`."""
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(
                [*self.command, *map(str, arguments or ["run"])],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def stop(self):
        """Ends the newest process as a service manager would, and requires a clean end."""
        self.processes[-1].terminate()
        assert self.processes[-1].wait(60) == 0 and "Traceback" not in self.log(), self.log()[-5000:]

    def wait_until_idle(self):
        """Until the running service has nothing left to roll up or deliver. Its jobs must be scheduled often."""
        store = self.pipeline().store
        wait_for(lambda: not store.query(_UNFINISHED), "all roll-ups and deliveries", 300)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        for store in self._stores:  # open files would add up, and select() fails past 1,024
            store.close()
        if self.processes:
            print(self.log()[-5000:])
