from hypothesis import given
from hypothesis import strategies as st

from gateway.common import spans

SPANS = st.lists(st.tuples(st.integers(-40, 40), st.integers(-40, 40)), max_size=8)


def members(ranges):
    return sorted({number for start, end in ranges for number in range(start, end)})


@given(SPANS)
def test_merging_keeps_the_same_numbers_in_ranges_that_do_not_touch(ranges):
    merged = spans.merged(ranges)
    assert members(merged) == members(ranges)
    assert sum(merged, ()) == tuple(sorted(set(sum(merged, ()))))


@given(SPANS, st.integers(1, 60))
def test_taking_from_either_end_loses_nothing(ranges, length):
    numbers = members(ranges)
    assert [members(part) for part in spans.oldest(spans.merged(ranges), length)] == [
        numbers[:length],
        numbers[length:],
    ]
    assert [members(part) for part in spans.newest(spans.merged(ranges), length)] == [
        numbers[-length:],
        numbers[:-length],
    ]
