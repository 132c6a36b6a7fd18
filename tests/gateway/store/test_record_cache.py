import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gateway.store import layouts, raw
from gateway.store.database import Store
from gateway.store.record_cache import RecordCache
from tests.gateway.store.test_raw import add

MINUTE = 60_000_000
ARRIVALS = st.tuples(st.sampled_from([1, 1, 1, 5, 0, -3, -40]), st.sampled_from([1, 1, 3, 600]), st.booleans())


def cached(tails, store, entry, span):
    with store.snapshot():
        return tails.reader(store, [entry])(store, entry, span)


@given(st.lists(st.tuples(ARRIVALS, st.integers(10, 30), st.booleans()), max_size=12))
def test_a_tail_gives_what_the_store_holds_whatever_has_come_since(tmp_path_factory, steps):
    """New, late, conflicting and packed records, with a reader whose idea of the layout may be a step behind."""
    store, tails = Store(tmp_path_factory.mktemp("store")), RecordCache()
    add(store, range(50), [[0, 0]] * 50)
    for value, ((ahead, count, then_pack), reach, is_behind) in enumerate(steps, 1):
        (entry,) = layouts.of_station(store, "s")
        start = entry.last // MINUTE + ahead
        add(store, range(start, start + count), [[value, 0]] * count)
        if then_pack:
            raw.pack_loose(store, "s")
        entry = entry if is_behind else layouts.of_station(store, "s")[0]
        span = (entry.last - reach * MINUTE, entry.last + 2 * MINUTE)
        (found, ranks), (expected, expected_ranks) = cached(tails, store, entry, span), raw.read(store, entry, span)
        np.testing.assert_array_equal(found.time, expected.time)
        np.testing.assert_array_equal(found.values, expected.values)
        np.testing.assert_array_equal(ranks, expected_ranks)


def test_only_the_new_records_are_read(tmp_path, monkeypatch):
    store, tails = Store(tmp_path), RecordCache()
    add(store, range(50), [[0, 0]] * 50)
    cached(tails, store, layouts.of_station(store, "s")[0], (30 * MINUTE, 52 * MINUTE))
    add(store, [50], [[1, 0]])
    monkeypatch.delattr(raw, "read")
    records, _ = cached(tails, store, layouts.of_station(store, "s")[0], (31 * MINUTE, 53 * MINUTE))
    assert records.values[:, 0].tolist() == [0] * 19 + [1]


def test_text_cells_stay_with_their_records(tmp_path):
    store, tails = Store(tmp_path), RecordCache()
    texts = ["", '{"a":"é\\n"}', ""]
    for minute, text in enumerate(texts):
        add(store, [minute], [[0, 0]], texts=[text] if text else None)
        records, _ = cached(tails, store, layouts.of_station(store, "s")[0], (0, 5 * MINUTE))
        assert records.text_rows() == texts[: minute + 1]


def test_the_end_of_an_old_part_of_a_layout_does_not_read_all_later_records(tmp_path, monkeypatch):
    store, asked, read = Store(tmp_path), [], raw.read
    add(store, range(500), [[0, 0]] * 500)
    before_a_change = layouts.of_station(store, "s")[0]._replace(last=10 * MINUTE)
    monkeypatch.setattr(raw, "read", lambda *arguments: asked.append(arguments[2]) or read(*arguments))
    cached(RecordCache(), store, before_a_change, (0, 11 * MINUTE))
    assert asked == [(0, 11 * MINUTE)]
