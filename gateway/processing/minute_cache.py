"""The newest few minutes of each station, cached so that each output does not compute them again."""

import threading
from collections.abc import Callable, Hashable, Sequence

from processors.arrays import Frame

MAX_ROWS = 16


class MinuteCache:
    """Holds one result for each station. A key must change whenever the result could change."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Frame]] = {}
        # Held while computing: the outputs wake together, and the second should wait rather than repeat the work.
        self._lock = threading.Lock()

    def get(self, keys: Sequence[tuple[str, Hashable]], compute: Callable[[list[int]], list[Frame]]) -> list[Frame]:
        """Returns a frame for each station and key. ``compute`` gets the positions of the keys not in the cache."""
        with self._lock:
            found = {
                index: kept[1]
                for index, (station, key) in enumerate(keys)
                if (kept := self._kept.get(station)) and kept[0] == key
            }
            missing = [index for index in range(len(keys)) if index not in found]
            for index, frame in zip(missing, compute(missing) if missing else (), strict=True):
                found[index] = frame
                self._kept[keys[index][0]] = (keys[index][1], frame)
        return [found[index] for index in range(len(keys))]
