"""What a change makes out of date: roll-ups, the diagnosis, and what the outputs have sent.

Call each function inside the transaction that makes the change, after the change. The functions only add ranges
to the backlogs. No caller has to say that rows have disappeared: each task compares its range with the store.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import TYPE_CHECKING

from gateway.common.spans import EVERYTHING, Span, hull, within
from gateway.config.root import Config
from gateway.store import delivered, derived, episodes, events, layouts, pending, state, versions
from gateway.store.database import Store
from gateway.store.events import Event
from processors.arrays import DAY

if TYPE_CHECKING:
    from gateway.processing.pipeline import Pipeline

HOURS, DAYS = "rollup:hour", "rollup:day"
PERIODS = ("hour", "day", "month")
LIVE = "mqtt:live"
LIVE_SPAN = "live_span"
"""The state key of the range whose minutes have been published on MQTT."""
LIVE_DAYS = "live_days"
"""The state key of the range whose daily records came from a running source."""
EVENT = "announcement"
ALL_EVENTS: Span = (0, 1)
"""No event has the id 0. In a backlog it means: also remove the events that the store no longer has."""
RETAINED = {level: f"mqtt:retained:{level}" for level in ("live", "hour", "day", EVENT)}
"""The tasks that make a station's retained messages agree with the store. Their ranges have no meaning."""
CALCULATIONS = "calculations"
"""The state key of the revision of the calculations that made a station's stored results."""
GATEWAY_ALERTS = "influxdb:gateway_alerts"
"""The task that ends the gateway's own alerts in InfluxDB if the store does not have them."""
REVISION = "revision"
"""The state key that counts the changes to minutes that came without a new record."""


class Change(Enum):
    MEASUREMENTS = auto()
    """Records were withdrawn or restored, or their times, values or quality have changed."""
    ESTIMATES = auto()
    """A model of minutes has changed."""
    PERIOD_ESTIMATES = auto()
    """Something has changed that only hours, days and months use, such as a daily model."""
    CALCULATIONS = auto()
    """Everything is to be computed again. MQTT does not get its minutes a second time."""


def output_tasks(config: Config, level: str, mqtt: bool = True) -> list[str]:
    outputs = {"influxdb": config.influxdb is not None, "mqtt": mqtt and config.mqtt is not None}
    return [f"{output}:{level}" for output, is_on in outputs.items() if is_on]


def _diagnosis(live: bool) -> str:
    return episodes.LIVE_TASK if live else episodes.QUIET_TASK


def invalidate(
    pipeline: "Pipeline", station: str, spans: Iterable[Span], change: Change, diagnose: bool = True
) -> None:
    """Mark everything that was derived from some UTC ranges of a station. The ranges may now have no records.

    Without ``diagnose`` the diagnosis is not repeated. That is for changes that the diagnosis itself has made.
    """
    config, store = pipeline.config, pipeline.store
    if station not in config.stations:
        state.delete(store, CALCULATIONS, station)  # so it is rebuilt when it is configured again
        return
    inventory, spans = pipeline.inventory(station), list(spans)
    if change is Change.MEASUREMENTS:
        training_data_changed(store, station, spans)
        before, after = pipeline.settings(station).margins(inventory.grid.step)
        spans = [(start - after, end + before) for start, end in map(inventory.grid.covering, spans)]
    changed = within(spans, EVERYTHING)
    known = hull([inventory.span, *(derived.extent(store, station, level) for level in ("hour", "day"))])
    periods = within(changed, known or (0, 0))
    pending.add(store, [DAYS], station, periods)
    if change is Change.PERIOD_ESTIMATES or not changed:
        return
    _count_revision(store)
    pending.add(store, [HOURS], station, periods)
    pending.add(store, [_diagnosis(live=False)] * diagnose, station, changed)
    if config.influxdb:
        # The given ranges count too: the output may be about to write rows that it read before they were withdrawn.
        bounded = (span for span in spans if EVERYTHING[0] < span[0] and span[1] < EVERYTHING[1])
        written = hull([inventory.minute_span, delivered.extent(store, station, "minute"), *bounded])
        pending.add(store, ["influxdb:minute"], station, within(changed, written or (0, 0)))
    if config.mqtt and (published := state.get(store, LIVE_SPAN, station)):
        if change is not Change.CALCULATIONS:
            pending.add(store, ["mqtt:minute"], station, within(changed, published))
        if changed[-1][1] >= published[1]:
            check_retained(store, station, ["live"])


def training_data_changed(store: Store, station: str, spans: Iterable[Span]) -> None:
    """Mark the model versions that were fitted to these ranges, so that the next fit replaces them."""
    if changed := hull(spans):
        versions.mark_outdated(store, station, changed)


def _count_revision(store: Store) -> None:
    state.put(store, REVISION, "", state.get(store, REVISION, default=0) + 1)


def minutes_changed(config: Config, store: Store, station: str, spans: Iterable[Span], live: bool) -> None:
    """Mark the minutes that new records affect. Only ``live`` records go to MQTT and can cause a notification."""
    pending.add(store, [HOURS, DAYS, _diagnosis(live), *output_tasks(config, "minute", live)], station, spans)


def days_arrived(store: Store, station: str, spans: list[Span], live: bool, has_minutes: bool) -> None:
    """Mark the days of new daily records, given in order. They are diagnosed only at a station without minutes."""
    pending.add(store, [DAYS] if has_minutes else [DAYS, _diagnosis(live)], station, spans)
    if live:  # MQTT gets these days, so it must also get their revisions
        first, last = state.get(store, LIVE_DAYS, station) or spans[0]
        state.put(store, LIVE_DAYS, station, (min(first, spans[0][0]), max(last, spans[-1][1])))


def periods_changed(
    pipeline: "Pipeline", station: str, level: str, spans: list[Span], for_mqtt: list[Span], removed: bool
) -> None:
    """Mark stored hours, days or months that were added, changed or ``removed``. MQTT gets only ``for_mqtt``."""
    config, store = pipeline.config, pipeline.store
    pending.add(store, output_tasks(config, level, mqtt=False), station, spans)
    if config.mqtt and level != "month":
        pending.add(store, [f"mqtt:{level}"], station, for_mqtt)
        if removed:
            check_retained(store, station, [level])


def publish_event(config: Config, store: Store, event: Event, mqtt: bool = True) -> None:
    """Store an event and queue it for the outputs. The station is "" for an alert about the gateway itself."""
    number = events.add(store, event)
    pending.add(store, output_tasks(config, EVENT, mqtt), event.station, [(number, number + 1)])


def check_retained(store: Store, station: str, levels: Iterable[str] = RETAINED) -> None:
    """Queue a station's retained MQTT messages to be published again, or cleared if the store no longer has them."""
    pending.add(store, [RETAINED[level] for level in levels], station, [(0, 1)])


def deliver_again(store: Store, station: str, span: Span = EVERYTHING) -> None:
    """Queue a station's rows in a range, and all its events, for InfluxDB."""
    if layouts.of_station(store, station) or delivered.extent(store, station, "minute"):
        pending.add(store, ["influxdb:minute"], station, [span])
    for level in PERIODS:
        known = hull([derived.extent(store, station, level), delivered.extent(store, station, level)])
        wanted = (span[0] - 31 * DAY * (level == "month"), span[1])
        pending.add(store, [f"influxdb:{level}"], station, within([wanted], known or (0, 0)))
    pending.add(store, [f"influxdb:{EVENT}"], station, [ALL_EVENTS, events.ids(store, station)])


def align_outputs(config: Config, store: Store, station: str) -> None:
    """Queue everything that the outputs hold under a name to be compared with the store."""
    if config.influxdb:
        deliver_again(store, station)
    if config.mqtt:
        check_retained(store, station)


def station_renamed(pipeline: "Pipeline", old: str, new: str) -> None:
    """Move a station in the outputs, once its rows in the store have the new name. Neither need be configured."""
    station_removed(pipeline, old)
    align_outputs(pipeline.config, pipeline.store, new)


def station_removed(pipeline: "Pipeline", name: str) -> None:
    """Remove a station's derived rows and events, and clear it from the outputs. It need not be configured."""
    store = pipeline.store
    derived.remove(store, name)
    events.remove(store, name)
    store.execute("DELETE FROM pending WHERE station = ?", name)
    for key in (LIVE_SPAN, LIVE_DAYS):
        state.delete(store, key, name)
    _count_revision(store)
    align_outputs(pipeline.config, store, name)
