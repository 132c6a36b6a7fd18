"""Repeats a critical alert every day, until it ends or someone acknowledges it."""

import time

from gateway.alerts import notifier
from gateway.config.root import Config
from gateway.processing import maintenance
from gateway.store import acknowledgements, episodes
from gateway.store.database import Store
from gateway.store.episodes import NOTIFIED_RAISED, Episode
from processors.arrays import DAY


def note_sent(store: Store, episode: Episode, now: float | None = None) -> None:
    """Records that people were notified of an episode. Its next reminder is due a day later."""
    if episode.severity == "critical":
        sent = int(time.time() if now is None else now)
        store.execute("INSERT OR REPLACE INTO reminders VALUES (?, ?, ?)", episode.id, episode.station, sent)


def queue_due(config: Config, store: Store, now: float) -> None:
    """Queues the reminders that are due. They follow the host's clock, so a backlog of many days causes none."""
    sent: dict[int | None, int] = dict(store.query("SELECT episode, sent FROM reminders"))
    for episode in episodes.read(store, None):
        is_watched = not episode.station or episode.station in config.stations
        if episode.severity != "critical" or episode.notified != NOTIFIED_RAISED or not is_watched:
            continue
        last = sent.pop(episode.id, None)
        if last is None or last > now + DAY:  # an alert from an older release, or the clock was set back
            with store.transaction(durable=False):
                note_sent(store, episode, now)
        elif now - last >= DAY and not _is_silenced(store, episode, int(now)):
            with store.transaction(durable=False):
                notifier.queue(config, store, episode, is_reminder=True)
                note_sent(store, episode, now)
    if sent:
        with store.transaction(durable=False):
            store.execute("DELETE FROM reminders WHERE episode NOT IN (SELECT id FROM episodes WHERE cleared IS NULL)")


def _is_silenced(store: Store, episode: Episode, now: int) -> bool:
    in_maintenance = any(start <= now for start, _ in maintenance.spans(store, episode.station, now))
    return in_maintenance or acknowledgements.time_of(store, episode) is not None
