"""Minutes that are kept for a short time, so that they are not computed twice or one station at a time."""

import threading
from collections.abc import Callable, Container, Hashable, Sequence

from processors.arrays import Part

MAX_ROWS = 16


class MinuteCache:
    """Holds one result for each station. A key must change whenever the result could change."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Part]] = {}
        # Held while computing: the outputs wake together, and the second should wait rather than repeat the work.
        self._lock = threading.Lock()

    def get(self, keys: Sequence[tuple[str, Hashable]], compute: Callable[[list[int]], list[Part]]) -> list[Part]:
        """Returns the rows for each station and key. ``compute`` gets the positions of the keys not in the cache."""
        with self._lock:
            found = {
                index: kept[1]
                for index, (station, key) in enumerate(keys)
                if (kept := self._kept.get(station)) and kept[0] == key
            }
            missing = [index for index in range(len(keys)) if index not in found]
            for index, part in zip(missing, compute(missing) if missing else (), strict=True):
                found[index] = part
                self._kept[keys[index][0]] = (keys[index][1], part)
        return [found[index] for index in range(len(keys))]

    def pop(self, station: str, key: Hashable) -> Part | None:
        """Removes a station's rows, and returns them if they have this key."""
        with self._lock:
            kept = self._kept.pop(station, None)
        return kept[1] if kept and kept[0] == key else None

    def keep_only(self, stations: Container[str]) -> None:
        with self._lock:
            self._kept = {station: kept for station, kept in self._kept.items() if station in stations}
