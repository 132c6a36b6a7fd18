"""Who must hear of a change. Each function is called inside the transaction that makes it."""

from collections.abc import Iterable

from gateway.common.spans import Span, merged, within
from gateway.config.root import Config
from gateway.store import episodes, events, pending, state
from gateway.store.database import Store
from gateway.store.events import Event

HOURS, DAYS = "rollup:hour", "rollup:day"
LIVE = "mqtt:live"
LIVE_SPAN = "live_span"
"""The state key of the range from which minutes have been published on MQTT."""
LIVE_DAYS = "live_days"
"""The state key of the range over which daily records have come from a running source."""
EVENT = "announcement"
REVISION = "revision"
"""The state key of a count of the changes to minutes that came with no new record."""


def output_tasks(config: Config, level: str, mqtt: bool = True) -> list[str]:
    outputs = {"influxdb": config.influxdb is not None, "mqtt": mqtt and config.mqtt is not None}
    return [f"{output}:{level}" for output, is_on in outputs.items() if is_on]


def _diagnosis(live: bool) -> str:
    return episodes.LIVE_TASK if live else episodes.QUIET_TASK


def minutes_changed(config: Config, store: Store, station: str, spans: Iterable[Span], live: bool) -> None:
    """The minute rows in these ranges may differ now. Only ``live`` changes go to MQTT and can notify anyone."""
    pending.add(store, [HOURS, DAYS, _diagnosis(live), *output_tasks(config, "minute", live)], station, spans)


def days_changed(store: Store, station: str, spans: Iterable[Span]) -> None:
    """Something that only roll-ups use has changed: a daily record, or an hourly or daily model."""
    pending.add(store, [DAYS], station, spans)


def days_arrived(store: Store, station: str, spans: list[Span], live: bool, has_minutes: bool) -> None:
    """Daily records, in order. They are diagnosed only at a station that has nothing finer."""
    days_changed(store, station, spans)
    if not has_minutes:
        pending.add(store, [_diagnosis(live)], station, spans)
    if live:  # MQTT gets these days, so it must hear of their revisions too, even by a command
        first, last = state.get(store, LIVE_DAYS, station) or spans[0]
        state.put(store, LIVE_DAYS, station, (min(first, spans[0][0]), max(last, spans[-1][1])))


def minutes_revised(config: Config, store: Store, station: str, spans: Iterable[Span]) -> None:
    """A flag, a calibration or a model has changed. MQTT hears again only of minutes that it has had."""
    joined = merged(spans)
    state.put(store, REVISION, "", state.get(store, REVISION, default=0) + 1)
    minutes_changed(config, store, station, joined, live=False)
    published = state.get(store, LIVE_SPAN, station)
    if published and config.mqtt:
        pending.add(store, ["mqtt:minute"], station, within(joined, published))


def publish_event(config: Config, store: Store, event: Event, mqtt: bool = True) -> None:
    """The station is "" for an alert about the gateway itself."""
    number = events.add(store, event)
    pending.add(store, output_tasks(config, EVENT, mqtt), event.station, [(number, number + 1)])
