"""Lists what the first release wrote to the outputs. It kept no list, so this is worked out from its store."""

from typing import Any

from gateway.common import topics
from gateway.common.spans import EVERYTHING
from gateway.config.outputs import without_credentials
from gateway.config.root import Config
from gateway.config.sources import FileSource
from gateway.config.station import Station
from gateway.processing import invalidation, readings
from gateway.processing.inventory import build_inventory
from gateway.processing.stored_settings import SETTINGS
from gateway.runtime.mqtt_identity import client_id
from gateway.store import delivered, derived, events, layouts, state
from gateway.store.database import Store
from gateway.store.delivered import Run, Update
from processors import columns
from processors.arrays import DAY, HOUR

_ROWS_PER_BATCH = 50_000
_TIME_KEYS = ("timezone", "interval", "stamp")
_STEPS = {"hour": HOUR, "day": DAY, "month": 1}
_MINUTE_NUMBERS = ("kt", "kd", "kt_prime", "clear_sky", "cloudless", "cloud_enhancement")
_MINUTE_ESTIMATES = ("dhi_est", "dni_est", "dhi_est_low", "dhi_est_high")
_UNFLAGGED = ("ghi_extra_mj", "ghi_clear", "day_length")


def list_delivered(config: Config, store: Store) -> None:
    """Fill the tables of `gateway.store.delivered`, unless they were carried over from a replaced store."""
    if delivered.names(store):
        return
    settings, targets = state.of_all_stations(store, SETTINGS), state.of_all_stations(store, "influxdb")
    for name, target in targets.items():
        if target and name in settings:
            updates = _rows(store, name, _station(settings[name])) + _events(store, name)
            delivered.Points(store, target).update(updates)
    if config.mqtt:
        marks = "SELECT station, key FROM state WHERE key GLOB 'retained:*' OR key = ?"
        found = []
        for name, key in store.query(marks, invalidation.LIVE_SPAN):
            levels = ["live"] if key == invalidation.LIVE_SPAN else key.removeprefix("retained:").split("/")
            topic = topics.topic(config.mqtt.prefix, name or topics.GATEWAY, *levels)
            found.append((name, invalidation.EVENT if levels[1:] else levels[0], topic))
        delivered.Topics(store, without_credentials(config.mqtt.url), client_id(config.mqtt, store, "o")).add(found)


def _station(settings: dict[str, Any]) -> Station:
    """Return a station with the stored settings that decide the times of its rows. The file may have others now."""
    sources = {
        name: FileSource.model_construct(type="file", **{key: keys[key] for key in _TIME_KEYS if key in keys})
        for name, keys in settings["sources"]
    }
    kept = (*_TIME_KEYS, "latitude", "longitude", "configured_day_offset")
    return Station.model_construct(sources=sources, **{key: settings[key] for key in kept if key in settings})


def _rows(store: Store, name: str, station: Station) -> list[Update]:
    updates, channels = [], set()
    for level, step in _STEPS.items():
        frame = derived.read(store, name, level, EVERYTHING)
        channels |= frame.keys() & set(columns.CHANNELS)
        fields = [column for column in columns.PUBLIC[level] if column in frame and column not in _UNFLAGGED]
        blank = ",".join(
            _blank(column, columns.spelled(column, frame[column][:1]).dtype == object) for column in fields
        )
        updates.append(Update(name, level, (), delivered.runs_of(frame["time"].tolist(), step, blank)))
    others = sorted(channels - set(columns.COMPONENTS))
    words = [f"{channel}_{suffix}" for channel in (*columns.COMPONENTS, *others) for suffix in ("qc", "flags")]
    words += [f"{channel}_best_source" for channel in columns.COMPONENTS]
    numbers = (*others, *_MINUTE_NUMBERS, *_MINUTE_ESTIMATES)
    blank = ",".join([*(_blank(word, True) for word in words), *(_blank(number, False) for number in numbers)])
    inventory = build_inventory(layouts.of_station(store, name), station, store)
    (first, end), step = inventory.minute_span or (0, 0), inventory.grid.step
    for start in range(first, end, _ROWS_PER_BATCH * step):
        frame = readings.assemble(store, station, inventory, (start, min(start + _ROWS_PER_BATCH * step, end)))
        times = frame["time"][frame["present"]].tolist()
        updates.append(Update(name, "minute", (), delivered.runs_of(times, step, blank)))
    return updates


def _blank(field: str, is_word: bool) -> str:
    return f'{field}="{columns.LABELS.get(field, [""])[0] or ""}"' if is_word else f"{field}_ok=f"


def _events(store: Store, name: str) -> list[Update]:
    return [
        Update(name, delivered.event_level(event.kind, event.tags), (), [Run(event.time, event.time, 1, event.blank)])
        for event in events.read(store, name, events.ids(store, name))
    ]
