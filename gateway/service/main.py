"""The running service: starts every part, watches them, reloads, and stops them in an order that loses nothing."""

import gc
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from gateway.alerts import notifier
from gateway.alerts import worker as alert_worker
from gateway.common.errors import GatewayError
from gateway.config.root import Config, load
from gateway.ingest import writer
from gateway.ingest.writer import RecordWriter
from gateway.outputs import mqtt as mqtt_output
from gateway.outputs.backlog import STATIONS_PER_BATCH
from gateway.outputs.web import server
from gateway.processing import reconfigure, status
from gateway.processing.pipeline import Pipeline
from gateway.runtime import heartbeat
from gateway.runtime.monitor import Monitor
from gateway.runtime.workers import EXPECTED_ERRORS, Worker
from gateway.service import housekeeping, systemd
from gateway.service.jobs import Jobs
from gateway.service.readers import Readers
from gateway.store import state
from gateway.store.database import STORE_ERRORS
from gateway.store.location import open_store

_log = logging.getLogger(__name__)
_STAGES = ("store", "publisher", "outputs")
"""The groups of threads beside the readers. A reload starts ``outputs`` again, and ``publisher`` if it must."""


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.store = open_store(config.data_dir, config.path)
        self.pipeline = Pipeline(config, self.store)
        self.monitor = Monitor()
        self.stopping = threading.Event()
        self._stops = {stage: threading.Event() for stage in _STAGES}
        self._workers: dict[str, list[Worker]] = {stage: [] for stage in _STAGES}
        self._wakes: dict[str, threading.Event] = {}
        self._record_writer = RecordWriter(self.pipeline, self.monitor, self._wake_outputs)
        self._readers = Readers(self.store, self._record_writer, self.monitor)
        self._publisher: mqtt_output.Publisher | None = None
        self.jobs = Jobs(self.pipeline, self.monitor, self._wake_outputs)
        self._written_conditions: object = None
        self._systemd = systemd.Notifier()

    def run(self, reloading: threading.Event | None = None) -> None:
        """Runs until SIGTERM or SIGINT, or until `stopping` is set. Reloads whenever ``reloading`` is set."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stopping.set())
        # By default a busy thread keeps the interpreter for 5 ms at every switch, which would delay live records.
        sys.setswitchinterval(0.0002)
        for _ in range(10):  # `status` holds the lock for an instant, to see whether it is free
            with self.store.exclusively("run", wait=False) as alone:
                if alone:
                    return self._run_alone(reloading or threading.Event())
            time.sleep(0.05)
        raise GatewayError(f"another 'heliogate run' is using {self.store.folder}; stop it first")

    def _run_alone(self, reloading: threading.Event) -> None:
        self._apply_settings()
        with suppress(OSError):
            heartbeat.write(self.store.folder, {})
        _log.info("starting with %d station(s) and the store at %s", len(self.config.stations), self.store.path)
        self._launch("store", writer.NAME, self._record_writer.work)
        self._start()
        gc.freeze()  # or each full collection would pause live records to walk all the modules and settings
        gc.set_threshold(20_000)  # lower than at the start, so that one collection cannot delay live records
        self._systemd.ready()
        try:
            while not self.stopping.wait(1):
                if reloading.is_set():
                    reloading.clear()
                    self._reload()
                self._watch()
        finally:
            self._stop()

    def is_reading(self) -> bool:
        return self._readers.is_reading()

    def _apply_settings(self) -> None:
        with self.store.transaction():
            reconfigure.notice_changes(self.pipeline, by_service=True)
            state.put(self.store, status.RUNNING_CONFIGURATION, "", self.config.digest)

    def _wake_outputs(self) -> None:
        for wake in list(self._wakes.values()):
            wake.set()

    def _launch(self, stage: str, name: str, work: Callable[[], None]) -> None:
        worker = Worker(name, work, self.monitor, self._stops[stage])
        self._workers[stage].append(worker)
        worker.start()

    def _start(self) -> None:
        config, pipeline, monitor, stop = self.config, self.pipeline, self.monitor, self._stops["outputs"]
        if len(config.stations) >= STATIONS_PER_BATCH:
            housekeeping.keep_memory_between_batches()
        if config.web.listen != "off":
            self._launch("outputs", server.NAME, partial(server.serve, pipeline, monitor, stop))
        self._readers.start(config, self.stopping)
        alerts = alert_worker.AlertWorker(pipeline, monitor, stop, self._wake_outputs)
        self._launch("outputs", alert_worker.NAME, alerts.work)
        self._launch("outputs", notifier.NAME, notifier.Notifier(config, self.store, monitor, stop).work)
        if self._publisher:
            self._publisher.pipeline = pipeline
        elif config.mqtt:
            self._publisher = mqtt_output.Publisher(
                config.mqtt, pipeline, monitor, self._stops["publisher"], self.is_reading
            )
            self._wakes[mqtt_output.NAME] = self._publisher.wake
            self._launch("publisher", mqtt_output.NAME, self._publisher.work)
        if config.influxdb:
            from gateway.outputs import influx

            influx_worker = influx.InfluxWorker(config.influxdb, pipeline, monitor)
            self._wakes[influx.NAME] = influx_worker.wake
            self._launch("outputs", influx.NAME, influx_worker.work)
        self.jobs.start()
        keeper = housekeeping.Housekeeping(pipeline, monitor, stop, self.jobs.clock_stepped)
        self._launch("outputs", housekeeping.NAME, keeper.work)

    def _reload(self) -> None:
        """Goes on with the configuration file as it is now. A file with an error is refused."""
        try:
            config = load(self.config.path)
            if config.data_dir != self.config.data_dir:
                raise GatewayError("data_dir has changed, which needs a restart")
            pipeline = Pipeline(config, self.store)
            self.store.require_undamaged()
        except EXPECTED_ERRORS as error:
            _log.error("the configuration was not reloaded, and the old one stays active: %s", error)
            return
        self.jobs.stop()
        self._stop_stage("outputs")
        if config.mqtt != self.config.mqtt:
            self._stop_stage("publisher")
            self._publisher = None
        self._readers.stop_changed(config)
        self._record_writer.use(pipeline)
        self.config, self.pipeline = config, pipeline
        self.jobs = Jobs(pipeline, self.monitor, self._wake_outputs)
        try:
            self._apply_settings()
        except STORE_ERRORS as error:
            _log.error("the stored results will follow the new settings only after the next reload: %s", error)
        self._start()
        self._wake_outputs()
        _log.info("reloaded %s, with %d station(s)", config.path, len(config.stations))

    def _watch(self) -> None:
        for worker in (*self._readers.workers, *(each for workers in self._workers.values() for each in workers)):
            if not worker.is_alive():
                raise GatewayError(f"{worker.name} has died, so the service is stopping")
        if hung := self.monitor.hung():
            raise GatewayError(f"{hung[0]} has hung, so the service is stopping")
        self._systemd.alive()
        if (conditions := self.monitor.conditions()) != self._written_conditions:
            with suppress(OSError):  # tried again in a second
                heartbeat.write(self.store.folder, conditions)
                self._written_conditions = conditions

    def _stop_stage(self, *stages: str) -> None:
        workers = [worker for stage in stages for worker in self._workers[stage]]
        for stage in stages:
            self._stops[stage].set()
            self._stops[stage], self._workers[stage] = threading.Event(), []
        self._wake_outputs()
        deadline = time.monotonic() + 2
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 0))
        self.monitor.forget(worker.name for worker in workers)

    def _stop(self) -> None:
        _log.info("stopping")
        self._systemd.stopping()
        self._readers.stop_sources()
        self.jobs.stop()
        if not self._record_writer.wait_until_stored(10):
            _log.error("stopping with input that could not be stored")
        self._stop_stage("store")
        self._stop_stage("outputs", "publisher")
        self._readers.stop_broker()
