"""Stores a change to an episode, and queues its notifications once. Call these functions inside a transaction."""

from collections.abc import Callable
from typing import Any

from gateway.alerts import notifier, reminders
from gateway.common.spans import EVERYTHING
from gateway.common.timetext import iso
from gateway.config.root import Config
from gateway.processing import invalidation
from gateway.store import episodes, state
from gateway.store.database import Store
from gateway.store.episodes import NOT_NOTIFIED, NOTIFIED_CLEARED, NOTIFIED_RAISED, SEVERITIES, Episode
from gateway.store.events import Event


def record(config: Config, store: Store, before: Episode | None, episode: Episode, live: bool) -> Episode:
    """Stores an episode and returns it.

    InfluxDB gets every change. MQTT and people get only ``live`` changes, except that MQTT always gets the end
    of an episode whose start it got.
    """
    notified, is_open = (before or episode).notified, episode.end is None
    is_new = live and notified == NOT_NOTIFIED and (before is None or before.end is None or is_open)
    is_worse = before is not None and SEVERITIES.index(episode.severity) > SEVERITIES.index(before.severity)
    if is_new or notified != NOT_NOTIFIED:
        episode = episode._replace(notified=NOTIFIED_RAISED if is_open else NOTIFIED_CLEARED)
    episode = episode._replace(id=before.id if before else None)
    if episode == before:
        return episode
    episode = episodes.save(store, episode)
    if before and before.start != episode.start:
        _publish_event(config, store, before, holds=False)
    raising = is_new or (notified == NOTIFIED_RAISED and is_worse and live)
    ending = not is_open and (is_new or notified == NOTIFIED_RAISED)
    # A gap has already ended when it is detected, so it gets only one message.
    if raising and episode.cleared != episode.raised:
        notifier.queue(config, store, episode._replace(end=None))
        reminders.note_sent(store, episode)
    if ending and live:
        notifier.queue(config, store, episode)

    is_history = before is None and not is_open
    if is_new and not is_open:
        _publish(config, store, episode, episode._replace(end=None), is_history)
    if ending or episode.notified == NOTIFIED_RAISED:
        _publish(config, store, episode, episode, is_history)
    else:
        _publish_event(config, store, episode)
    if ending:
        _publish_those_open(config, store, episode)
    return episode


def reconcile(
    config: Config,
    store: Store,
    stored: list[Episode],
    found: list[Episode],
    is_live: Callable[[Episode | None, Episode], bool],
    notify_withdrawals: bool,
) -> None:
    """Replaces ``stored`` episodes by those ``found``. ``is_live`` gets an episode's old and new state."""
    pairs, stored = [], list(stored)
    # Open episodes are matched first, so that one that is still open is never notified twice.
    for episode in sorted(found, key=lambda each: each.end is not None):
        alike = [each for each in stored if _is_same(each, episode)]
        before = min(alike, key=lambda each: (each.end != episode.end, abs(each.start - episode.start)), default=None)
        if before:
            stored.remove(before)
        pairs.append((before, episode))
    for episode in stored:
        withdraw(config, store, episode, notify_withdrawals)
    for before, episode in sorted(pairs, key=lambda pair: pair[1].raised):
        record(config, store, before, episode, is_live(before, episode))


def _is_same(one: Episode, other: Episode) -> bool:
    overlaps = max(one.start, other.start) <= min(one.end or EVERYTHING[1], other.end or EVERYTHING[1])
    return overlaps and (one.kind, one.channel) == (other.kind, other.channel)


def withdraw(config: Config, store: Store, episode: Episode, live: bool) -> None:
    """Retracts an alert that proved false, after late data or a corrected configuration."""
    episodes.remove(store, episode)
    if episode.notified != NOTIFIED_RAISED:
        _publish_event(config, store, episode, holds=False)
        return
    ended = episode._replace(end=episode.raised, message=f"Withdrawn after new data. {episode.message}")
    _publish(config, store, episode, ended, is_history=False, holds=False)
    _publish_those_open(config, store, episode)
    if live:
        notifier.queue(config, store, ended)


def payload(episode: Episode, time: int) -> dict[str, Any]:
    is_open = episode.end is None
    return episode.document() | {"time": iso(time), "active": is_open, "state": "raised" if is_open else "cleared"}


def _publish_those_open(config: Config, store: Store, ended: Episode) -> None:
    """Publishes the other open episodes of this kind again, so that their shared topic retains an open one."""
    for other in episodes.read(store, ended.station):
        if other.kind == ended.kind and other.notified == NOTIFIED_RAISED:
            _publish(config, store, other, other, is_history=False)


def _publish(
    config: Config, store: Store, episode: Episode, shown: Episode, is_history: bool, holds: bool = True
) -> None:
    """Publishes to MQTT and InfluxDB. A current state is never dated before the message that it must replace."""
    key = f"alerted:{episode.kind}"
    time = shown.raised if shown.end is None else shown.cleared or shown.end
    newest = max(time, state.get(store, key, episode.station, time))
    state.put(store, key, episode.station, newest)
    time = time if is_history else newest
    _publish_event(config, store, episode, holds, (time, payload(shown, time)))


def _publish_event(
    config: Config, store: Store, episode: Episode, holds: bool = True, mqtt: tuple[int, dict[str, Any]] | None = None
) -> None:
    fields: dict[str, float | str | bool | None] = {
        "severity": episode.severity,
        "level": float(SEVERITIES.index(episode.severity)),
        "message": episode.message,
        "active": float(holds and episode.end is None),
        "holds": float(holds),
        "raised_ms": 1000.0 * episode.raised,
        "end_ms": 1000.0 * (episode.raised if episode.end is None else episode.end),
    }
    tags = {"kind": episode.kind, "channel": episode.channel or "none"}
    as_of, document = mqtt or (episode.raised, {})
    event = Event(episode.station, "alert", episode.kind, episode.start, as_of, document, tags, fields)
    invalidation.publish_event(config, store, event, mqtt=mqtt is not None)
