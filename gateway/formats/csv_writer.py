"""Writes rows as CSV."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from numpy.typing import NDArray

from gateway.formats import output_values
from processors import columns
from processors.arrays import Frame


def as_text(text: str) -> str:
    """Escape a user's text so that a spreadsheet does not run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _texts(name: str, values: NDArray[Any]) -> list[str]:
    is_coded = name in columns.BOOLEANS or name in columns.LABELS or name.endswith(("_qc", "_flags"))
    if values.dtype.kind == "f" and not is_coded:
        return ["" if text == "null" else text for text in output_values.number_texts(values)]
    return ["" if value is None else as_text(str(value)) for value in output_values.plain(name, values)]


def write_csv(out: TextIO, frames: Iterable[Frame], names: Sequence[str]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *names])
    for frame in frames:
        blank = [""] * len(frame["time"])
        table = [_texts(name, frame[name]) if name in frame else blank for name in names]
        writer.writerows(zip(output_values.times(frame["time"]), *table, strict=True))
