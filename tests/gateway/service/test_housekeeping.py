import os

from gateway.service import housekeeping
from gateway.store import pending, state
from gateway.store.database import Store


def test_a_long_backlog_is_merged_without_an_open_claim_settling_too_much(tmp_path):
    store = Store(tmp_path)
    with store.transaction():
        pending.add(store, ["task"], "a", [(0, 60)])
        (claim,) = pending.claims(store, "task")
        store.execute_many(
            "INSERT INTO pending (task, station, start, stop) VALUES ('task', 'a', ?, ?)",
            [(start, start + 60) for start in range(60, 60_000, 60)],
        )
    housekeeping.tidy(store)
    assert store.query("SELECT count(*) FROM pending") == [(1,)]
    pending.settle(store, claim)
    assert pending.claims(store, "task")[0].spans == [(0, 60_000)]


def test_freed_space_and_a_swollen_log_are_given_back(tmp_path, monkeypatch):
    monkeypatch.setattr(housekeeping, "LOG_BYTES", 100_000)
    store = Store(tmp_path)
    state.put(store, "large", "", os.urandom(4_000_000).hex())
    state.put(store, "large", "", "")
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) > 8_000_000
    housekeeping.tidy(store)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 1_500_000
    store.verify()
