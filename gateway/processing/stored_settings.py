"""The settings that the stored results were made with, and whether they are newer than those of this process."""

from typing import Any

from gateway.config.feed import Feed
from gateway.config.outputs import without_credentials
from gateway.config.processing import ScienceOptions
from gateway.config.root import Config
from gateway.config.station import Station
from gateway.store import state
from gateway.store.database import Store

SETTINGS = "settings"
"""The state key of a station's `what_rows_depend_on`."""
_REVISION, _CHANGED = "settings_revision", "settings_changed"
"""The state keys of a count of all changes, and of its value at a station's latest change."""
_FEED_KEYS = {"timezone", "interval", "stamp", "channels", "missing", "history"} & set(Feed.model_fields)
_STATION_KEYS = {"latitude", "longitude", "altitude", "configured_day_offset", "history", "network"}
_STATION_KEYS |= _FEED_KEYS | set(ScienceOptions.model_fields) | {"presets", "borrow", "low_battery"}


def what_rows_depend_on(station: Station) -> dict[str, Any]:
    """Return, as JSON values, the settings that can change a station's rows or alerts."""
    sources = [
        [name, source.model_dump(mode="json", include=_FEED_KEYS | {"history"}, exclude_defaults=True)]
        for name, source in station.sources.items()
    ]
    return station.model_dump(mode="json", include=_STATION_KEYS, exclude_defaults=True) | {"sources": sources}


def target(config: Config, output: str) -> list[str | None] | None:
    """Return where the output ``influxdb`` or ``mqtt`` writes, or None if it is off. The state key is its name."""
    if output == "influxdb":
        influx = config.influxdb
        return [without_credentials(influx.url), influx.org, influx.bucket] if influx else None
    return [without_credentials(config.mqtt.url), config.mqtt.prefix] if config.mqtt else None


def note_change(store: Store, stations: list[str]) -> None:
    """Record that these stations have new settings. The station "" stands for the outputs' targets."""
    revision = state.get(store, _REVISION, default=0) + 1
    state.put_all(store, {(_REVISION, ""): revision} | {(_CHANGED, name): revision for name in stations})


class NewerSettings:
    """What another process has changed since this one read its configuration.

    Ask after taking work from a backlog, and inside the lock under which the result is written. Work on an
    outdated station must stay in the backlog, or old settings would overwrite the newer results.
    """

    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store = config, store
        self._started = state.get(store, _REVISION, default=0)
        self._found: tuple[int, frozenset[str], frozenset[str]] = (self._started, frozenset(), frozenset())

    def stations(self) -> frozenset[str]:
        """Return the stations whose settings in this process are out of date."""
        return self._look()[1]

    def outputs(self) -> frozenset[str]:
        """Return the outputs whose target in this process is out of date."""
        return self._look()[2]

    def _look(self) -> tuple[int, frozenset[str], frozenset[str]]:
        config, store, found = self._config, self._store, self._found
        if state.get(store, _REVISION, default=0) == found[0]:
            return found
        with store.snapshot():
            changed = [name for name, at in state.of_all_stations(store, _CHANGED).items() if at > self._started]
            stations = frozenset(
                name
                for name in changed
                if name in config.stations
                and state.get(store, SETTINGS, name) not in (None, what_rows_depend_on(config.stations[name]))
            )
            outputs = frozenset(
                output
                for output in (("influxdb", "mqtt") if "" in changed else ())
                if state.get(store, output) != target(config, output)
            )
            self._found = found = state.get(store, _REVISION, default=0), stations, outputs
        return found
