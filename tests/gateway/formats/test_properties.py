"""Seeded properties of the hand-written parsers, and what the long fuzzing run has found."""

import json
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.formats import cells, stamps
from gateway.formats.messages import MessageDecoder
from gateway.formats.toa5_writer import header_text, record_lines
from tests.support import fuzzing
from tests.support.formats import feed, read, rejects_of

SHORT, LONG = fuzzing.seeds(6), fuzzing.seeds(140)
MOMENTS = st.datetimes(datetime(1900, 1, 1), datetime(2099, 12, 31))


@pytest.mark.parametrize("kind", SHORT)
def test_damaged_input_is_read_or_refused_alike_by_both_readers(tmp_path, kind):
    sound = read(tmp_path, LONG[kind])
    assert any(parsed.records for parsed in sound) and not rejects_of(sound)
    for seed in range(20):
        content, keys = fuzzing.damaged((SHORT if seed % 4 else LONG)[kind], seed)
        fuzzing.check_file(tmp_path, content, keys)
        if seed % 4:
            fuzzing.check_messages(content, keys)


@given(st.binary(max_size=200))
def test_any_bytes_on_a_line(content):
    fuzzing.check_messages(content, {})


@given(
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.sampled_from(["2024-01-01T00:00", "Feature", ""]),
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.dictionaries(st.sampled_from(["head", "data", "fields", "name", "time", "vals", "type", "ghi"]), inner)
        ),
    )
)
def test_any_json(document):
    fuzzing.check_messages(json.dumps(document).encode(), {})


@given(
    MOMENTS,
    st.sampled_from(
        [
            *("%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%dT%H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %I:%M %p"),
            *("%d %B %Y", "%a %b %d, %Y %H:%M", "%Y%m%d%H%M%S", "%Y%j"),
        ]
    ),
)
def test_stamps_agree_with_strptime(moment, pattern):
    text = moment.strftime(pattern)
    expected = np.datetime64(datetime.strptime(text, pattern), "us").astype(int)
    assert stamps.parse_stamp(text, "day-first") == (expected, None, "%M" not in pattern)


@given(st.floats(-1e9, 1e9), st.sampled_from([(",", "."), (".", ","), ("\xa0", ","), ("'", "."), ("", ",")]))
def test_numbers_in_any_locale(number, marks):
    text = f"{number:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert cells.value_of(text, None) == (float(f"{number:.2f}"), "")


@given(
    st.lists(
        st.tuples(MOMENTS, st.floats(), st.text('ab ,;"°', max_size=6).map(lambda text: f"x{text}x")),
        min_size=1,
        max_size=4,
    )
)
def test_written_toa5_reads_back_as_the_same_records(tmp_path_factory, rows):
    rows *= 130 // len(rows) + 1
    layout = Layout(("X(1,2)", "note"), ("W/m²", ""))
    time = np.array([row[0] for row in rows], "datetime64[us]").astype(np.int64)
    texts = np.array([cells.texts_json({"note": row[2]}) for row in rows], object)
    records = Records(layout, time, np.array([[row[1], np.nan] for row in rows]), texts)
    content = (header_text(layout) + "".join(record_lines(records))).encode()
    for (parsed,) in (read(tmp_path_factory.getbasetemp(), content), [MessageDecoder(feed()).decode(content, "port")]):
        (back,) = parsed.records
        assert (back.layout, back.time.tolist(), back.text_rows()) == (layout, time.tolist(), texts.tolist())
        np.testing.assert_array_equal(back.values, records.values)


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("zoned", b",77\r", b",nan(1)\r"),
        ("arrays", b"30,2024,013,0005", b"INF,2024,013,0005"),
        *(("toa5", b"77.25", cell) for cell in (b"0x10", b"+1", b"1_0", b" 7 ", b"1e999", b"1d3", b'"1,234"', b"-nan")),
        *(
            ("toa5", b"2024-01-13 00:05:00", b"2024-01-13" + rest)
            for rest in (b"", b" 05", b" 24:00", b" 00:05:60", b" 00:05:00.1234567", b" 00:05:00Z", b"T0005", b" ")
        ),
    ],
)
def test_cells_on_which_the_two_readers_might_differ(tmp_path, kind, old, new):
    assert old in LONG[kind]
    fuzzing.check_file(tmp_path, LONG[kind].replace(old, new), {})
