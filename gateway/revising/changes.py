"""Who must hear of a change. Each function is called inside the transaction that makes it."""

from collections.abc import Iterable

from gateway.alerts import episodes
from gateway.config.root import Config
from gateway.spans import Span, merged, within
from gateway.store import announcements, pending, state
from gateway.store.announcements import Announcement
from gateway.store.database import Store

HOURS, DAYS = "rollup:hour", "rollup:day"
LIVE = "mqtt:live"
LIVE_SPAN = "live_span"
"""The state key of the range from which minutes have been published on MQTT."""
ANNOUNCEMENT = "announcement"
REVISION = "revision"
"""The state key of a count of the changes to minutes that came with no new record."""


def output_tasks(config: Config, level: str, mqtt: bool = True) -> list[str]:
    outputs = {"influxdb": config.influxdb is not None, "mqtt": mqtt and config.mqtt is not None}
    return [f"{output}:{level}" for output, is_on in outputs.items() if is_on]


def minutes_changed(config: Config, store: Store, station: str, spans: Iterable[Span], live: bool) -> None:
    """The minute rows in these ranges may differ now. Only ``live`` changes go to MQTT and can notify anyone."""
    diagnosis = episodes.LIVE_TASK if live else episodes.QUIET_TASK
    pending.add(store, [HOURS, DAYS, diagnosis, *output_tasks(config, "minute", live)], station, spans)


def days_changed(store: Store, station: str, spans: Iterable[Span]) -> None:
    """Something that only roll-ups use has changed: a daily record, or an hourly or daily model."""
    pending.add(store, [DAYS], station, spans)


def minutes_revised(config: Config, store: Store, station: str, spans: Iterable[Span]) -> None:
    """A flag, a calibration or a model has changed. MQTT hears again only of minutes that it has had."""
    joined = merged(spans)
    state.put(store, REVISION, "", state.get(store, REVISION, default=0) + 1)
    minutes_changed(config, store, station, joined, live=False)
    published = state.get(store, LIVE_SPAN, station)
    if published and config.mqtt:
        pending.add(store, ["mqtt:minute"], station, within(joined, published))


def announce(config: Config, store: Store, announcement: Announcement, mqtt: bool = True) -> None:
    """The station is "" for an alert about the gateway itself."""
    number = announcements.add(store, announcement)
    pending.add(store, output_tasks(config, ANNOUNCEMENT, mqtt), announcement.station, [(number, number + 1)])
