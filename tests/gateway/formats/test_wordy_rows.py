"""Rows with more words than numbers, whose stamp has a space that could pass for the delimiter."""

import pandas as pd
import pytest

from gateway.config.parsing import ReadingOptions
from gateway.formats.files import read_file
from gateway.formats.messages import MessageDecoder

TIMES = pd.date_range("2024-06-20 10:00", periods=3, freq="min")


@pytest.mark.parametrize("word", ["NAN", "OK"])
@pytest.mark.parametrize("delimiter", ",;")
def test_they_keep_their_times_and_columns(tmp_path, word, delimiter):
    rows = [["time", *"abcde", "ghi"], *([str(time), *[word] * 5, "512"] for time in TIMES)]
    path = tmp_path / "a.csv"
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
    options = ReadingOptions()
    for parsed in (next(read_file(path, options)), MessageDecoder(options).decode(path.read_bytes(), "port")):
        (records,) = parsed.records
        assert records.time.tolist() == TIMES.as_unit("us").asi8.tolist()
        assert records.layout.columns[-1] == "ghi" and records.values[:, -1].tolist() == [512] * 3
