"""The state of the gateway and its stations, read from the store, whether or not the service runs."""

import time
from typing import Any

from gateway.common.spans import EVERYTHING, within
from gateway.common.timetext import iso
from gateway.config.root import Config
from gateway.processing import newest
from gateway.processing.inventory import build_inventory
from gateway.processing.stored_names import unconfigured
from gateway.runtime import heartbeat
from gateway.store import episodes, layouts, pending, rejects, state
from gateway.store.database import FORMAT, Store

_ROW_SECONDS = {"hour": 3600, "day": 86400, "month": 28 * 86400, "announcement": 1}


RUNNING_CONFIGURATION = "running_configuration"
"""The state key of the digest of the configuration that the service runs."""
DIFFERS = (
    "the configuration file differs from what the service runs. To apply it, run 'systemctl reload heliogate' "
    "or send the service SIGHUP"
)


def is_running(store: Store) -> bool:
    with store.exclusively("run", wait=False) as free:
        return not free


def latest_readings(store: Store, station: str) -> dict[str, Any] | None:
    """Returns the time and the values of a station's newest row, before quality control."""
    values = episodes.latest_readings(store, station)
    return {"time": iso(values.pop("time")), "values": values} if len(values) > 1 else None


def collect(config: Config, store: Store) -> dict[str, Any]:
    """Returns what ``status --json`` prints. A backlog counts the rows not yet sent to an output, including gaps."""
    running = is_running(store)
    rejected = rejects.counts(store)
    stations: dict[str, dict[str, Any]] = {}
    inventory = {
        name: build_inventory(layouts.of_station(store, name), station, store)
        for name, station in config.stations.items()
    }
    for name, stored in inventory.items():
        span, last = stored.span, newest.row(store, config.stations[name], stored)
        stations[name] = {
            "first": span and iso(span[0]),
            "last": last and iso(last[0]),
            "last_arrival": iso(stored.arrived) if stored.arrived else None,
            **{key: sum(getattr(e, key) for e, _ in stored.entries) for key in ("stored", "repeated", "conflicting")},
            "rejected": rejected.get(name, 0),
            "backlog": {output: 0 for output in ("influxdb", "mqtt") if getattr(config, output)},
        }
    for (task, name), spans in (pending.everything(store, "influxdb:") | pending.everything(store, "mqtt:")).items():
        output, level = task.replace(":refused:", ":").split(":", 1)
        if name in inventory and output in stations[name]["backlog"] and level in ("minute", *_ROW_SECONDS):
            spans = within(spans, inventory[name].minute_span or (0, 0)) if level == "minute" else spans
            spans = within(spans, (1, EVERYTHING[1])) if level == "announcement" else spans  # ids start at 1
            step = _ROW_SECONDS.get(level, inventory[name].grid.step)
            stations[name]["backlog"][output] += sum(-((start - end) // step) for start, end in spans)
    outputs = next(iter(stations.values()))["backlog"]
    return {
        "time": iso(time.time()),
        "running": running,
        "configuration_differs": running
        and state.get(store, RUNNING_CONFIGURATION, "", config.digest) != config.digest,
        "not_configured": [stray._asdict() | {"message": stray.message} for stray in unconfigured(config, store)],
        "parts": heartbeat.read(store.folder) if running else {},
        "store": {
            "path": str(store.path),
            "format": FORMAT,
            "bytes": store.size,
            "free_bytes": store.free_bytes,
        },
        "backlog": {output: sum(station["backlog"][output] for station in stations.values()) for output in outputs},
        "rejected": sum(rejected.values()),
        "alerts": episodes.listed(store, only_open=True),
        "stations": stations,
    }
