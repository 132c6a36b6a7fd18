"""Delimited lines, with or without headers among them."""

import csv
from collections.abc import Iterable, Sequence

from gateway.config.reading import ReadingOptions
from gateway.formats.rows import RowParser
from gateway.layout import Layout
from gateway.records import Parsed, Reject


class LineDecoder:
    """Remembers the last header. ``known`` are layouts met earlier, for rows whose header came before a restart."""

    def __init__(self, options: ReadingOptions, known: Sequence[Layout] = ()) -> None:
        self._parser = RowParser(options.columns) if options.columns else None
        if self._parser is None and known:
            self._parser = RowParser(("TIMESTAMP", *known[-1].columns), ("", *known[-1].units))
        self._header: list[list[str]] | None = None

    def decode(self, lines: Iterable[tuple[str, bytes]]) -> Parsed:
        """Each line comes with its origin, and without its ending."""
        parsed = Parsed()
        rows: list[tuple[str, str, list[str]]] = []

        def flush() -> None:
            if self._parser and rows:
                result = self._parser.parse(rows)
                parsed.records += result.records
                parsed.rejects += result.rejects
                rows.clear()

        for origin, data in lines:
            line = data.decode("utf-8-sig", "replace").strip()
            if not line:
                continue
            try:
                cells = next(csv.reader([line], delimiter=max(",;\t", key=line.count)))
            except csv.Error as error:
                parsed.rejects.append(Reject(data, str(error), origin))
                continue
            if cells[0] == "TOA5":
                self._header = []
            elif self._header is not None:
                self._header.append(cells)
                if len(self._header) == 3:
                    flush()
                    self._parser, self._header = RowParser(self._header[0], self._header[1]), None
            elif self._parser is not None:
                rows.append((origin, line, cells))
            elif len(cells) > 1 and not any(cell[:1].isdigit() for cell in cells):
                self._parser = RowParser(cells)
            else:
                parsed.rejects.append(Reject(data, "a row with no header: name its cells with 'columns'", origin))
        flush()
        return parsed
