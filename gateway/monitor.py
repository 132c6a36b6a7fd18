"""How each part of the running service is doing."""

import logging
import threading
from typing import NamedTuple

_log = logging.getLogger(__name__)


class Condition(NamedTuple):
    ok: bool
    detail: str


class Monitor:
    """Parts report as often as they like; only changes reach the log."""

    def __init__(self) -> None:
        self._parts: dict[str, Condition] = {}
        self._lock = threading.Lock()

    def well(self, part: str, detail: str = "") -> None:
        self._report(part, Condition(True, detail))

    def failing(self, part: str, detail: str) -> None:
        self._report(part, Condition(False, detail))

    def _report(self, part: str, condition: Condition) -> None:
        with self._lock:
            before, self._parts[part] = self._parts.get(part), condition
        if not condition.ok and condition != before:
            _log.warning("%s: %s", part, condition.detail)
        elif condition.ok and (before is None or not before.ok) and (before or condition.detail):
            _log.info("%s: %s", part, condition.detail or "working again")

    def conditions(self) -> dict[str, Condition]:
        with self._lock:
            return dict(self._parts)
