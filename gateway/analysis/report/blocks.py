"""What a report is made of."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

from gateway.formats.csv_writer import as_text

_Input = TypeVar("_Input")
_NO_VALUE = "–"


class Column(NamedTuple):
    """``digits`` is None for text. A column with ``spread`` holds pairs of a mean and its standard deviation.

    Text beyond ``longest`` letters is left to the CSV file.
    """

    heading: str
    digits: int | None = None
    spread: bool = False
    longest: int = 1000

    def shown(self, value: Any) -> str:
        if self.digits is None:
            text = _NO_VALUE if value is None else str(value)
            return text if len(text) <= self.longest else text[: self.longest].rpartition(" ")[0] + " …"
        mean, deviation = value if self.spread else (value, None)
        if not _is_number(mean):
            return _NO_VALUE
        text = f"{mean:z,.{self.digits}f}".replace("-", "−")
        return f"{text} ± {deviation:.{self.digits}f}" if _is_number(deviation) else text

    def exported(self, value: Any) -> list[str]:
        if self.digits is None:
            return ["" if value is None else as_text(str(value))]
        numbers = value if self.spread else [value]
        return [f"{number:z.6f}".rstrip("0").rstrip(".") if _is_number(number) else "" for number in numbers]


def _is_number(value: Any) -> bool:
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Table:
    """``name`` is that of its CSV file. Only the first ``most`` rows are shown; the file has them all."""

    name: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    most: int | None = None

    def shown(self) -> list[list[str]]:
        return [[c.shown(value) for c, value in zip(self.columns, row, strict=True)] for row in self.rows[: self.most]]

    def as_csv(self) -> str:
        out = io.StringIO()
        writer = csv.writer(out)
        writer.writerow(as_text(c.heading + end) for c in self.columns for end in ("", " SD")[: 1 + c.spread])
        for row in self.rows:
            writer.writerow(text for c, value in zip(self.columns, row, strict=True) for text in c.exported(value))
        return out.getvalue()


class Picture(NamedTuple):
    caption: str
    svg: bytes


class Line(NamedTuple):
    text: str


Block: TypeAlias = Table | Picture | Line


class LackingError(Exception):
    """An analysis lacks its inputs; the message names them."""


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def section(title: str, analysis: Callable[[_Input], Iterable[Block]], given: _Input) -> Section:
    """What an analysis gives, ending with one line if it finds that it cannot go on."""
    blocks: list[Block] = []
    try:
        for block in analysis(given):
            blocks.append(block)
    except LackingError as lack:
        blocks.append(Line(f"Not shown: {lack}."))
    return Section(title, blocks)


class Chapter(NamedTuple):
    title: str
    sections: Sequence[Section]


class Fact(NamedTuple):
    label: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Part:
    """All about one station, or the comparison of several. ``name`` begins the names of its CSV files."""

    name: str
    title: str
    subtitle: str
    chapters: Sequence[Chapter]
    facts: Sequence[Fact] = field(default_factory=tuple)
    summary: Sequence[str] = ()
    """The paragraphs with which it opens."""

    def tables(self) -> list[Table]:
        blocks = (block for chapter in self.chapters for found in chapter.sections for block in found.blocks)
        return [block for block in blocks if isinstance(block, Table)]
