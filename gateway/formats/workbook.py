"""Excel workbooks. Each sheet is converted to text and then read like a text file."""

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

from gateway.common.records import Parsed
from gateway.config.base import nearest
from gateway.config.parsing import ReadingOptions
from gateway.formats.limits import MAX_COLUMNS
from gateway.formats.metadata import FileMetadata
from gateway.formats.text import read_text

_ROWS_PER_BATCH = 4096


def read_workbook(
    file: IO[bytes], origin: str, options: ReadingOptions, file_metadata: FileMetadata, spare: Sequence[ReadingOptions]
) -> Iterator[Parsed]:
    """Read every sheet that holds a table, or only the one that ``table`` names."""
    from openpyxl import load_workbook

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
    try:
        book = load_workbook(file, read_only=True, data_only=True)
    except Exception as error:  # openpyxl does not wrap the errors of its parsers
        raise ValueError(f"it is not a readable workbook: {error}") from None
    sheets = [sheet for sheet in book.worksheets if options.table is None or sheet.title == str(options.table)]
    if not sheets:
        raise ValueError(f"it has no sheet {options.table!r}; {nearest(str(options.table), book.sheetnames)}")
    options = options.model_copy(update={"delimiter": "\t", "table": None})
    failures, any_rows = [], False
    for sheet in sheets:
        started = False
        try:
            for parsed in read_text(partial(_blocks, sheet), f"{origin}[{sheet.title}]", options, file_metadata, spare):
                any_rows = started = True
                yield parsed
        except ValueError as error:
            if started:
                raise
            failures.append(f"sheet {sheet.title!r}: {error}")
    if failures and not any_rows:
        raise ValueError(failures[0])
    file_metadata.notes += [f"skipped {failure}" for failure in failures]
    file_metadata.format = "xlsx"


def _blocks(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the sheet short
    rows, width = sheet.iter_rows(), 0
    while True:
        try:
            part = [[_text(cell) for cell in row[: MAX_COLUMNS + 1]] for row in islice(rows, _ROWS_PER_BATCH)]
        except Exception as error:  # as above
            raise ValueError(f"the sheet is damaged: {error}") from None
        if not part:
            return
        width = max(width, *map(len, part))
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in part)
        yield text.getvalue().encode(errors="replace")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # A day's fraction in floating point may fall a millisecond short of the minute.
        near = (value + timedelta(milliseconds=2)).replace(microsecond=0)
        value = near if abs(value - near) <= timedelta(milliseconds=2) else value
        if value.year <= 1900 and value.month == value.day == 1:
            return "24:00"
        is_date = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if is_date else value)
    if isinstance(value, time):
        value = timedelta(0, value.hour * 3600 + value.minute * 60 + value.second, value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).splitlines())
