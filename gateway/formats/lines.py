"""Decoding text line by line: data rows, headers between them, and noise."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import cells, headers, json_forms
from gateway.formats.headers import Header, header_of
from gateway.formats.json_forms import JsonDecoder
from gateway.formats.limits import MAX_LINE_BYTES, too_long
from gateway.formats.mixed_array import Arrays
from gateway.formats.table import Batch, Row, Table, fit_table
from gateway.formats.time_names import role_of
from gateway.formats.time_search import Sample

COMMENTS = ("#", "//", "```", "%")
_PADDING = "".join(map(chr, [*range(9), *range(10, 33), 127, 0xFEFF]))
_QUOTED_STAMP = re.compile(r'"\d{4}-\d\d-\d\d[ T]\d\d:|(?<![\d"])\d{4}-\d\d-\d\d[ T]\d\d:')
_FRAMED = re.compile(r"[*$](.*?)#?")
_GARBLED = re.compile(r"[\d.][^\x00-\x7f]|[^\x00-\x7f][\d.]")
_HEADER_LINES = 4
_MAX_EXAMINED_REJECTS = 500
"""After this many bad lines in a message, only lines that start like a header or a record are examined."""
_PROMISING = re.compile(rb"\W{0,4}(TOA|time|date|\d{4}-\d\d-)|\{", re.I)
_MAX_LOOKAHEADS = 4
"""Later rows help to find the time, but a message of many bad lines must not be read once for each."""
_MAX_LINES_IN_CELL = 8


class _PendingLine(NamedTuple):
    text: str
    reject: Reject


class LineDecoder:
    """Decodes lines with the active header.

    ``known`` are layouts seen earlier. They serve rows whose header arrived before a restart.

    For a file, ``skipped`` are the lines above the first table, which repeat when files are joined. For a live
    connection it is None: no line is treated as a comment, and the table is detected from the first rows.
    """

    def __init__(
        self,
        options: ReadingOptions,
        known: Sequence[Layout] = (),
        table: Table | Arrays | None = None,
        skipped: frozenset[str] | None = None,
    ) -> None:
        self._options, self._known, self._skipped = options, known, skipped
        self.table = table
        if table is None and str(options.table).isdigit():
            self.table = Arrays(options.delimiter or ",", options)
        self.has_header = table is not None
        self._pending: list[_PendingLine] = []
        self.json = JsonDecoder(options)

    @property
    def in_header(self) -> bool:
        return bool(self._pending)

    def decode(self, data: bytes, origin: str, first_line: int | None = None, arrived: float | None = None) -> Parsed:
        """Decode whole lines. Rejects get line numbers if ``first_line`` is given."""
        batch, lines = Batch(), data.splitlines()
        if isinstance(self.table, Arrays):
            self.table.survey(line.decode("latin-1") for line in lines)
        resume = 0
        for index, line in enumerate(lines):
            if index < resume or not line:
                continue
            reason = "a row with no header: name its cells with 'columns'"
            if self.table and not self._pending and len(line) <= MAX_LINE_BYTES:
                try:
                    batch.rows.append(self.table.read(line.decode(), arrived))
                    continue
                except ValueError as error:
                    reason = str(error)
            place = origin if first_line is None else f"{origin}:{first_line + index}"
            if len(line) > MAX_LINE_BYTES:
                batch.rejects.append(too_long(line, "line", MAX_LINE_BYTES, place))
            elif self._is_flooded(batch) and not _PROMISING.match(line):
                batch.rejects.append(Reject(line, reason, place))
            elif taken := self._joined(lines, index, batch):
                resume = index + taken
            else:
                self._unusual(Reject(line, reason, place), lines[index + 1 : index + 200], batch, arrived)
        return batch.parsed()

    def finish(self) -> list[Reject]:
        """At the end of a file, return as rejects the pending lines that turned out not to be a header."""
        lines, self._pending = self._pending, []
        is_header = lines and (headers.MARKER.match(lines[0].text) or headers.names_a_time(self._cells(lines[0].text)))
        return [] if is_header else [each.reject for each in lines]

    def _is_flooded(self, batch: Batch) -> bool:
        return self._skipped is None and len(batch.rejects) > _MAX_EXAMINED_REJECTS and not self._pending

    def _joined(self, lines: Sequence[bytes], index: int, batch: Batch) -> int:
        """Reads a row with line ends inside a quoted cell, and returns how many lines it took."""
        if self.table is None or self._pending or not lines[index].count(b'"') % 2:
            return 0
        for end in range(index + 1, min(index + _MAX_LINES_IN_CELL, len(lines))):
            text = lines[end].decode(errors="replace")
            if _QUOTED_STAMP.match(text):
                break
            if text.count('"') % 2:
                try:
                    batch.rows.append(self.table.read(b"\n".join(lines[index : end + 1]).decode()))
                except ValueError:
                    break
                return end + 1 - index
        return 0

    def _text(self, line: bytes) -> tuple[str, bool]:
        """Return the line without padding, and whether its encoding had to be guessed."""
        try:
            return line.decode(self._options.encoding or "utf-8").strip(_PADDING), False
        except ValueError:
            return line.decode("cp1252", "replace").strip(_PADDING), True

    def _cells(self, text: str) -> list[str]:
        return cells.split_leniently(text, self._options.delimiter or cells.guess_delimiter([text]))

    def _unusual(self, line: Reject, following: Sequence[bytes], batch: Batch, arrived: float | None) -> None:
        text, guessed = self._text(line.content)
        if not text.strip(',;\t| "'):
            return
        if text.startswith("{"):
            try:
                self.json.add(json_forms.loads(text.encode()), batch, line.origin, arrived)
            except ValueError as error:
                batch.rejects.append(replace(line, reason=str(error)))
            return
        if isinstance(self.table, Table) and self.table.header.on_two_lines and text in (self._skipped or ()):
            return  # joined files repeat it, and its lower line alone would look like a new header
        row = self._cells(text)
        if self._keep_if_header(_PendingLine(text, line), row, batch):
            return
        if self._skipped is not None and (text.startswith(COMMENTS) or text in self._skipped):
            return
        if self._skipped is None and (framed := _FRAMED.fullmatch(text)):
            text = framed[1]
        try:
            if guessed and _GARBLED.search(text):
                raise ValueError("noise among the numbers")
            batch.rows.append(self._read(text, following, batch, arrived))
        except ValueError as error:
            batch.rejects.append(self._salvage(text, replace(line, reason=str(error)), batch))

    def _keep_if_header(self, line: _PendingLine, row: Sequence[str], batch: Batch) -> bool:
        """Keeps a line that may be part of a header until a row shows whether it is."""
        if headers.is_data(row) or not line.text.replace("\t", "").isprintable():
            return False
        marked = bool(self._pending and headers.MARKER.match(self._pending[0].text))
        wordy = len(row) > 1 and not any(map(cells.is_datum, row))
        follows = wordy or (marked and len(self._pending) == 1)
        opens = headers.MARKER.match(line.text) or (
            headers.names_a_time(row) and not (marked and len(self._pending) < 3)
        )
        if self._pending and len(self._pending) < _HEADER_LINES and follows and (not opens or row[0] == "TS"):
            self._pending.append(line)
        elif opens or (wordy and self.table is None and not self._options.columns and not self._known):
            batch.rejects += self.finish()
            self._pending = [line]
        else:
            return False
        return True

    def _read(self, text: str, following: Sequence[bytes], batch: Batch, arrived: float | None) -> Row:
        """Read a row that does not fit the active table, or that follows a header."""
        delimiter = self._options.delimiter or cells.guess_delimiter([text])
        first = cells.split_leniently(text, delimiter)
        failure, seldom = None, self.table is None and len(batch.rejects) < _MAX_LOOKAHEADS
        for header, is_sent in self._headers_for(first, delimiter):
            later = (cells.split_leniently(self._text(line)[0], delimiter) for line in following if is_sent or seldom)
            rows = [first, *(row for row in later if len(row) == len(first) and headers.is_data(row))]
            try:
                table = self._fit(header, rows, delimiter)
                row = table.read(text, arrived)
            except ValueError as error:
                failure = failure or error
                continue
            if table.clock or self._may_lack_stamps(header, is_sent):
                self.table, self.has_header, self._pending = table, is_sent, []
                return row
        # After a Campbell header the old columns no longer apply, even if this row happens to fit them.
        if self.table is None or (failure and self._pending and headers.MARKER.match(self._pending[0].text)):
            raise failure or ValueError("a row with no header: name its cells with 'columns'")
        row = self.table.read(text, arrived)
        batch.rejects += [
            replace(each.reject, reason="a header that the next row does not fit") for each in self._pending
        ]
        self._pending = []
        return row

    def _may_lack_stamps(self, header: Header, is_sent: bool) -> bool:
        """Return whether a table without a time column is believable here.

        Any words could look like such a header, and the end of a broken row could look like such a row.
        """
        if is_sent:
            return not self._options.mapped_columns().isdisjoint(map(str.casefold, header.names))
        return not (isinstance(self.table, Table) and self.table.clock)

    def _fit(self, header: Header, rows: Sequence[Sequence[str]], delimiter: str) -> Table:
        options, old = self._options, self.table
        if isinstance(old, Table) and old.clock and (old.clock.is_unmistakable or old.clock.read_all(rows)):
            if (header.names, delimiter) == (old.header.names, old.dialect.delimiter):
                units = header.units if any(header.units) else old.header.units
                same = replace(old.header, units=units, table=header.table)
                return Table(same, old.clock, old.dialect, options, old.daily)
            options = options.model_copy(update={"date_order": options.date_order or old.clock.order})
        table = fit_table(header, Sample(rows), delimiter, options)
        if isinstance(old, Table) and (old.layout, old.dialect) == (table.layout, table.dialect):
            return old if old.clock is None or old.clock.is_unmistakable else table
        return table

    def _headers_for(self, row: Sequence[str], delimiter: str) -> Iterator[tuple[Header, bool]]:
        """Yield the headers that the row may belong to, and whether each was received as a header."""
        if not row:
            return
        if self._pending:
            lines = [cells.split_leniently(each.text, delimiter) for each in self._pending]
            if found := headers.read_header(lines, len(cells.trimmed(row)), delimiter):
                yield found[0], True
            if headers.MARKER.match(self._pending[0].text) and found:
                return
        if self.has_header or isinstance(self.table, Arrays):
            return
        if self._options.columns:
            header = header_of(self._options.columns)
            yield self._with_known_units(header), False
            return
        # A row cut short must not be read as a row of an older, narrower table.
        if self.table is None or len(row) > self.table.width:
            for layout in reversed(self._known):
                by_parts = "year" in map(role_of, layout.columns) and len(layout.columns) == len(row)
                stamp = [] if by_parts or (layout.timezone, layout.stamp) == ("UTC", "end") else ["TIMESTAMP"]
                if len(stamp) + len(layout.columns) == len(row):
                    yield header_of([*stamp, *layout.columns], [""] * len(stamp) + list(layout.units)), False

    def _with_known_units(self, header: Header) -> Header:
        """Give the header the units of a known layout with the same names, so that repeated rows are recognised."""
        for layout in reversed(self._known):
            if any(layout.units) and layout.columns in (header.names, header.names[1:]):
                return replace(header, units=("", *layout.units)[-len(header.names) :])
        return header

    def _salvage(self, text: str, line: Reject, batch: Batch) -> Reject:
        """Stores a whole row that follows noise or a broken row on its line. Returns what is left to reject."""
        for _, found in zip(range(4), _QUOTED_STAMP.finditer(text, 1), strict=False):
            rest = text[found.start() :]
            if not rest.isascii():
                continue
            try:
                batch.rows.append(self._read(rest, (), batch, None))
            except ValueError:
                continue
            noise = line.content[: max(line.content.rfind(rest.encode()), 0)]
            return Reject(noise, "noise before a row; the row is stored", line.origin)
        return line
