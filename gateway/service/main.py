"""The running service: starts every part, watches them, and stops them in an order that loses nothing."""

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
from gateway.config.root import Config
from gateway.config.sources import MqttSource
from gateway.ingest import broker, writer
from gateway.ingest.sources import mqtt as mqtt_input
from gateway.ingest.sources import registry
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.writer import RecordWriter
from gateway.outputs import mqtt as mqtt_output
from gateway.outputs.web import server
from gateway.processing import reconfigure
from gateway.processing.pipeline import Pipeline
from gateway.runtime import heartbeat
from gateway.runtime.monitor import Cause, Monitor
from gateway.runtime.mqtt_client import client_id
from gateway.runtime.workers import Worker
from gateway.service import housekeeping, systemd
from gateway.service.jobs import Jobs
from gateway.store.database import Store

_log = logging.getLogger(__name__)
_STAGES = ("sources", "store", "outputs", "broker")
"""In the order in which they stop."""


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.store = Store(config.data_dir)
        self.pipeline = Pipeline(config, self.store)
        self.monitor = Monitor()
        self.stopping = threading.Event()
        self._stops = {stage: threading.Event() for stage in _STAGES}
        self._workers: dict[str, list[Worker]] = {stage: [] for stage in _STAGES}
        self._wakes: list[threading.Event] = []
        self._record_writer = RecordWriter(self.pipeline, self.monitor, self._wake_outputs)
        self.jobs = Jobs(self.pipeline, self.monitor, self._stops["sources"], self._wake_outputs)
        self._written_conditions: object = None
        self._systemd = systemd.Notifier()

    def run(self) -> None:
        """Until SIGTERM or SIGINT, or until `stopping` is set."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stopping.set())
        # By default a busy thread keeps the interpreter for 5 ms at every hand-over, which live records would feel.
        sys.setswitchinterval(0.0002)
        for _ in range(10):  # `status` holds the lock for an instant, to see whether it is free
            with self.store.exclusively("run", wait=False) as alone:
                if alone:
                    return self._run_alone()
            time.sleep(0.05)
        raise GatewayError(f"another 'heliogate run' is using {self.store.folder}; stop it first")

    def _run_alone(self) -> None:
        reconfigure.notice_changes(self.pipeline, by_service=True)
        with suppress(OSError):
            heartbeat.write(self.store.folder, {})
        self._start()
        gc.freeze()  # or each full collection would pause live records to walk all the modules and settings
        self._systemd.ready()
        try:
            while not self.stopping.wait(1):
                self._watch()
        finally:
            self._stop()

    def is_reading(self) -> bool:
        """Whether MQTT is subscribed, and every other source has been opened or has failed to open."""
        conditions = self.monitor.conditions()
        subscribing = conditions.get(mqtt_input.NAME)
        tried = all(worker.name in conditions for worker in self._workers["sources"])
        return tried and (subscribing is None or subscribing.ok or subscribing.cause is Cause.SUBSCRIPTION_REFUSED)

    def _wake_outputs(self) -> None:
        for wake in self._wakes:
            wake.set()

    def _launch(self, stage: str, name: str, work: Callable[[], None]) -> None:
        worker = Worker(name, work, self.monitor, self._stops[stage])
        self._workers[stage].append(worker)
        worker.start()

    def _start(self) -> None:
        config = self.config
        _log.info("starting with %d station(s) and the store at %s", len(config.stations), self.store.path)
        if config.web.listen != "off":
            serve = partial(server.serve, self.pipeline, self.monitor, self._stops["outputs"])
            self._launch("outputs", server.NAME, serve)
        self._launch("store", writer.NAME, self._record_writer.work)
        self._start_sources()
        self._start_outputs()
        self.jobs.start()
        keeper = housekeeping.Housekeeping(self.pipeline, self.monitor, self._stops["store"], self.jobs.clock_stepped)
        self._launch("store", housekeeping.NAME, keeper.work)

    def _start_sources(self) -> None:
        stop, mqtt = self._stops["sources"], self.config.mqtt
        contexts, subscribed = {}, []
        for station, configured in self.config.stations.items():
            for name, source in configured.sources.items():
                context = contexts[station, name] = SourceContext(
                    station, name, self.store, self._record_writer, self.monitor, stop
                )
                if isinstance(source, MqttSource):
                    subscribed.append((source, context))
        for name, work in registry.readers(self.config, contexts).items():
            self._launch("sources", name, work)
        if mqtt and mqtt.embedded:
            self._launch(
                "broker", broker.NAME, partial(broker.serve, mqtt, self.monitor, self._stops["broker"], subscribed)
            )
            while broker.NAME not in self.monitor.conditions() and not self.stopping.wait(0.02):
                pass
        elif mqtt and subscribed:
            session = client_id(mqtt, self.store, "i")
            subscriber = mqtt_input.Subscriber(mqtt, session, subscribed, self._record_writer, self.monitor, stop)
            self._launch("sources", mqtt_input.NAME, subscriber.work)

    def _start_outputs(self) -> None:
        stop = self._stops["outputs"]
        self._launch(
            "outputs",
            alert_worker.NAME,
            alert_worker.AlertWorker(self.pipeline, self.monitor, stop, self._wake_outputs).work,
        )
        self._launch("outputs", notifier.NAME, notifier.Notifier(self.config, self.store, self.monitor, stop).work)
        if self.config.mqtt:
            publisher = mqtt_output.Publisher(self.config.mqtt, self.pipeline, self.monitor, stop, self.is_reading)
            self._wakes.append(publisher.wake)
            self._launch("outputs", mqtt_output.NAME, publisher.work)
        if self.config.influxdb:
            from gateway.outputs import influx

            influx_worker = influx.InfluxWorker(self.config.influxdb, self.pipeline, self.monitor)
            self._wakes.append(influx_worker.wake)
            self._launch("outputs", influx.NAME, influx_worker.work)

    def _watch(self) -> None:
        for workers in self._workers.values():
            for worker in workers:
                if not worker.is_alive():
                    raise GatewayError(f"{worker.name} has died, so the service is stopping")
        if hung := self.monitor.hung():
            raise GatewayError(f"{hung[0]} has hung, so the service is stopping")
        self._systemd.alive()
        if (conditions := self.monitor.conditions()) != self._written_conditions:
            with suppress(OSError):  # tried again in a second
                heartbeat.write(self.store.folder, conditions)
                self._written_conditions = conditions

    def _stop(self) -> None:
        _log.info("stopping")
        self._systemd.stopping()
        for stage in _STAGES:
            if stage == "store":
                self.jobs.stop()
                if not self._record_writer.wait_until_stored(10):
                    _log.error("stopping with input that could not be stored")
            self._stops[stage].set()
            self._wake_outputs()
            deadline = time.monotonic() + (6 if stage == "sources" else 2)
            for worker in self._workers[stage]:
                worker.join(max(deadline - time.monotonic(), 0))
