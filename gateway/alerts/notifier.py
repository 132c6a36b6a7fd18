"""Notifications by log and Apprise, kept in the store until they are delivered."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from gateway.common.errors import GatewayError
from gateway.config.root import Config
from gateway.runtime.monitor import Monitor
from gateway.store.database import Store
from gateway.store.episodes import SEVERITIES, Episode

NAME = "notifications"
LOG = 0
"""Target 0. The Apprise URLs are numbered by position, so a corrected URL gets what the wrong one missed."""
_log = logging.getLogger(__name__)
_TONES = {"info": "info", "warning": "warning", "critical": "failure"}
_LOG_LEVELS = {"warning": logging.WARNING, "failure": logging.ERROR}
_ONE_BY_ONE, _TITLES_IN_DIGEST, _IN_DIGEST = 20, 20, 5000
_FIRST_PAUSE, _MAX_PAUSE = 1.0, 300.0


class Notice(NamedTuple):
    """``tone`` is one of Apprise's types: info, success, warning or failure."""

    tone: str
    title: str
    body: str


def notice_of(episode: Episode) -> Notice:
    document = episode.document()
    subject = f"{episode.station or 'gateway'}: {episode.kind}{f' ({episode.channel})' if episode.channel else ''}"
    if episode.end is None:
        body = f"{episode.message}\nSince {document['start']}."
        return Notice(_TONES[episode.severity], f"{subject} {episode.severity}", body)
    body = f"{episode.message}\nFrom {document['start']} to {document['end']}."
    if episode.cleared == episode.raised and episode.kind == "gap":
        return Notice(_TONES[episode.severity], f"{subject} {episode.severity}", body)
    return Notice("success", f"{subject} cleared", f"This has ended: {body}")


def targets(config: Config, severity: str) -> range:
    wanted = SEVERITIES.index(severity) >= SEVERITIES.index(config.alerts.min_severity)
    return range(1 + len(config.alerts.notify) * wanted)


def queue(config: Config, store: Store, episode: Episode) -> None:
    """Queues a notification for each target. Call it inside the transaction that stores the episode."""
    rows = [(target, *notice_of(episode)) for target in targets(config, episode.severity)]
    store.execute_many("INSERT INTO notifications (target, tone, title, body) VALUES (?, ?, ?, ?)", rows)


def send(config: Config, target: int, notice: Notice) -> str:
    """Sends a notice and returns the target's name, or raises GatewayError. Neither contains any part of the URL."""
    if target == LOG:
        _log.log(
            _LOG_LEVELS.get(notice.tone, logging.INFO), "alert: %s: %s", notice.title, notice.body.replace("\n", " ")
        )
        return "the log"
    # Both would write URLs, or parts of them, to the log.
    for library in ("apprise", "urllib3"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    import apprise

    sender, name = apprise.Apprise(), f"alerts.notify URL {target}"
    if not sender.add(config.alerts.notify[target - 1].get_secret_value()):
        raise GatewayError(f"{name} is not one that Apprise understands: check its scheme and its parts")
    name += f" ({sender[0].service_name})"
    if not sender.notify(notice.body, f"heliogate {notice.title}", notice.tone, body_format=apprise.NotifyFormat.TEXT):
        raise GatewayError(f"{name} did not accept the message: check its address, its credentials and the network")
    return name


def _digest(notices: Sequence[Notice]) -> Notice:
    titles = [notice.title for notice in notices[-_TITLES_IN_DIGEST:]]
    body = "\n".join(["The latest:", *titles, "'heliogate alerts' lists them all."])
    return Notice("warning", f"{len(notices)} alerts raised or cleared", body)


class Notifier:
    """Delivers queued notifications. A target that fails delays only its own."""

    def __init__(self, config: Config, store: Store, monitor: Monitor, stop: threading.Event) -> None:
        self._config, self._store, self._monitor, self._stop = config, store, monitor, stop
        self._targets = range(1 + len(config.alerts.notify))
        # Also kept in memory, so that nothing is sent repeatedly while the store cannot be written.
        self._sent = dict.fromkeys(self._targets, 0)
        self._failures: dict[int, tuple[float, float, str]] = {}

    def work(self) -> None:
        with self._store.transaction(durable=False):
            self._store.execute("DELETE FROM notifications WHERE target >= ?", len(self._targets))
        while True:
            self.deliver()
            if self._stop.wait(0.5):
                return

    def deliver(self) -> None:
        for target in self._targets:
            retry_at, pause, _ = self._failures.get(target, (0.0, _FIRST_PAUSE / 2, ""))
            if time.monotonic() >= retry_at:
                try:
                    self._deliver_to(target)
                    self._failures.pop(target, None)
                except GatewayError as error:
                    pause = min(2 * pause, _MAX_PAUSE)
                    self._failures[target] = (time.monotonic() + pause, pause, f"{error}; retrying")
        if self._failures:
            self._monitor.failing(NAME, "; ".join(reason for _, _, reason in self._failures.values()))
        else:
            self._monitor.ok(NAME)

    def _deliver_to(self, target: int) -> None:
        rows = self._store.query(
            "SELECT id, tone, title, body FROM notifications WHERE target = ? AND id > ? ORDER BY id LIMIT ?",
            *(target, self._sent[target], _IN_DIGEST),
        )
        due = [(row[0], Notice(*row[1:])) for row in rows]
        if target != LOG and len(due) > _ONE_BY_ONE:
            due = [(due[-1][0], _digest([notice for _, notice in due]))]
        for number, notice in due:
            if target != LOG and self._stop.is_set():
                return
            send(self._config, target, notice)
            self._sent[target] = number
            with self._store.transaction(durable=False):
                self._store.execute("DELETE FROM notifications WHERE target = ? AND id <= ?", target, number)
