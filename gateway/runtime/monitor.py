"""The health of each part of the running service."""

import logging
import threading
import time
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

_log = logging.getLogger(__name__)
STORE_PART, MQTT_OUTPUT_PART = "store", "mqtt output"
"""The names of the parts that the watchdog looks at."""


class Cause(Enum):
    """Failures that other parts act on. They must not depend on the wording of a message."""

    DISK = auto()
    """The disk is full or failing."""
    SUBSCRIPTION_REFUSED = auto()
    """The broker refused some subscriptions and granted others."""
    POINTS_REFUSED = auto()
    """InfluxDB works, but refuses some points or a deletion."""


class Condition(NamedTuple):
    ok: bool
    detail: str
    cause: Cause | None = None


class Monitor:
    """Collects the health of the parts. They may report at any time, and only changes are logged."""

    def __init__(self) -> None:
        self._parts: dict[str, Condition] = {}
        self._heartbeats: dict[str, tuple[float, float, str]] = {}
        self._stalled: set[str] = set()
        self._lock = threading.Lock()

    def ok(self, part: str, detail: str = "") -> None:
        self._report(part, Condition(True, detail))

    def failing(self, part: str, detail: str, cause: Cause | None = None) -> None:
        self._report(part, Condition(False, detail, cause))

    def _report(self, part: str, condition: Condition) -> None:
        with self._lock:
            before, self._parts[part] = self._parts.get(part), condition
        if not condition.ok and condition != before:
            _log.warning("%s: %s", part, condition.detail)
        elif condition.ok and (before is None or not before.ok) and (before or condition.detail):
            _log.info("%s: %s", part, condition.detail or "working again")

    def forget(self, parts: Iterable[str]) -> None:
        """Drop the reports of parts that have been stopped."""
        with self._lock:
            for part in parts:
                self._parts.pop(part, None)
                self._heartbeats.pop(part, None)

    def heartbeat(self, part: str, within: float = 60, complaint: str = "no progress") -> None:
        """Promise another heartbeat, or `clear_heartbeat`, within some seconds. This is how a stuck part is found."""
        self._heartbeats[part] = (time.monotonic(), within, complaint)

    def clear_heartbeat(self, part: str) -> None:
        self._heartbeats.pop(part, None)

    def hung(self, seconds: float = 600) -> list[str]:
        """Return the parts whose heartbeat is more than ``seconds`` late. Only a restart will help them."""
        now = time.monotonic()
        return [part for part, (last, within, _) in self._heartbeats.copy().items() if now - last > within + seconds]

    def conditions(self) -> dict[str, Condition]:
        """Return the last report of each part. A part that reported ok and then missed a heartbeat is failing."""
        now = time.monotonic()
        with self._lock:
            stalled = {
                part: Condition(False, f"{complaint} for over {within:g} s")
                for part, (last, within, complaint) in self._heartbeats.copy().items()
                if now - last > within and (part not in self._parts or self._parts[part].ok)
            }
            new, self._stalled = stalled.keys() - self._stalled, set(stalled)
            conditions = self._parts | stalled
        for part in new:
            _log.warning("%s: %s", part, stalled[part].detail)
        return conditions
