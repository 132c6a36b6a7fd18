import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.store import layouts, raw
from gateway.store.database import Store

LAYOUT = Layout(("a", "b"), ("", ""))
ALL_TIME = (-(2**62), 2**62)


def add(store, minutes, values, layout=LAYOUT, texts=None):
    records = Records(
        layout, np.array(minutes) * 60_000_000, np.array(values, float), texts and np.array(texts, object)
    )
    with store.transaction():
        return raw.add(store, "s", "logger", records, layouts.of_station(store, "s"))


def stored(store):
    records, ranks = raw.read(store, layouts.of_station(store, "s")[0], ALL_TIME)
    return list(zip((records.time // 60_000_000).tolist(), ranks.tolist(), records.values[:, 0].tolist(), strict=True))


@given(
    st.lists(
        st.tuples(st.integers(0, 2000), st.sampled_from([1, 5, 700]), st.integers(0, 2), st.booleans()),
        min_size=1,
        max_size=5,
    )
)
def test_each_distinct_record_is_kept_once_in_order_of_arrival(tmp_path_factory, batches):
    store = Store(tmp_path_factory.mktemp("store"))
    expected, sent = {}, 0
    for start, count, value, then_pack in batches:
        add(store, range(start, start + count), [[value, np.nan]] * count)
        sent += count
        for minute in range(start, start + count):
            expected.setdefault(minute, {})[value] = None
        if then_pack:
            raw.pack_loose(store, "s")
    rows = [(minute, rank, value) for minute in sorted(expected) for rank, value in enumerate(expected[minute])]
    assert stored(store) == rows
    (entry,) = layouts.of_station(store, "s")
    assert (entry.stored, entry.repeated, entry.conflicting) == (len(rows), sent - len(rows), len(rows) - len(expected))


def test_packing_keeps_records_and_their_text(tmp_path):
    store = Store(tmp_path)
    for start in range(0, 6000, 200):
        minutes = range(start, start + 200)
        add(store, minutes, [[minute / 10, np.nan] for minute in minutes], texts=[f'{{"b":"n{m}"}}' for m in minutes])
    raw.pack_loose(store, "s")
    assert store.query("SELECT count(*) FROM loose_records")[0][0] < 800
    records, _ = raw.read(store, layouts.of_station(store, "s")[0], ALL_TIME)
    assert records.values[:, 0].tolist() == [minute / 10 for minute in range(6000)]
    assert records.text_rows() == [f'{{"b":"n{minute}"}}' for minute in range(6000)]


def test_other_columns_at_the_same_stamp_conflict_only_where_they_disagree(tmp_path):
    store = Store(tmp_path)
    add(store, [0, 1], [[1, 2], [1, 2]])
    added = add(store, [0, 1], [[2, 9], [3, 9]], Layout(("b", "c"), ("", "")))
    assert len(added.new) == 2
    assert added.conflicting.tolist() == [False, True]
