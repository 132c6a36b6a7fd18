"""A station for tests of alerts, and a webhook for Apprise to call."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd

from gateway.alerts import diagnosis
from gateway.simulator.weather import HUANCAYO
from gateway.store import episodes, events
from processors.arrays import DAY, HOUR, take
from tests.support import faults
from tests.support.feeding import feed

STATION = '[stations.s]\nlatitude = -12.04\nlongitude = -75.32\naltitude = 3350\ntimezone = "UTC"\nstamp = "start"\n'
FIRST = faults.at("2021-06-01T05:00")


def hour(day, local):
    return int(FIRST + day * DAY + local * HOUR)


def sound(days, fault=None, start=0, end=2**40):
    """Cloudless days from `FIRST`."""
    readings = faults.cloudless(HUANCAYO, "2021-06-01T05:00", days)
    return faults.planted(readings, HUANCAYO, fault, start, end) if fault else readings


def store_rows(pipeline, readings, live=False):
    rows = take(readings, readings["present"])
    channels = {name: values for name, values in rows.items() if name not in ("time", "present")}
    feed(pipeline, "s", pd.to_datetime(rows["time"], unit="s"), channels, live=live)


def diagnosed(pipeline):
    diagnosis.catch_up(pipeline, "s")
    return episodes.listed(pipeline.store)


def logged(pipeline):
    """The titles queued for the log."""
    return [title for (title,) in pipeline.store.query("SELECT title FROM notifications WHERE target = 0 ORDER BY id")]


def announced(pipeline, station="s"):
    return events.read(pipeline.store, station, events.ids(pipeline.store, station))


class Webhook(ThreadingHTTPServer):
    """Answers with ``status``, and keeps the documents that it accepts."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status, self.refused, self.documents = 200, 0, []
        self.url = f"json://user:s3cret@127.0.0.1:{self.server_port}/hook-t0ken"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def titles(self):
        return [document["title"] for document in self.documents]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        document, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        if status == 200:
            self.server.documents.append(document)
        else:
            self.server.refused += 1
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass
