"""Lists and acknowledges alerts, for the ``alerts`` and ``status`` commands and the page. Imports no numpy."""

import time
from collections.abc import Iterable
from typing import Any

from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING
from gateway.common.timetext import iso
from gateway.config.root import Config
from gateway.processing.inventory import build_inventory
from gateway.store import acknowledgements, episodes, layouts, logbook
from gateway.store.database import Store
from gateway.store.episodes import WALL_CLOCK_KINDS, Episode

_LOGBOOK_MARGIN = 86400
"""A daily check ends an alert at midnight, which can be a day before the repair."""


def described(config: Config, store: Store, found: Iterable[Episode]) -> list[dict[str, Any]]:
    """Returns episodes as ``alerts --json`` prints them."""
    documents = []
    for episode in found:
        until = _known_until(config, store, episode)
        if episode.end is None and (not episode.station or episode.kind in WALL_CLOCK_KINDS):
            until = max(until, int(time.time()))
        acknowledged = acknowledgements.time_of(store, episode)
        work = logbook.read(store, episode.station, (episode.start, until + _LOGBOOK_MARGIN))
        same_sensor = (None, episode.channel, _other_name(config, episode))
        documents.append(
            episode.document()
            | {
                "id": episode.id,
                "duration": until - episode.start,
                "acknowledged": None if acknowledged is None else iso(acknowledged),
                "logbook": [
                    entry.document() for entry in work if entry.event != "note" and entry.channel in same_sensor
                ],
            }
        )
    return documents


def acknowledge(config: Config, store: Store, number: int, station: str | None = None, undo: bool = False) -> Episode:
    """Stops the reminders of an alert, which stays open, or with ``undo`` starts them again. Returns the alert."""
    with store.transaction():
        episode = next((each for each in episodes.read(store, station, EVERYTHING[0]) if each.id == number), None)
        if episode is None:
            raise UsageError(f"{station or 'the gateway'} has no alert {number}; 'heliogate alerts' lists them")
        if undo:
            acknowledgements.remove(store, episode)
        elif acknowledgements.time_of(store, episode) is None:
            acknowledgements.add(store, episode, max(_known_until(config, store, episode) - 1, episode.start))
    return episode


def _other_name(config: Config, episode: Episode) -> str | None:
    """Returns the name of the quantity, if the episode's channel also fills that column."""
    station = config.stations.get(episode.station)
    return station.channel_table.processed_as.get(episode.channel or "") if station else None


def _known_until(config: Config, store: Store, episode: Episode) -> int:
    """Returns the end of an episode or, while it is open, the end of the records that have been diagnosed."""
    if episode.end is not None:
        return episode.end
    if episode.station not in config.stations or episode.kind in WALL_CLOCK_KINDS:
        return episode.start
    inventory = build_inventory(layouts.of_station(store, episode.station), config.stations[episode.station], store)
    if inventory.minute_span:
        return max(episodes.diagnosed_until(store, episode.station), episode.raised)
    return max((inventory.daily_span or (0, 0))[1], episode.raised)
