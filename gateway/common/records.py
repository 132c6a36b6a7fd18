"""Records as a logger sent them. The readers produce these, and the store keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gateway.common.layout import Layout
from processors.arrays import Bools, Floats, Ints

MICROSECONDS = 1_000_000


@dataclass(frozen=True)
class Records:
    """Rows of one layout.

    ``time`` is the timestamp in microseconds since 1970 on the logger's own clock. ``values`` has a row
    for each record and a column for each of the layout's, NaN where a cell holds no number. ``texts``
    is None if no cell holds text, otherwise it has, for each row, a JSON object of column names and texts, or "".
    """

    layout: Layout
    time: Ints
    values: Floats
    texts: NDArray[np.object_] | None = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: slice | Bools | Ints) -> "Records":
        texts = None if self.texts is None else self.texts[rows]
        return Records(self.layout, self.time[rows], self.values[rows], texts)

    def text_rows(self) -> list[str]:
        return [""] * len(self) if self.texts is None else self.texts.tolist()

    def equals(self, other: "Records") -> Bools:
        """Returns, row by row, whether two sets of records of one layout have the same numbers and texts."""
        same = (self.values == other.values) | (np.isnan(self.values) & np.isnan(other.values))
        same_text = np.array(self.text_rows(), object) == np.array(other.text_rows(), object)
        equal: Bools = same.all(axis=1) & same_text
        return equal

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        if len(parts) == 1:
            return parts[0]
        has_text = any(part.texts is not None for part in parts)
        return Records(
            parts[0].layout,
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.array([text for part in parts for text in part.text_rows()], object) if has_text else None,
        )


@dataclass(frozen=True)
class Reject:
    """Input that could not be read. ``origin`` is a file and line, a topic or a port."""

    content: bytes
    reason: str
    origin: str = ""


@dataclass
class Parsed:
    """The records and rejects that were read from one piece of input."""

    records: list[Records] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    source: str | None = None
    """The source that first sent the records, if the input says so."""
