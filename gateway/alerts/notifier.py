"""Notifications by log and Apprise, kept in the store until they are delivered."""

import hashlib
import logging
import threading
import time
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import orjson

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
_PARTIAL_PAUSE, _PARTIAL_ATTEMPTS = 60, 11
"""A recipient that refuses a message is tried again after 1, 2, 4, … minutes, for 17 hours in all."""


class PartlyDeliveredError(GatewayError):
    """Only some recipients of a URL have the message. ``delivered`` holds a hash for each of them."""

    def __init__(self, name: str, delivered: Collection[str]) -> None:
        super().__init__(f"{name} reached only {len(delivered)} of its recipients: check the other addresses")
        self.delivered = sorted(delivered)


class Notice(NamedTuple):
    """``tone`` is one of Apprise's types: info, success, warning or failure."""

    tone: str
    title: str
    body: str


def notice_of(episode: Episode, is_reminder: bool = False) -> Notice:
    document = episode.document()
    subject = f"{episode.station or 'gateway'}: {episode.kind}{f' ({episode.channel})' if episode.channel else ''}"
    if episode.end is None:
        body = f"{episode.message}\nSince {document['start']}."
        if episode.severity == "critical" and episode.id is not None:
            body += f"\nTo stop the daily reminders: heliogate alerts --acknowledge {episode.id}"
        return Notice(_TONES[episode.severity], f"{subject} {episode.severity}{' (reminder)' * is_reminder}", body)
    body = f"{episode.message}\nFrom {document['start']} to {document['end']}."
    if episode.cleared == episode.raised and episode.kind == "gap":
        return Notice(_TONES[episode.severity], f"{subject} {episode.severity}", body)
    return Notice("success", f"{subject} cleared", f"This has ended: {body}")


def targets(config: Config, severity: str) -> range:
    wanted = SEVERITIES.index(severity) >= SEVERITIES.index(config.alerts.min_severity)
    return range(1 + len(config.alerts.notify) * wanted)


def queue(config: Config, store: Store, episode: Episode, is_reminder: bool = False) -> None:
    """Queues a notification for each target. Call it inside the transaction that stores the episode."""
    rows = [(target, *notice_of(episode, is_reminder)) for target in targets(config, episode.severity)]
    store.execute_many("INSERT INTO notifications (target, tone, title, body) VALUES (?, ?, ?, ?)", rows)


def send(config: Config, target: int, notice: Notice, delivered: Collection[str] = ()) -> str:
    """Sends a notice and returns the target's name, or raises GatewayError. Neither contains any part of the URL.

    The recipients in ``delivered``, from a `PartlyDeliveredError`, are skipped.
    """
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
    reached = _track_recipients(sender[0], delivered)
    if not sender.notify(notice.body, f"heliogate {notice.title}", notice.tone, body_format=apprise.NotifyFormat.TEXT):
        if reached:
            raise PartlyDeliveredError(name, reached)
        raise GatewayError(f"{name} did not accept the message: check its address, its credentials and the network")
    return name


def _track_recipients(service: Any, delivered: Collection[str]) -> set[str]:
    """Makes an Apprise service skip the recipients in ``delivered``. Returns a set to which it adds those it reaches.

    Apprise keeps such a record itself, but only during one call. A recipient's name can be a secret, so it is hashed.
    """
    reached = set(delivered)
    is_delivered, mark_delivered = service.is_delivered, service.mark_delivered

    def hashed(recipient: object) -> str:
        return hashlib.sha256(repr(recipient).encode()).hexdigest()[:16]

    def has_message(key: object, per_message: bool = False) -> bool:
        return hashed(key) in delivered or bool(is_delivered(key, per_message))

    def mark(key: object, per_message: bool = False) -> None:
        mark_delivered(key, per_message)
        if not per_message and type(key) is not object:  # Apprise also marks icons, and the parts of a long message
            reached.add(hashed(key))

    service.is_delivered, service.mark_delivered = has_message, mark
    return reached


def _digest(notices: Sequence[Notice]) -> Notice:
    titles = [notice.title for notice in notices[-_TITLES_IN_DIGEST:]]
    body = "\n".join(["The latest:", *titles, "'heliogate alerts' lists them all."])
    return Notice("warning", f"{len(notices)} alerts raised or cleared", body)


class Notifier:
    """Delivers queued notifications. A target that fails delays only its own, and a recipient delays nobody."""

    def __init__(self, config: Config, store: Store, monitor: Monitor, stop: threading.Event) -> None:
        self._config, self._store, self._monitor, self._stop = config, store, monitor, stop
        self._targets = range(1 + len(config.alerts.notify))
        # Also kept in memory, so that nothing is sent repeatedly while the store cannot be written.
        self._sent = dict.fromkeys(self._targets, 0)
        self._failures: dict[int, tuple[float, float, str]] = {}
        self._attempted: dict[int, float] = {}

    def work(self) -> None:
        with self._store.transaction(durable=False):
            for table in ("notifications", "partial_notifications"):
                self._store.execute(f"DELETE FROM {table} WHERE target >= ?", len(self._targets))
        while True:
            self.deliver()
            if self._stop.wait(1):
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
        problems = [reason for _, _, reason in self._failures.values()] + [
            f"alerts.notify URL {target} reaches only some of its recipients: check their addresses; retrying"
            for target in self._retry_partial()
        ]
        if problems:
            self._monitor.failing(NAME, "; ".join(problems))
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
            delivered = None
            try:
                send(self._config, target, notice)
            except PartlyDeliveredError as error:
                delivered = orjson.dumps(error.delivered).decode()
            self._sent[target] = number
            with self._store.transaction(durable=False):
                if delivered:
                    row = (number, target, *notice, delivered, int(time.time()))
                    self._store.execute("INSERT INTO partial_notifications VALUES (?, ?, ?, ?, ?, ?, 1, ?)", *row)
                self._store.execute("DELETE FROM notifications WHERE target = ? AND id <= ?", target, number)

    def _retry_partial(self) -> list[int]:
        """Sends one partly delivered notification, if one is due. Returns the targets that still have any."""
        now = time.time()
        rows = self._store.query("SELECT id, target, attempts, attempted FROM partial_notifications ORDER BY id")
        waiting = {number: target for number, target, _, _ in rows if target in self._targets}
        for number, target, attempts, attempted in rows:
            is_due = abs(now - self._attempted.get(number, attempted)) >= _PARTIAL_PAUSE * 2 ** (attempts - 1)
            if number in waiting and is_due:
                self._attempted[number] = now
                if self._finish(number, target, is_last=attempts + 1 >= _PARTIAL_ATTEMPTS):
                    del waiting[number], self._attempted[number]
                break
        return sorted(set(waiting.values()))

    def _finish(self, number: int, target: int, is_last: bool) -> bool:
        """Sends a notification to the recipients that lack it. Returns whether it has left the queue."""
        store = self._store
        ((*notice, delivered),) = store.query(
            "SELECT tone, title, body, delivered FROM partial_notifications WHERE id = ?", number
        )
        try:
            send(self._config, target, Notice(*notice), orjson.loads(delivered))
        except GatewayError as error:
            if not is_last:
                if isinstance(error, PartlyDeliveredError):
                    delivered = orjson.dumps(error.delivered).decode()
                with store.transaction(durable=False):
                    store.execute(
                        "UPDATE partial_notifications SET delivered = ?, attempts = attempts + 1, attempted = ?"
                        " WHERE id = ?",
                        *(delivered, int(time.time()), number),
                    )
                return False
            _log.warning("%s. %r will not be sent again.", error, notice[1])
        with store.transaction(durable=False):
            store.execute("DELETE FROM partial_notifications WHERE id = ?", number)
        return True
