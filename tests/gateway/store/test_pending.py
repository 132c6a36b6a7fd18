from gateway.store import pending
from gateway.store.database import Store


def test_what_is_added_during_the_work_stays_pending(tmp_path):
    store = Store(tmp_path)
    pending.add(store, ["one", "other"], "s", [(0, 10), (10, 20)])
    (claim,) = pending.claims(store, "one")
    pending.add(store, ["one"], "s", [(5, 6)])
    pending.settle(store, claim, left=[(15, 20)])
    assert pending.everything(store) == {("one", "s"): [(5, 6), (15, 20)], ("other", "s"): [(0, 20)]}


def test_held_ranges_wait_for_their_time_or_for_more(tmp_path, monkeypatch):
    store = Store(tmp_path)
    monkeypatch.setattr("time.time", lambda: 1e9)
    pending.add(store, ["task"], "s", [(0, 10)])
    pending.settle(store, pending.claims(store, "task")[0], [(8, 10)], hold=60)
    assert pending.claims(store, "task") == []
    for clock in (1e9 + 61, 0):  # the second is a host that has restarted in 1970
        monkeypatch.setattr("time.time", lambda clock=clock: clock)
        assert [(c.spans, c.only_held) for c in pending.claims(store, "task")] == [([(8, 10)], True)]
    monkeypatch.setattr("time.time", lambda: 1e9)
    pending.add(store, ["task"], "s", [(10, 11)])
    assert [(c.spans, c.only_held) for c in pending.claims(store, "task")] == [([(8, 11)], False)]
