"""Which alerts someone has acknowledged."""

import time

from gateway.common.spans import EVERYTHING
from gateway.store.database import Store
from gateway.store.episodes import SEVERITIES, Episode

_OF_EPISODE = "station = ? AND kind = ? AND channel IS ? AND seen >= ? AND start < ?"


def _identity(episode: Episode) -> tuple[str, str, str | None, int, int]:
    end = EVERYTHING[1] if episode.end is None else max(episode.end, episode.start + 1)
    return episode.station, episode.kind, episode.channel, episode.start, end


def time_of(store: Store, episode: Episode) -> int | None:
    """Returns when an episode was acknowledged, or None. One that has become more severe since is not acknowledged."""
    rows = store.query(f"SELECT severity, created FROM acknowledgements WHERE {_OF_EPISODE}", *_identity(episode))
    enough = SEVERITIES[SEVERITIES.index(episode.severity) :]
    return min((created for severity, created in rows if severity in enough), default=None)


def add(store: Store, episode: Episode, seen: int) -> None:
    """Acknowledges an episode that is known to have lasted until the data time ``seen``."""
    store.execute(
        "INSERT INTO acknowledgements VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
        *(episode.station, episode.kind, episode.channel, episode.severity, episode.start, seen, int(time.time())),
    )


def remove(store: Store, episode: Episode) -> None:
    store.execute(f"DELETE FROM acknowledgements WHERE {_OF_EPISODE}", *_identity(episode))
