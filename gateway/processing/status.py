"""The state of the gateway and its stations, read from the store, whether or not the service runs."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from gateway.common.spans import EVERYTHING, within
from gateway.common.timetext import iso
from gateway.config.root import Config
from gateway.processing import newest
from gateway.processing.inventory import Inventory, build_inventory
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


def _of_station(config: Config, store: Store, name: str, stored: Inventory) -> dict[str, Any]:
    """Returns the times of a station's records, and their counts."""
    span, last = stored.span, newest.row(store, config.stations[name], stored)
    return {
        "first": span and iso(span[0]),
        "last": last and iso(last[0]),
        "last_arrival": iso(stored.arrived) if stored.arrived else None,
        **stored.counts,
    }


def backlogs(config: Config, store: Store, inventories: Mapping[str, Inventory]) -> dict[str, Counter[str]]:
    """Returns, for each output and station, how many rows are not yet sent. Gaps count too."""
    found: dict[str, Counter[str]] = {output: Counter() for output in ("influxdb", "mqtt") if getattr(config, output)}
    for output, rows in found.items():
        for (task, name), spans in pending.everything(store, f"{output}:").items():
            level = task.replace(":refused:", ":").partition(":")[2]
            if name in inventories and (level == "minute" or level in _ROW_SECONDS):
                spans = within(spans, inventories[name].minute_span or (0, 0)) if level == "minute" else spans
                spans = within(spans, (1, EVERYTHING[1])) if level == "announcement" else spans  # ids start at 1
                step = _ROW_SECONDS.get(level, inventories[name].grid.step)
                rows[name] += sum(-((start - end) // step) for start, end in spans)
    return found


def collect(config: Config, store: Store) -> dict[str, Any]:
    """Returns what ``status --json`` prints."""
    running = is_running(store)
    rejected = rejects.counts(store)
    inventories = {
        name: build_inventory(layouts.of_station(store, name), station, store)
        for name, station in config.stations.items()
    }
    waiting = backlogs(config, store, inventories)
    stations = {
        name: _of_station(config, store, name, stored)
        | {"rejected": rejected.get(name, 0), "backlog": {output: rows[name] for output, rows in waiting.items()}}
        for name, stored in inventories.items()
    }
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
        "backlog": {output: rows.total() for output, rows in waiting.items()},
        "rejected": sum(rejected.values()),
        "alerts": episodes.listed(store, only_open=True),
        "stations": stations,
    }
