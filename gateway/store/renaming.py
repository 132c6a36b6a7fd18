"""Gives a station's or a source's rows another name. Call each function inside a transaction.

If the new name has records already, the two are merged. The records under the old name count as the earlier ones.
"""

from gateway.store import layouts, state, withdrawal
from gateway.store.database import Store

RENAMED = "renamed"
"""The state key of a list of renames: old station, old source or None, new name."""
_COMPUTED = ("derived", "health_days")
_OF_SOURCES = ("layouts", "imports", "rejects", "reject_totals", "parked_records")


def _tables(store: Store) -> list[str]:
    select = "SELECT t.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c WHERE t.type = 'table'"
    return [name for (name,) in store.query(f"{select} AND c.name = 'station'")]


def rename_station(store: Store, old: str, new: str) -> bool:
    """Returns whether the new name had records. All results must then be computed again."""
    later = layouts.with_withdrawn(store, new)
    for source in {entry.source for entry in later}:
        _merge(store, (old, source), (new, source))
    if later:
        for table in _COMPUTED:
            store.execute(f"DELETE FROM {table} WHERE station IN (?, ?)", old, new)
        # Version numbers count up within a family, so those of the new name follow those of the old.
        store.execute(
            """UPDATE model_versions AS own SET version = -version - (
                SELECT count(*) FROM model_versions WHERE station = ? AND family = own.family) WHERE station = ?""",
            *(old, new),
        )
        store.execute("UPDATE model_versions SET version = -version WHERE station = ?", new)
        store.execute("UPDATE OR IGNORE state SET station = ? WHERE station = ?", new, old)  # newer cursors stay
    for table in _tables(store):
        conflict = "IGNORE" if later else "REPLACE"
        store.execute(f"UPDATE OR {conflict} {table} SET station = ? WHERE station = ?", new, old)
    for table in ("state", "model_rankings", "rejects", "reject_totals"):
        store.execute(f"DELETE FROM {table} WHERE station = ?", old)
    for entry in layouts.of_station(store, new) if later else ():
        withdrawal.withdraw_copies(store, entry)
    return bool(later)


def rename_source(store: Store, station: str, old: str, new: str) -> None:
    is_merged = _merge(store, (station, old), (station, new))
    where = "WHERE station = ? AND source = ?"
    for table in _OF_SOURCES:
        store.execute(f"UPDATE OR IGNORE {table} SET source = ? {where}", new, station, old)
    for table in ("rejects", "reject_totals"):
        store.execute(f"DELETE FROM {table} {where}", station, old)
    cursor = state.get(store, state.cursor_key(old), station)
    if cursor is not None and state.get(store, state.cursor_key(new), station) is None:
        state.put(store, state.cursor_key(new), station, cursor)
    state.delete(store, state.cursor_key(old), station)
    for entry in layouts.of_station(store, station) if is_merged else ():
        if entry.source == new:
            withdrawal.withdraw_copies(store, entry)


def _merge(store: Store, old: tuple[str, str], new: tuple[str, str]) -> bool:
    earlier, later = (
        [entry for entry in layouts.with_withdrawn(store, station) if entry.source == source]
        for station, source in (old, new)
    )
    if earlier and later:
        withdrawal.append_source(store, earlier, later)
    return bool(earlier and later)
