"""Detecting where the table of a text file starts, and how it is written."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from gateway.config.parsing import ReadingOptions
from gateway.formats import archives, cells, headers, publishers
from gateway.formats.headers import Header
from gateway.formats.lines import COMMENTS, LineDecoder
from gateway.formats.metadata import FileMetadata
from gateway.formats.mixed_array import Arrays, are_arrays
from gateway.formats.stamps import looks_like_date, orders_of
from gateway.formats.table import Table, fit_table, split_timestamp_index
from gateway.formats.time_names import is_time_name
from gateway.formats.time_search import Sample

TABLE_START_LINES = 1200
_SAMPLE = 200
_ABOVE = 6
_PLACEHOLDER = re.compile(r"column_\d+")
_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}")


@dataclass
class TableStart:
    """The number of the table's first data line (``body``, from 0), and the decoder for the lines from there."""

    decoder: LineDecoder
    body: int


def read_table_start(
    lines: Sequence[str],
    options: ReadingOptions,
    file_metadata: FileMetadata,
    whole: Callable[[], Iterable[str]],
    spare: Sequence[ReadingOptions] = (),
) -> TableStart | None:
    """Find the table in a file's first lines. Returns None if there is a header but no row.

    Raises ValueError if the lines are not a readable table. ``whole`` returns all the file's lines again. ``spare`` are
    other settings, whose ``columns`` may name the cells of a file with no header.
    """
    lines = [line.strip("\ufeff\0\x1a") for line in lines[:TABLE_START_LINES]]
    if next((line for line in lines if line.strip() and not line.startswith(COMMENTS)), "").lstrip().startswith("{"):
        file_metadata.format = "JSON"
        return TableStart(LineDecoder(options, skipped=frozenset()), 0)
    delimiter = options.delimiter or _delimiter(lines)
    rows = _Rows(lines, delimiter)
    first = rows.first_record()
    if first is None:
        _expect_a_header(rows, file_metadata)
        return None
    body = [rows[index] for index in islice(rows.records(first), _SAMPLE)]
    width = Counter(len(cells.trimmed(row)) for row in body).most_common(1)[0][0]
    above = [index for index in range(first) if any(rows[index])][-_ABOVE:]
    header, start = (
        _fixed_header(lines[:first], lines[first], width, delimiter, (options, *spare), file_metadata),
        first,
    )
    if header is None and (found := headers.read_header([rows[index] for index in above], width, delimiter)):
        header, start = archives.adapted(found[0], lines[:first], body[0]), above[found[1] - 1] + 1
        header = publishers.recognised(header, lines[:first], body[0], file_metadata)
    file_metadata.read_preamble(lines[:start], [rows[index] for index in range(min(start, 8))])
    sample = Sample(body, lambda: list(_spread(islice(whole(), start, None), delimiter)), file_metadata.notes)
    if header:
        table: Table | Arrays = _timed(fit_table(_padded(header, body), sample, delimiter, options))
    else:
        file_metadata.headerless = True
        widths = {size for row in body for size in _name_counts(row, delimiter)}
        fits = next((each for each in (options, *spare) if each.columns and len(each.columns) in widths), options)
        options = options.model_copy(update={"columns": fits.columns, "time": fits.time or options.time})
        table = _headerless(lines[first:], sample, delimiter, options)
    main = table if isinstance(table, Table) else next(iter(table.tables.values()))
    file_metadata.take(main.header)
    if main.clock:
        file_metadata.time_roles = dict(main.clock.roles)
        file_metadata.date_order = main.clock.order if any(map(orders_of, body[0])) else None
    if passed := [n for n in range(start) if len(cells.trimmed(rows[n])) > 2 and looks_like_date(rows[n][0])]:
        file_metadata.notes.append(
            f"{len(passed)} dated line(s) above the table, from line {passed[0] + 1}, were taken as titles"
        )
    skipped = frozenset(line.strip() for line in lines[:start])
    return TableStart(LineDecoder(options, table=table, skipped=skipped), start)


def _fixed_header(
    preamble: Sequence[str],
    first_line: str,
    width: int,
    delimiter: str,
    settings: Sequence[ReadingOptions],
    file_metadata: FileMetadata,
) -> Header | None:
    """Return the header of a format whose names are not on one line, unless the user has named the columns."""
    mapped = settings[0].mapped_columns()
    is_named = any(len(each.columns or ()) == width for each in settings) or any(map(_PLACEHOLDER.fullmatch, mapped))
    return (
        archives.surfrad_header(preamble, width, file_metadata)
        or (None if is_named else archives.solrad_header(preamble, width, file_metadata))
        or publishers.davis_header(preamble, first_line, delimiter, mapped)
    )


class _Rows:
    """Lines that are split into cells on first use."""

    def __init__(self, lines: Sequence[str], delimiter: str) -> None:
        self.lines, self._delimiter = lines, delimiter
        self._split: dict[int, list[str]] = {}

    def __getitem__(self, index: int) -> list[str]:
        if index not in self._split:
            self._split[index] = cells.split_leniently(self.lines[index], self._delimiter)
        return self._split[index]

    def records(self, start: int) -> Iterator[int]:
        return (index for index in range(start, len(self.lines)) if headers.is_data(self[index][:24]))

    def _shape(self, index: int) -> tuple[int | None, int]:
        """Return the index of the row's first date, and its number of cells."""
        row = self[index]
        return next((at for at, cell in enumerate(row[:256]) if looks_like_date(cell)), None), len(row)

    def first_record(self) -> int | None:
        """Return the index of the first data row.

        Titles and notes may hold dates and numbers too, but not in the same columns as most rows.
        """
        marked = next((index for index, line in enumerate(self.lines[:50]) if headers.MARKER.match(line)), None)
        found = list(islice(self.records(0), _SAMPLE))
        if not found or (marked is not None and marked < found[0]):
            return found[0] if found else None
        shapes = Counter(map(self._shape, reversed(found[-40:])))
        dated, width = max(shapes, key=lambda shape: shapes[shape] * (1 if shape[0] is None else 2))
        for index in found:
            at, size = self._shape(index)
            later = next((self[each] for each in range(index + 1, len(self.lines)) if any(self[each])), [])
            if size < width and headers.names_a_time(later) and sum(map(looks_like_date, self[index][:2])) == 2:
                continue  # the period that the table below covers
            is_note = any(map(cells.is_word, self[index])) and (size != width or headers.names_a_time(later))
            if at == dated and (not is_note or (at is not None and index > 0 and size >= width)):
                while index - 1 in found and not any(map(cells.is_word, self[index - 1][1:])):
                    index -= 1  # a damaged row must be rejected, not skipped as a title
                return index
        return None if headers.names_a_time(later) else found[0]


def _delimiter(lines: Sequence[str]) -> str:
    for line in lines[:20]:
        if match := re.fullmatch(r'"?sep=([,;\t|])"?[,;\t]*', line.rstrip(" "), re.I):
            return match[1]
        if (marker := headers.MARKER.match(line)) and marker[2]:
            return marker[2]
    filled = [line for line in lines if line.strip(',;\t| "') and not line.startswith(COMMENTS)]
    return cells.guess_delimiter(filled[-12:] or lines[-1:])


def _expect_a_header(rows: _Rows, file_metadata: FileMetadata) -> None:
    filled = [index for index, line in enumerate(rows.lines) if line.strip(',;\t| "')]
    if not filled:
        return
    marked = any(headers.MARKER.match(rows.lines[index]) for index in filled[-4:])
    named = any(headers.names_a_time(rows[index]) for index in filled[-4:])
    lone = len(filled) == 1 and len(rows[filled[0]]) > 1 and re.search(r"\S[,;\t|]\S", rows.lines[filled[0]])
    if len(rows.lines) >= TABLE_START_LINES or not (marked or named or (lone and rows.lines[filled[0]].isprintable())):
        raise ValueError("no rows of times and numbers were found in it, so it is not a logger file or a table")
    last = [rows[index] for index in filled[-4:]]
    if found := headers.read_header(last, len(cells.trimmed(last[-1]))):
        file_metadata.take(found[0])
    file_metadata.format = "only a header"


def _padded(header: Header, body: Sequence[Sequence[str]]) -> Header:
    """Add names for columns that the rows have and the header lacks, if it is clear which they are."""
    row, names, units = body[len(body) // 2], header.names, header.units
    extra = Counter(len(cells.trimmed(each)) for each in body).most_common(1)[0][0] - len(names)
    timed = next((index + 1 for index, name in enumerate(names) if is_time_name(name)), 0)
    if extra > 0 and (header.format == "MIDC" or 0 < len(row) - len(names) <= header.blank_names):
        names = (*names, *[""] * extra)
    elif extra == 1 and timed < len(row) and looks_like_date(row[timed]) and (timed or ":" not in row[1]):
        names, units = ("", *names), ("", *units)  # R leaves the column of its row names unnamed
    wide = headers.header_of(names, units)
    return replace(header, names=wide.names, units=wide.units)


def _timed(table: Table) -> Table:
    if table.clock is None:
        names = ", ".join(table.header.names[:8])
        raise ValueError(f"no column holds a time ({names}…): say where it is with the 'time' key")
    return table


def _name_counts(row: Sequence[str], delimiter: str) -> range:
    """Return the possible numbers of names for a row. Padding and the second half of a timestamp need none."""
    return range(len(cells.trimmed(row)) - bool(split_timestamp_index(row, delimiter)), len(row) + 1)


def _headerless(lines: Sequence[str], sample: Sample, delimiter: str, options: ReadingOptions) -> Table | Arrays:
    rows = sample.rows
    width = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(len(cells.trimmed(row)) for row in rows if len(row) == width)
    numbered = delimiter != " " and not any(map(looks_like_date, rows[0][:8]))
    if numbered and (are_arrays(rows) or str(options.table).isdigit()):
        arrays = Arrays(delimiter, options)
        arrays.survey(lines, sample)
        if arrays.tables and (arrays.named or not options.columns):
            return arrays
    header = headers.header_of(options.columns) if options.columns else headers.placeholders(width)
    if options.columns and not any(len(options.columns) in _name_counts(row, delimiter) for row in rows):
        raise ValueError(f"its rows have {width} cells and no header, but 'columns' has {len(options.columns)} names")
    return _timed(fit_table(header, sample, delimiter, options))


def _spread(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Yield the first rows, and then the rows before and after each change of date."""
    last_date, last_line, changes = None, "", 0
    for number, line in enumerate(lines):
        date = found[0] if (found := _DATE.search(line)) else None
        if number < 3000:
            yield cells.split_leniently(line, delimiter)
        elif last_date is None or changes > 400:
            return
        elif date and date != last_date:
            changes += 1
            yield from (cells.split_leniently(each, delimiter) for each in (last_line, line))
        if date:
            last_date, last_line = date, line
