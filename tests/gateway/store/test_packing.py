import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.store.packing import pack, unpack

DECIMALS = st.builds(lambda digits, places: digits / 10**places, st.integers(-(2**33), 2**33), st.integers(0, 9))


@given(
    st.lists(
        st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(), DECIMALS | st.just(np.nan), st.text()), min_size=1
    )
)
def test_every_value_comes_back_exactly(rows):
    kinds = {"time": np.int64, "any": float, "decimal": float, "text": object}
    frame = {
        name: np.array(values, kind)
        for (name, kind), values in zip(kinds.items(), zip(*rows, strict=True), strict=True)
    }
    unpacked = unpack(pack(frame))
    for name, values in frame.items():
        np.testing.assert_array_equal(unpacked[name], values, strict=True)


def test_one_longer_decimal_among_short_ones_is_not_rounded():
    values = np.arange(4096) / 10
    values[77] = 7.123456789
    np.testing.assert_array_equal(unpack(pack({"time": values}))["time"], values)


def test_a_damaged_block_is_noticed():
    blob = bytearray(pack({"time": np.random.default_rng(0).random(500)}))
    blob[2000] ^= 1
    with pytest.raises(sqlite3.DatabaseError, match="malformed"):
        unpack(bytes(blob))
