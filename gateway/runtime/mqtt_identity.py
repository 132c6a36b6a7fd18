"""The client id under which the broker keeps this gateway's session.

A copy of a store has the same id. The broker then closes each gateway's connection whenever the other connects.
"""

import logging
import random
import time
import uuid

from gateway.config.outputs import Mqtt
from gateway.runtime.mqtt_client import Link
from gateway.store import state
from gateway.store.database import Store

_log = logging.getLogger(__name__)
ALONE_AFTER = 8.0
"""Seconds. A gateway with the same id would have connected again within this time."""
_IDENTITY, _PLACE = "mqtt_identity", "mqtt_place"
_SURE_AFTER, _MAX_TAKEOVERS = 3, 12
"""Takeovers in a row."""


def client_id(config: Mqtt, store: Store, role: str) -> str:
    """Returns an id that stays the same after every restart, and differs from store to store."""
    return f"{config.client_id or 'heliogate' + (state.get(store, _IDENTITY) or state.get(store, 'store_id'))}-{role}"


def _place(store: Store) -> list[object]:
    return [str(store.path), store.path.stat().st_ino]


def has_moved(store: Store) -> bool:
    """Whether the store's file is not the one that last had the session to itself. It may be a copy."""
    return bool(state.get(store, _PLACE, default=_place(store)) != _place(store))


def note_place(store: Store) -> None:
    if state.get(store, _PLACE) != _place(store):
        state.put(store, _PLACE, "", _place(store))


def renew(store: Store) -> None:
    with store.transaction():
        state.put(store, _IDENTITY, "", uuid.uuid4().hex[:10])
        note_place(store)
    _log.warning("this store seems to be a copy of another gateway's, so it has taken a new MQTT client id")


class Takeovers:
    """Counts the short connections in a row that the broker has closed, as it does for a second client with one id."""

    def __init__(self, config: Mqtt, store: Store) -> None:
        self._config, self._store = config, store
        self.count, self._has_renewed = 0, False
        # A copy gives way first. Between clones of a whole disk, chance decides.
        self._takeovers_to_accept = _SURE_AFTER if has_moved(store) else random.randint(_SURE_AFTER + 2, _MAX_TAKEOVERS)

    def note_end(self, link: Link | None) -> None:
        """Call it after each attempt to connect has ended. ``link`` is None if there was no connection."""
        is_takeover = link is not None and link.was_taken_over and time.monotonic() - link.opened < ALONE_AFTER
        self.count = self.count + 1 if is_takeover else 0
        if self.count >= self._takeovers_to_accept and not (self._config.client_id or self._has_renewed):
            renew(self._store)
            self.count, self._has_renewed = 0, True

    def problem(self, link: Link) -> str | None:
        if self.count < _SURE_AFTER - 1 or time.monotonic() - link.opened > ALONE_AFTER:
            return None
        return (
            f"another client seems to use this gateway's client id at {link.url}, as a copy of its store or "
            "configuration does. Give one of them a new identity: set another client_id in [mqtt], and reload"
        )
