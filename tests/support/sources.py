"""Runs a project's sources, with the real store and writer, in the test's own process."""

import threading
from contextlib import contextmanager

import pandas as pd

from gateway.ingest.sources import registry
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.writer import RecordWriter
from gateway.runtime.monitor import Monitor
from gateway.runtime.workers import Worker
from gateway.store import layouts, raw
from tests.support.waiting import wait_for

SITE = 'latitude = -12.04\nlongitude = -75.32\ntimezone = "-05:00"\n'


def configure(project, station="", **sources):
    """One station, ``s``. Each source is given by the keys of its inline table."""
    tables = "".join(f"sources.{name} = {{ {keys} }}\n" for name, keys in sources.items())
    return project.configure(f"[stations.s]\n{SITE}{station}\n{tables}")


def probe(project, source="logger"):
    return registry.probe(project.pipeline().config.stations["s"].sources[source])


class Held:
    """What station ``s`` has in its store."""

    def __init__(self, project):
        self.pipeline, self.monitor = project.pipeline(), Monitor()
        self.store = self.pipeline.store

    def entries(self, source="logger"):
        return [entry for entry in layouts.of_station(self.store, "s") if entry.source == source]

    def counts(self, source="logger"):
        """Stored, repeated and conflicting records."""
        entries = self.entries(source)
        return tuple(sum(getattr(entry, key) for entry in entries) for key in ("stored", "repeated", "conflicting"))

    def table(self, source="logger"):
        """The raw records, by their stamps."""
        parts = [raw.read(self.store, entry, (entry.first, entry.last + 1))[0] for entry in self.entries(source)]
        frames = [pd.DataFrame(p.values, pd.to_datetime(p.time, unit="us"), p.layout.columns) for p in parts]
        return pd.concat(frames).sort_index(kind="stable") if frames else pd.DataFrame()

    def rejects(self):
        return self.store.query("SELECT content, reason FROM rejects ORDER BY rowid")

    def wait_for_records(self, count, source="logger"):
        wait_for(lambda: self.counts(source)[0] >= count, f"{count} records ({self.monitor.conditions()})", 60)

    def wait_for_status(self, text, ok=True, source="logger"):
        def found():
            condition = self.monitor.conditions().get(f"source s/{source}")
            return condition and condition.ok == ok and text in condition.detail and condition.detail

        try:
            return wait_for(found, f"the status {text!r}", 60)
        except AssertionError as error:
            raise AssertionError(f"{error}: {self.monitor.conditions()}") from None


@contextmanager
def running(project):
    """All that the sources delivered is stored by the time that this ends."""
    held, stop, stop_writing = Held(project), threading.Event(), threading.Event()
    config, record_writer = held.pipeline.config, RecordWriter(held.pipeline, held.monitor, lambda: None)
    contexts = {
        ("s", name): SourceContext("s", name, held.store, record_writer, held.monitor, stop)
        for name in config.stations["s"].sources
    }
    threads = registry.threads({key: config.stations[key[0]].sources[key[1]] for key in contexts})
    readers = [
        Worker(name, registry.reader([(source, contexts[key]) for key, source in members.items()]), held.monitor, stop)
        for name, members in threads.items()
    ]
    for worker in (Worker("store", record_writer.work, held.monitor, stop_writing), *readers):
        worker.start()
    try:
        yield held
    finally:
        stop.set()
        for worker in readers:
            worker.join(60)
        is_stored = record_writer.wait_until_stored(60)
        stop_writing.set()
        assert is_stored and not any(worker.is_alive() for worker in readers)
