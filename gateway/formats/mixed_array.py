"""Mixed-array files: there is no header, and each row starts with the number of its array."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gateway.config.parsing import ReadingOptions
from gateway.formats import cells
from gateway.formats.headers import header_of, placeholders
from gateway.formats.table import Row, Table, fit_table
from gateway.formats.time_search import Sample

_NEW_PROGRAM = 8
"""This many rows of a new width mean that the program has changed. Fewer are damaged rows."""
_MAX_TABLES = 256


def _is_number_of_array(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) <= 4 and 0 < int(cell) < 1024


def are_arrays(rows: Sequence[Sequence[str]]) -> bool:
    """Return whether the first column holds a few recurring array numbers rather than a row counter."""
    numbers = [row[0] for row in rows if _is_number_of_array(row[0].removesuffix(".0"))]
    return len(numbers) > 0.9 * len(rows) and len(set(numbers)) <= len(numbers) / 2


class Arrays:
    """The tables of a mixed-array file.

    ``columns`` names the array that ``table`` selects, or else the first array of that width.
    """

    def __init__(self, delimiter: str, options: ReadingOptions) -> None:
        self.delimiter, self._options = delimiter, options
        self.tables: dict[tuple[str, int], Table] = {}
        self.named = None if options.table is None else str(options.table)
        self._refused: dict[str, str] = {}

    def _key(self, line: str) -> tuple[str, int]:
        return line.partition(self.delimiter)[0].strip(' "').removesuffix(".0"), line.count(self.delimiter) + 1

    def survey(self, lines: Iterable[str], sample: Sample | None = None) -> None:
        """Learns the arrays and their widths from rows about to be read."""
        found: dict[tuple[str, int], list[list[str]]] = defaultdict(list)
        for line in lines:
            key = self._key(line)
            if key not in self.tables and _is_number_of_array(key[0]) and len(found[key]) < 200:
                found[key].append(cells.split_leniently(line, self.delimiter))
        several = len({number for number, _ in (*found, *self.tables)}) > 1
        for (number, width), count in Counter({key: len(rows) for key, rows in found.items()}).most_common():
            is_new = all(known != number for known, _ in self.tables)
            if (is_new or count >= _NEW_PROGRAM) and len(self.tables) < _MAX_TABLES:
                rows = found[number, width]
                # Other programs write rows of the same shape, with the minute of the day where Campbell has hhmm.
                own = replace(sample or Sample(rows), rows=rows, mixed_array=several or self.delimiter == ",")
                try:
                    self.tables[number, width] = self._fit(number, own)
                except ValueError as error:
                    self._refused[number] = str(error)

    def _fit(self, number: str, sample: Sample) -> Table:
        columns, width = self._options.columns, len(cells.trimmed(sample.rows[0]))
        if columns and width <= len(columns) <= len(sample.rows[0]) and self.named in (None, number):
            self.named = number
            header, options = header_of(columns), self._options
        else:
            header, options = placeholders(width, f"array{number}"), self._options.model_copy(update={"time": None})
        table = fit_table(replace(header, format="mixed-array"), sample, self.delimiter, options)
        if table.clock is None:
            raise ValueError(f"array {number} has no year and day: name its 'columns' and describe its 'time'")
        return table

    def read(self, line: str, arrived: float | None = None) -> Row:
        number, width = self._key(line)
        if table := self.tables.get((number, width)):
            return table.read(line)
        if usual := next((known for each, known in self.tables if each == number), None):
            raise ValueError(f"{width} cells where array {number} has {usual}")
        raise ValueError(self._refused.get(number, "the row does not begin with the number of an array"))
