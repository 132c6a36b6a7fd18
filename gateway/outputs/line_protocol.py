"""Rows as InfluxDB line protocol, with times in seconds."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from gateway.formats import output_values
from gateway.formats.output_values import Written
from processors import columns
from processors.arrays import Frame, Part

_ALWAYS_VALUED = {"zenith", "azimuth", "ghi_extra", "ghi_clear", "ghi_extra_mj", "day_length"}
_MINUTE_COMPANIONS = {
    **{name: f"{name}_qc" for name in columns.COMPONENTS},
    **{f"{name}_best": f"{name}_best_source" for name in columns.COMPONENTS},
}
_FIELD = re.compile(r'((?:[^=,\\]|\\.)+)=("(?:[^"\\]|\\.)*"|[^,]*)')
_SERIES = re.compile(r"(?:[^ \\]|\\.)+ ")


def companion(level: str, name: str) -> str | None:
    """Return the field that says whether a number is still valid. InfluxDB cannot remove a field."""
    if name in _ALWAYS_VALUED:
        return None
    return (_MINUTE_COMPANIONS.get(name) if level == "minute" else None) or f"{name}_ok"


@lru_cache(maxsize=65536)
def tag(text: str) -> str:
    """Escape a tag value or field name. Backslashes and line ends have no safe escape, so are percent-encoded."""
    return "".join(
        quote(letter) if letter == "\\" or not letter.isprintable() else f"\\{letter}" if letter in ", =" else letter
        for letter in text
    )


@lru_cache(maxsize=4096)
def _string(text: str) -> str:
    one_line = "".join(letter if letter.isprintable() else " " for letter in text)
    return '"' + one_line.replace("\\", "\\\\").replace('"', '\\"') + '"'


def lines_of(parts: Sequence[tuple[str, Part]], level: str, table_of: output_values.TableOf) -> list[Written[str]]:
    """Return the lines of each station's part, one for each recorded row. A missing word is written as ""."""
    return output_values.for_each_row(parts, level, partial(_lines, level), table_of)


def _lines(level: str, stations: list[str], frame: Frame) -> list[str]:
    fields = [_fields(level, name, columns.spelled(name, values)) for name, values in frame.items() if name != "time"]
    rows = zip(stations, frame["time"].tolist(), map("".join, zip(*fields, strict=True)), strict=True)
    return [f"solar_{level},station={tag(station)} {row[1:]} {time}" for station, time, row in rows]


def _fields(level: str, name: str, values: NDArray[Any]) -> Iterable[str]:
    """Return the fields of one column for each row, with a comma before each. There must be at least one row."""
    start = f",{name}="
    if values.dtype == object:
        words = values.tolist()
        texts = {word: start + _string(word if isinstance(word, str) else "") for word in set(words)}
        return map(texts.__getitem__, words)
    holds, withdrawn = (f",{name}_ok=t", f",{name}_ok=f") if companion(level, name) == f"{name}_ok" else ("", "")
    # The whole column is edited as one text, which is several times quicker than a loop.
    text = start + output_values.number_list(values).replace(",", f"{holds}\n{start}") + holds
    return text.replace(f"{start}null{holds}", withdrawn).split("\n")


def point_line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, float | str | bool | None], time: int
) -> str:
    """Return the line of one point. Numbers are always floats. Missing fields and empty tags are left out."""
    written = []
    for name, value in fields.items():
        if isinstance(value, str):
            written.append(f"{tag(name)}={_string(value)}")
        elif isinstance(value, bool):
            written.append(f"{tag(name)}={'t' if value else 'f'}")
        elif value is not None and math.isfinite(value):
            written.append(f"{tag(name)}={float(value)!r}")
    return f"{series(measurement, tags)} {','.join(written)} {time}"


def series(measurement: str, tags: Mapping[str, str]) -> str:
    """Return the start of a line: the measurement and the tags that are not empty."""
    return measurement + "".join(f",{tag(name)}={tag(value)}" for name, value in sorted(tags.items()) if value)


def tag_value(text: str) -> str:
    """Return a tag's value as InfluxDB stores it."""
    return re.sub(r"\\([, =])", r"\1", tag(text))


def fields_of(text: str) -> dict[str, str]:
    """Split the fields of a line into their names and values, both as written."""
    return dict(_FIELD.findall(text))


def blank_fields(line: str) -> str:
    """Return the fields that mark every value of a row's line as not valid."""
    blanks = []
    for name, value in fields_of(_SERIES.sub("", line.rpartition(" ")[0], count=1)).items():
        if value.startswith('"'):
            word = columns.spelled(name, np.zeros(1, np.int32))[0]
            blanks.append(f"{name}={_string(word if isinstance(word, str) else '')}")
        elif value in ("t", "f"):
            blanks.append(f"{name}=f")
    return ",".join(blanks)
