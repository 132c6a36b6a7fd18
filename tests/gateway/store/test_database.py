import sqlite3
from contextlib import closing, suppress

import pytest

from gateway.common.errors import GatewayError
from gateway.store import state
from gateway.store.database import DamagedStoreError, Store
from tests.support.parts import SITE, without_privilege


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "data")
    with store.transaction():
        for number in range(2000):
            state.put(store, f"key {number}", "", "x" * 100)
    store.close()
    return store


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "header overwritten": lambda data: b"\xaa" * 100 + data[100:],
    "a page in the middle zeroed": lambda data: data[: -20 * 4096] + bytes(4096) + data[-19 * 4096 :],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_store_is_reported_and_never_written(store, kind):
    damaged = DAMAGE[kind](store.path.read_bytes())
    store.path.write_bytes(damaged)
    with pytest.raises(DamagedStoreError, match=r"is damaged .* --restore"):
        state.put(Store(store.folder), "new", "", 1)
    assert store.path.read_bytes() == damaged


def test_damage_met_by_a_read_stops_all_writing(store):
    store.path.write_bytes(DAMAGE["a page in the middle zeroed"](store.path.read_bytes()))
    with pytest.raises(DamagedStoreError):
        store.query("SELECT * FROM state")
    with pytest.raises(DamagedStoreError):
        state.put(store, "a key on a sound page", "", 1)


def test_a_store_removed_while_in_use_takes_no_more_and_is_not_made_anew(store):
    state.put(store, "before", "", 1)
    store.path.unlink()
    with pytest.raises(DamagedStoreError, match="removed or replaced"):
        state.put(store, "after", "", 1)
    with pytest.raises(DamagedStoreError, match="-wal file"):
        Store(store.folder)


def test_another_program_s_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "heliogate.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    before = (tmp_path / "heliogate.db").read_bytes()
    with pytest.raises(GatewayError, match="not a heliogate store"):
        Store(tmp_path)
    assert (tmp_path / "heliogate.db").read_bytes() == before


def test_a_folder_with_the_characters_of_a_uri(tmp_path):
    state.put(Store(tmp_path / "a?b#c%20 ñ"), "key", "", 1)
    assert state.get(Store(tmp_path / "a?b#c%20 ñ", create=False), "key") == 1


def test_a_commit_is_synced_unless_it_is_said_not_to_matter(store):
    for durable, synchronous in ((True, 2), (False, 1), (True, 2)):
        with store.transaction(durable):
            assert store.query("SELECT * FROM pragma_synchronous, pragma_journal_mode") == [(synchronous, "wal")]


def test_a_folder_that_may_not_be_written_is_named(project):
    project.configure(f"[stations.a]\n{SITE}").pipeline().store.close()
    (project.folder / "data").chmod(0o555)
    assert f"may not write to {project.folder / 'data'}" in without_privilege(project).run("rejects", expect=1).stderr


INSERT = "INSERT INTO state VALUES (?, 'later', '1')"


def written_later(store):
    return sorted(key for (key,) in store.query("SELECT key FROM state WHERE station = 'later'"))


def test_rows_for_later_are_seen_by_the_next_statement_and_by_the_commit(store):
    with store.transaction():
        store.execute_later(INSERT, [("a",)])
        assert written_later(store) == ["a"]
        store.execute_later(INSERT, [("b",)])
        store.execute("DELETE FROM state WHERE key = 'b'")
        store.execute_later(INSERT, [("c",)])
    store.execute_later(INSERT, [("d",)])
    assert written_later(Store(store.folder)) == ["a", "c", "d"]


def test_rows_for_later_are_undone_with_their_transaction(store):
    with pytest.raises(ZeroDivisionError), store.transaction():
        store.execute_later(INSERT, [("a",)])
        raise ZeroDivisionError
    store.execute_later(INSERT, [("b",)])
    assert written_later(store) == ["b"]


def test_a_transaction_is_not_committed_without_its_rows_for_later(store):
    with pytest.raises(sqlite3.IntegrityError), store.transaction():
        store.execute(INSERT, "a")
        store.execute_later(INSERT, [(None,), ("b",)])
        with suppress(sqlite3.Error):
            written_later(store)
    assert written_later(store) == []


def test_a_savepoint_undoes_only_its_own_rows_for_later(store):
    with store.transaction():
        store.execute_later(INSERT, [("a",)])
        with pytest.raises(sqlite3.IntegrityError), store.savepoint():
            store.execute_later(INSERT, [("b",), (None,)])
        with store.savepoint():
            store.execute_later(INSERT, [("c",)])
    assert written_later(store) == ["a", "c"]
