"""The ``gateway_health`` measurement: a point for the gateway, and one for each station."""

import socket
import time
from collections import Counter
from itertools import cycle, islice
from operator import attrgetter

from gateway.outputs.line_protocol import point_line
from gateway.processing import newest, status
from gateway.processing.inventory import COUNTS, Inventory
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.store import rejects, state

MEASUREMENT = "gateway_health"
PERIOD = 30
"""Seconds between reports."""
_STATIONS_PER_BATCH = 200
_MAX_PROBLEMS_LISTED = 5


class HealthReport:
    """The points take their time from the host's clock and have no backlog, so an outage shows as a gap."""

    def __init__(self, pipeline: Pipeline, monitor: Monitor) -> None:
        self._pipeline, self._monitor = pipeline, monitor
        self._started = time.monotonic()
        # Not the host's name, which a container changes and two gateways may share.
        self._tags = {"gateway": state.get(pipeline.store, "store_id")}
        self._turns = cycle(pipeline.config.stations)

    def lines(self) -> list[str]:
        """Return the lines of one report. The stations of a large network take turns, to keep it small."""
        config, store, now = self._pipeline.config, self._pipeline.store, int(time.time())
        inventories = dict(zip(config.stations, self._pipeline.inventories(list(config.stations)), strict=True))
        backlogs, rejected = status.backlogs(config, store, inventories), rejects.counts(store)
        entries = [entry for inventory in inventories.values() for entry, _ in inventory.entries]
        totals = {
            "stations": len(inventories),
            **{count: sum(map(attrgetter(count), entries)) for count in COUNTS},
            "rejected": sum(rejected.values()),
            **{f"backlog_{output}": backlogs.get(output, Counter()).total() for output in ("influxdb", "mqtt")},
        }
        lines = [point_line(MEASUREMENT, self._tags, self._gateway() | totals, now)]
        for name in islice(self._turns, min(len(config.stations), _STATIONS_PER_BATCH)):
            fields = self._station(name, inventories[name], now)
            fields |= {"rejected": rejected.get(name, 0), "backlog": sum(rows[name] for rows in backlogs.values())}
            lines.append(point_line(MEASUREMENT, self._tags | {"station": name}, fields, now))
        return lines

    def _gateway(self) -> dict[str, float | str]:
        problems = [
            f"{part}: {condition.detail}" for part, condition in self._monitor.conditions().items() if not condition.ok
        ]
        return {
            "host": socket.gethostname(),
            "uptime": round(time.monotonic() - self._started, 1),
            "cpu_seconds": round(time.process_time(), 2),
            "store_bytes": self._pipeline.store.size,
            "free_bytes": self._pipeline.store.free_bytes,
            "failing": len(problems),
            "problems": "; ".join(problems[:_MAX_PROBLEMS_LISTED]),
        }

    def _station(self, name: str, inventory: Inventory, now: int) -> dict[str, float | None]:
        station = self._pipeline.config.stations[name]
        last = newest.row(self._pipeline.store, station, inventory)
        return {
            "latitude": station.latitude,
            "longitude": station.longitude,
            "record_age": now - last[0] if last else None,
            **inventory.counts,
        }
