"""Which retained messages a station should have, according to the store.

There is one rule. Each of a station's retained topics holds the newest thing of its kind that the store has, and
every other topic on which the gateway has retained a message is cleared.
"""

import contextlib
import time
from typing import Any

import orjson
from paho.mqtt.client import Client, MQTTMessage

from gateway.common import topics
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING
from gateway.config.outputs import Mqtt
from gateway.processing import invalidation, newest
from gateway.processing.inventory import build_inventory
from gateway.processing.pipeline import Pipeline
from gateway.runtime.mqtt_client import Link
from gateway.store import delivered, derived, episodes, events, layouts, pending, state

_QUIET_SECONDS, _MAX_LISTING_SECONDS = 0.3, 10


def mark_key(*names: str) -> str:
    """Return the state key of the data time of a topic's retained message."""
    return f"retained:{'/'.join(names)}"


def queue_newest(pipeline: Pipeline, station: str, level: str) -> list[tuple[str, ...]]:
    """Queue the newest message for each of a station's topics of one level, and return those topics' last levels.

    The marks that keep a retained message from going back in time are set to these messages.
    """
    store = pipeline.store
    is_configured = station in pipeline.config.stations
    if level == "live":
        return [("live",)] if is_configured and _queue_live(pipeline, station) else []
    marks = f"{mark_key('*', '*') if level == invalidation.EVENT else mark_key(level)}"
    store.execute(
        "DELETE FROM state WHERE key IN (SELECT key FROM state WHERE key GLOB ?) AND station = ?", marks, station
    )
    found: dict[tuple[str, ...], tuple[int, int]] = {}
    if level == invalidation.EVENT:
        for number, event in events.numbered(store, station, EVERYTHING):
            names = (event.kind, event.subject)
            if event.payload:  # the others were for InfluxDB only
                found[names] = max((event.as_of, number), found.get(names, (EVERYTHING[0], 0)))
    elif is_configured and (start := _newest_period(pipeline, station, level)) is not None:
        found[level,] = (start, start)
    state.put_all(store, {(mark_key(*names), station): as_of for names, (as_of, _) in found.items()})
    pending.add(store, [f"mqtt:{level}"], station, [(position, position + 1) for _, position in found.values()])
    return list(found)


def _newest_period(pipeline: Pipeline, station: str, level: str) -> int | None:
    extent, limit = derived.extent(pipeline.store, station, level), newest.future_begins()
    if extent is None or extent[1] <= limit:
        return extent and extent[1] - 1
    return max(derived.read(pipeline.store, station, level, (EVERYTHING[0], limit))["time"].tolist(), default=None)


def _queue_live(pipeline: Pipeline, station: str) -> bool:
    """Queue the newest row of the running sources, if the station has ever been on ``live``."""
    store, configured = pipeline.store, pipeline.config.stations[station]
    if not (published := state.get(store, invalidation.LIVE_SPAN, station)):
        return False
    running = [entry for entry in layouts.of_station(store, station) if entry.source in configured.sources]
    inventory = pipeline.inventory(station)
    limit = (build_inventory(running, configured, store).minute_span or published)[1]
    end = newest.minutes_end(store, configured, inventory, limit)
    if end is None and inventory.minute_span and limit > newest.future_begins():
        end = min(limit, inventory.minute_span[1])  # its clock has always been ahead
    if end is None:
        state.delete(store, invalidation.LIVE_SPAN, station)
        return False
    start = end - inventory.grid.step
    state.put(store, invalidation.LIVE_SPAN, station, (min(published[0], start), end))
    pending.add(store, [invalidation.LIVE], station, [(start, end)])
    return True


def queue_all(pipeline: Pipeline) -> None:
    """Queue every retained message again, for a broker that has lost them."""
    with pipeline.store.transaction(durable=False):
        for station in ("", *pipeline.config.stations):
            invalidation.check_retained(pipeline.store, station)


def queue_unknown_alerts(config: Mqtt, client_id: str, pipeline: Pipeline, listed: delivered.Topics) -> None:
    """Find alerts that are raised on the broker but not in the store. They come from a store that was replaced."""
    store = pipeline.store
    names = {topics.topic(config.prefix, name or topics.GATEWAY): name for name in ("", *pipeline.config.stations)}
    raised = _raised_alerts(config, client_id)
    known = {
        topics.topic(config.prefix, episode.station or topics.GATEWAY, "alert", episode.kind)
        for episode in episodes.read(store, None)
    }
    for topic in raised - known:
        if (name := names.get(topic.rsplit("/", 2)[0])) is not None:
            listed.add([(name, invalidation.EVENT, topic)])
            invalidation.check_retained(store, name, [invalidation.EVENT])


def _raised_alerts(config: Mqtt, client_id: str) -> set[str]:
    """Return the topics whose retained message is a raised alert. Nothing is found if the account may not read."""
    raised: set[str] = set()
    last_heard: list[float] = []

    def on_message(_: Client, __: Any, message: MQTTMessage) -> None:
        last_heard[:] = [time.monotonic()]
        with contextlib.suppress(ValueError, AttributeError):
            if message.retain and orjson.loads(message.payload).get("active") is True:
                raised.add(message.topic)

    def prepare(client: Client) -> None:
        client.on_message = on_message
        client.on_subscribe = lambda *_: last_heard.append(time.monotonic())

    with contextlib.suppress(GatewayError), contextlib.closing(Link(config, client_id, prepare=prepare)) as link:
        link.client.subscribe(f"{config.prefix}/+/alert/+")
        deadline = time.monotonic() + _MAX_LISTING_SECONDS
        # MQTT does not say when the last retained message has been sent.
        while time.monotonic() < (min(last_heard[-1] + _QUIET_SECONDS, deadline) if last_heard else deadline):
            link.exchange(0.1)
    return raised
