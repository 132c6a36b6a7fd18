"""The threads that read the sources. After a reload, only those whose settings have changed are started again."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from gateway.config.root import Config
from gateway.config.sources import HttpSource, MqttSource, PakbusSource, Source
from gateway.ingest import broker
from gateway.ingest.sources import mqtt as mqtt_input
from gateway.ingest.sources import registry
from gateway.ingest.sources.context import OpenPorts, SourceContext
from gateway.ingest.writer import RecordWriter
from gateway.runtime.monitor import Cause, Monitor
from gateway.runtime.workers import Worker
from gateway.store.database import Store

_SECONDS_TO_STOP = 6
_Members = dict[tuple[str, str], Source]


@dataclass
class _Reader:
    settings: Any
    contexts: list[SourceContext]
    worker: Worker
    stop: threading.Event


def _reading_settings(source: Source) -> Any:
    """Returns the settings that a reader uses. The others apply only after its records are stored."""
    unused = {"history", "stamp", "channels"} | (
        set() if isinstance(source, PakbusSource | HttpSource) else {"timezone"}
    )
    return {key: value for key, value in source if key not in unused}, source.mapped_columns()


class Readers:
    def __init__(self, store: Store, record_writer: RecordWriter, monitor: Monitor) -> None:
        self._store, self._record_writer, self._monitor = store, record_writer, monitor
        self._running: dict[str, _Reader] = {}
        self._open_ports = OpenPorts()

    @property
    def workers(self) -> list[Worker]:
        return [reader.worker for reader in list(self._running.values())]

    def is_reading(self) -> bool:
        """Whether MQTT is subscribed, and every other source has been opened or has failed to open."""
        conditions = self._monitor.conditions()
        subscribing = conditions.get(mqtt_input.NAME)
        tried = all(worker.name in conditions for worker in self.workers)
        return tried and (subscribing is None or subscribing.ok or subscribing.cause is Cause.SUBSCRIPTION_REFUSED)

    def _wanted(self, config: Config) -> dict[str, tuple[Any, _Members]]:
        """Returns the settings and the sources of each thread."""
        sources = {
            (station, name): each for station, at in config.stations.items() for name, each in at.sources.items()
        }
        groups = registry.threads(sources)
        subscribed: _Members = {key: source for key, source in sources.items() if isinstance(source, MqttSource)}
        if config.mqtt and config.mqtt.embedded:
            groups[broker.NAME] = subscribed
        elif config.mqtt and (subscribed or mqtt_input.has_subscriptions(self._store)):
            groups[mqtt_input.NAME] = subscribed
        wanted = {}
        for name, members in groups.items():
            server = config.mqtt if name in (broker.NAME, mqtt_input.NAME) else None
            wanted[name] = (server, {key: _reading_settings(source) for key, source in members.items()}), members
        return wanted

    def stop_changed(self, config: Config) -> None:
        """Stops the threads that a new configuration changes. Serial ports stay open for the next `start`."""
        wanted = self._wanted(config)
        self._open_ports.keep(source for _, members in wanted.values() for source in members.values())
        self._stop([name for name, each in self._running.items() if wanted.get(name, [None])[0] != each.settings])

    def start(self, config: Config, stopping: threading.Event) -> None:
        """Starts the threads that are not running."""
        for name, (settings, members) in self._wanted(config).items():
            if name in self._running:
                continue
            stop = threading.Event()
            shared = (self._store, self._record_writer, self._monitor, stop, self._open_ports)
            sources = [(each, SourceContext(key[0], key[1], *shared)) for key, each in members.items()]
            worker = Worker(name, self._work(config, name, sources, stop), self._monitor, stop)
            self._running[name] = _Reader(settings, [context for _, context in sources], worker, stop)
            worker.start()
        while (
            broker.NAME in self._running and broker.NAME not in self._monitor.conditions() and not stopping.wait(0.02)
        ):
            pass

    def _work(
        self, config: Config, name: str, sources: list[tuple[Any, SourceContext]], stop: threading.Event
    ) -> Callable[[], None]:
        if config.mqtt and name == broker.NAME:
            return partial(broker.serve, config.mqtt, self._monitor, stop, sources)
        if config.mqtt and name == mqtt_input.NAME:
            shared = (self._store, self._record_writer, self._monitor, stop)
            return mqtt_input.Subscriber(config.mqtt, sources, *shared).work
        return registry.reader(sources)

    def stop_sources(self) -> None:
        self._open_ports.keep([])
        self._stop([name for name in self._running if name != broker.NAME])

    def stop_broker(self) -> None:
        self._stop(list(self._running))

    def _stop(self, names: list[str]) -> None:
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for name in names:
            self._running[name].stop.set()
        for name in names:
            reader = self._running[name]
            reader.worker.join(max(deadline - time.monotonic(), 0))
            self._monitor.forget([name, *(context.name for context in reader.contexts)])
        self._running = {name: reader for name, reader in self._running.items() if name not in names}
