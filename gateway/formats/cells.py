"""Splitting a line into cells, and reading each cell as a number or text."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import orjson

from gateway.formats.stamps import looks_like_time

NO_VALUE = frozenset({"", "-", "--", "---", "n/a", "n/s", "na", "nan", "null", "none", "#n/a"})
_DELIMITERS = ("\t", ";", "|", ",", " ")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(,\d*)?"),
}
_DECIMAL = re.compile(r"[+-]?[\d.,]*([.,])\d+(?:[eE][+-]?\d+)?")


class Dialect(NamedTuple):
    """A ``delimiter`` of one space means any run of white space. ``decimal`` is None if it is not known."""

    delimiter: str = ","
    decimal: str | None = None


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        reader = csv.reader((line, ""), delimiter=delimiter, skipinitialspace=True)
        row = next(reader)
    except csv.Error as error:
        raise ValueError(f"not a row of cells: {error}") from None
    if reader.line_num > 1:
        raise ValueError("a quoted cell is not closed")
    return row


def split_leniently(line: str, delimiter: str) -> list[str]:
    """Return trimmed cells, even if a quote is not closed. Used to decide what kind of line it is."""
    try:
        return [cell.strip() for cell in split(line, delimiter)]
    except ValueError:
        return [cell.strip(' "') for cell in line.split(delimiter)]


def trimmed(cells: Sequence[str]) -> list[str]:
    """Return the cells without the empty ones that spreadsheets add at the end of a row."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return list(cells[:end])


def _number(text: str, decimal: str | None) -> float:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if "_" in text:  # Python would read 1_2 as 12
        raise ValueError(text)
    if _SPACED.fullmatch(text):
        return float(re.sub("[ '’]", "", text).replace(",", "."))
    for mark, pattern in _GROUPED.items():
        if mark in text and (match := pattern.fullmatch(text)):
            only_grouping = match[1] is not None or text.count(mark) > 1
            if only_grouping or decimal not in (mark, None):
                return float(text.replace(mark, "").replace(",", "."))
    return float(text.replace(",", "."))


def value_of(cell: str, decimal: str | None = ".") -> tuple[float, str]:
    """Return the cell's number and "", or NaN and its text. The text is "" for markers of a missing value."""
    text = cell.strip(' \t"\xa0')
    if text.lower() in NO_VALUE:
        return math.nan, ""
    try:
        return _number(text, decimal), ""
    except ValueError:
        return math.nan, text


def refuse_noise(text: str) -> None:
    if _CONTROL.search(text):
        raise ValueError(f"noise in the cell {text[:40]!r}")


def texts_json(texts: dict[str, str]) -> str:
    """Return a row's texts in the form that `Records` uses."""
    return orjson.dumps(texts).decode() if texts else ""


def is_datum(cell: str) -> bool:
    """Return whether a trimmed cell is a number, a date or a time of day."""
    return any(map(str.isdigit, cell[:12])) and (not value_of(cell)[1] or looks_like_time(cell))


def is_word(cell: str) -> bool:
    return bool(value_of(cell)[1]) and not looks_like_time(cell)


def guess_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that leaves most of the text as numbers and times. For a header, the most frequent one.

    The share is counted in characters, not cells. Otherwise, in a row of many words or NANs, splitting a timestamp at
    its space would score best.
    """

    def score(delimiter: str) -> float:
        rows = [cells[:64] for line in lines if len(cells := split_leniently(line, delimiter)) > 1]
        shares = (sum(map(len, filter(is_datum, cells))) / (sum(map(len, cells)) or 1) for cells in rows)
        return sum(shares) * (0.7 if delimiter == " " else 1)  # timestamps and texts contain spaces too

    text = "".join(lines)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    scores = {delimiter: score(delimiter) for delimiter in present}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    return max(
        (delimiter for delimiter in present if delimiter != " "), key=text.count, default=" " if present else ","
    )


def guess_decimal(rows: Iterable[Sequence[str]], delimiter: str) -> str | None:
    """Return the decimal mark that these rows use, or None. Cells such as 1,234 and 1.234 do not show it."""
    votes = {".": 0, ",": 0}
    for cell in {cell for cells in rows for cell in cells[:64]}:
        if (match := _DECIMAL.fullmatch(cell)) and cell.count(match[1]) == 1:
            votes[match[1]] += not _GROUPED[match[1]].fullmatch(cell)
    if any(votes.values()):  # where both are common, neither is taken for a mark between thousands
        return max(votes, key=votes.__getitem__) if 10 * min(votes.values()) < max(votes.values()) else None
    return "." if delimiter == "," else None
