"""A station's model versions, and the rankings of its latest fit. No version is ever deleted."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import orjson
import zstandard

from gateway.common.spans import Span
from gateway.store import state
from gateway.store.database import Store
from processors.models.base import TREES, Coefficients, Version, shown

_REVISION = "models"
_LISTED = "id, family, version, tier, name, preset, valid_from, trained_from, trained_to, withdrawn, pinned, outdated"
ROLLED_BACK, DATA_CHANGED = 1, 2
"""Why a version is withdrawn."""


class Stored(NamedTuple):
    id: int
    family: str
    version: int
    tier: int
    name: str
    preset: str | None
    valid_from: int
    trained_from: int | None
    trained_to: int | None
    withdrawn: int
    pinned: int
    outdated: int
    """Whether its training data have changed since it was fitted."""

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    def loaded(self, store: Store) -> Version:
        coefficients, scores = (_Document(store, self.id, name) for name in ("coefficients", "scores"))
        return Version(self.family, self.name, self.label, coefficients, self.valid_from, self.tier, scores)


class _Document(Mapping[str, Any]):
    """A JSON column that is read on first use, as most versions are old. Trees are read each time, not cached."""

    def __init__(self, store: Store, version_id: int, column: str) -> None:
        self._store, self._id, self._column = store, version_id, column

    @cached_property
    def _values(self) -> dict[str, Any]:
        ((text,),) = self._store.query(f"SELECT {self._column} FROM model_versions WHERE id = ?", self._id)
        values: dict[str, Any] = orjson.loads(text)
        return values

    def __getitem__(self, key: str) -> Any:
        if key == TREES and (rows := self._store.query("SELECT trees FROM model_trees WHERE version_id = ?", self._id)):
            return _unpacked(rows[0][0])
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def _packed(document: Any) -> bytes:
    return zstandard.ZstdCompressor(write_checksum=True).compress(orjson.dumps(document))


def _unpacked(blob: bytes) -> Any:
    return orjson.loads(zstandard.decompress(blob))


def revision(store: Store, station: str) -> int:
    """Return a count that grows with every change to the station's versions."""
    return int(state.get(store, _REVISION, station, 0))


def revisions(store: Store, stations: Sequence[str]) -> dict[str, int]:
    """Return `revision` for many stations."""
    return dict.fromkeys(stations, 0) | state.of_stations(store, _REVISION, stations)


def revise(store: Store, station: str, at_least: int = 0) -> None:
    state.put(store, _REVISION, station, max(revision(store, station), at_least) + 1)


def add(store: Store, station: str, version: Version, preset: str | None, trained: tuple[int, int] | None) -> Stored:
    """Store a version. It gets the family's next number, which is part of its label."""
    coefficients: Coefficients = version.coefficients
    with store.transaction():
        ((number,),) = store.query(
            "SELECT 1 + count(*) FROM model_versions WHERE station = ? AND family = ?", station, version.family
        )
        row = (
            version.family,
            number,
            version.tier,
            version.name,
            preset,
            version.valid_from,
            *(trained or (None, None)),
        )
        documents = [orjson.dumps(document).decode() for document in (dict(version.scores), shown(coefficients))]
        added = store.execute(
            "INSERT INTO model_versions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, 0, ?, ?, 0)",
            station,
            *row,
            *documents,
        ).lastrowid
        if TREES in coefficients:
            store.execute("INSERT INTO model_trees VALUES (?, ?)", added, _packed(coefficients[TREES]))
        revise(store, station)
    return of_station(store, station)[-1]


def mark(store: Store, station: str, version: Stored, withdrawn: int = 0, pinned: bool = False) -> None:
    with store.transaction():
        store.execute("UPDATE model_versions SET withdrawn = ?, pinned = ? WHERE id = ?", withdrawn, pinned, version.id)
        revise(store, station)


def mark_outdated(store: Store, station: str, span: Span) -> None:
    """Mark the versions that were trained on a range. Those that the user rolled back stay as they are."""
    changed = store.execute(
        """UPDATE model_versions SET outdated = 1
        WHERE station = ? AND withdrawn != ? AND trained_to > ? AND trained_from < ?""",
        *(station, ROLLED_BACK, *span),
    )
    if changed.rowcount:
        revise(store, station)


def settle(store: Store, station: str, version: Stored, is_valid: bool) -> None:
    """Record whether a new fit has confirmed an outdated version. If not, it is withdrawn."""
    withdrawn = 0 if is_valid else DATA_CHANGED
    store.execute("UPDATE model_versions SET withdrawn = ?, outdated = 0 WHERE id = ?", withdrawn, version.id)
    revise(store, station)


def with_outdated(store: Store) -> set[str]:
    """Return the stations that have an outdated version which is not pinned."""
    return {name for (name,) in store.query("SELECT station FROM model_versions WHERE outdated AND NOT pinned")}


def of_station(store: Store, station: str) -> list[Stored]:
    """Return the station's versions in the order in which they were added."""
    rows = store.query(f"SELECT {_LISTED} FROM model_versions WHERE station = ? ORDER BY id", station)
    return [Stored(*row) for row in rows]


def history(store: Store, station: str) -> list[dict[str, Any]]:
    """Return every version as JSON, with its held-out scores as ``test`` and without its trees."""
    documents = []
    for stored in of_station(store, station):
        version = stored.loaded(store)
        document = {name: value for name, value in stored._asdict().items() if name != "id"}
        document |= {"label": stored.label, "withdrawn": bool(stored.withdrawn), "pinned": bool(stored.pinned)}
        document["outdated"] = bool(stored.outdated and not stored.withdrawn)
        documents.append(document | {"coefficients": dict(version.coefficients), "test": dict(version.scores)})
    return documents


def keep_ranking(store: Store, station: str, family: str, outcome: Mapping[str, Any]) -> None:
    store.execute("INSERT OR REPLACE INTO model_rankings VALUES (?, ?, ?)", station, family, _packed(outcome))


def drop_ranking(store: Store, station: str, family: str) -> None:
    store.execute("DELETE FROM model_rankings WHERE station = ? AND family = ?", station, family)


def rankings(store: Store, station: str) -> dict[str, dict[str, Any]]:
    """Return the result of the latest fit, by family. An undefined score is None."""
    rows = store.query("SELECT family, outcome FROM model_rankings WHERE station = ? ORDER BY rowid", station)
    return {family: _unpacked(blob) for family, blob in rows}
