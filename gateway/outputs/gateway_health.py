"""The ``gateway_health`` measurement: a point for the gateway, and one for each station."""

import socket
import time
from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

from gateway.common.timetext import parse_moment
from gateway.outputs.line_protocol import point_line
from gateway.processing import status
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.store import state

MEASUREMENT = "gateway_health"
PERIOD = 30
"""Seconds between reports."""
_STATIONS_PER_BATCH = 200
_MAX_PROBLEMS_LISTED = 5
_COUNTS = ("stored", "repeated", "conflicting")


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
        config, now = self._pipeline.config, int(time.time())
        found = status.collect(config, self._pipeline.store)
        lines = [point_line(MEASUREMENT, self._tags, self._gateway(found), now)]
        for name in islice(self._turns, min(len(config.stations), _STATIONS_PER_BATCH)):
            fields = self._station(name, found["stations"][name], now)
            lines.append(point_line(MEASUREMENT, self._tags | {"station": name}, fields, now))
        return lines

    def _gateway(self, found: Mapping[str, Any]) -> dict[str, float | str]:
        problems = [
            f"{part}: {condition.detail}" for part, condition in self._monitor.conditions().items() if not condition.ok
        ]
        stations = found["stations"].values()
        return {
            "host": socket.gethostname(),
            "uptime": round(time.monotonic() - self._started, 1),
            "cpu_seconds": round(time.process_time(), 2),
            "stations": len(stations),
            **{count: sum(station[count] for station in stations) for count in _COUNTS},
            "rejected": found["rejected"],
            **{f"backlog_{output}": found["backlog"].get(output, 0) for output in ("influxdb", "mqtt")},
            "store_bytes": found["store"]["bytes"],
            "free_bytes": found["store"]["free_bytes"],
            "failing": len(problems),
            "problems": "; ".join(problems[:_MAX_PROBLEMS_LISTED]),
        }

    def _station(self, name: str, found: Mapping[str, Any], now: int) -> dict[str, float | None]:
        station = self._pipeline.config.stations[name]
        return {
            "latitude": station.latitude,
            "longitude": station.longitude,
            "record_age": now - parse_moment(found["last"], 0) if found["last"] else None,
            **{count: found[count] for count in (*_COUNTS, "rejected")},
            "backlog": sum(found["backlog"].values()),
        }
