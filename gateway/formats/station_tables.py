"""Tables with a row for each station: lists of stations, and those with a column for each day or month."""

import calendar
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from gateway.formats import cells
from gateway.formats.stamps import month_number
from gateway.formats.time_names import role_of, words_of

VALUE = "value"
"""The column that holds the numbers of the columns for days or months."""
BY_DAY, BY_MONTH = "stations by day", "stations by month"
_POSITION_NAMES = {
    "latitude": r"lat|latitude?|(geogr? ?)?breite",
    "longitude": r"lon|lng|long|longitude?|(geogr? ?)?la?e?nge",
    "altitude": r"alt|alti|altitude?|altura|elev|elevation|elevacion|height|(stations)?hoe?he",
}
_QUALIFIERS = re.compile(r"^(station|site|vl) | (deg\w*|dd|m|masl|msnm|n|e|north|east)\b")
_ID_NAMES = (
    r"(station|stations|site) ?(id|code|no|number)|stn|id|code|codigo|cd estacao|wmo",
    r"station|site|estacion|estacao",
    r"(station ?)?name|nombre|nome",
)
_MONTH_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])(?!\d)")
_NO_VALUE = (-999.0, -9999.0, -999.9, -9999.9)
_ROWS_PER_BLOCK = 256


def position_columns(names: Sequence[str]) -> dict[str, int]:
    """Return the index of the columns for latitude, longitude and altitude, as far as there are any."""
    words = [_QUALIFIERS.sub("", " ".join(words_of(name))) for name in names]
    found = {
        key: next((index for index, each in enumerate(words) if re.fullmatch(pattern, each)), None)
        for key, pattern in _POSITION_NAMES.items()
    }
    return {key: index for key, index in found.items() if index is not None}


def id_column(names: Sequence[str]) -> str | None:
    """Return the column that most likely identifies the station: a code if there is one, else a name."""
    matching = (name for pattern in _ID_NAMES for name in names if re.fullmatch(pattern, " ".join(words_of(name))))
    return next(matching, None)


@dataclass(frozen=True)
class StationHeader:
    """The first line of such a table. ``periods`` gives the column of each day of the month, or of each month."""

    names: list[str]
    delimiter: str
    periods: dict[int, int]

    @property
    def by_month(self) -> bool:
        return len(self.periods) == 12

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """Yield the cells of the lines below the header."""
        filled = (line for line in lines if line.strip(f' \t"{self.delimiter}'))
        return (cells.split_leniently(line, self.delimiter) for line in islice(filled, 1, None))


def station_header(lines: Iterable[str]) -> StationHeader | None:
    """Return the header, if the first line names a station's column or a position."""
    line = next((line for line in lines if line.strip(' \t",;')), "").lstrip("%# ")[:4096]
    delimiter = cells.guess_delimiter([line]) if not re.search(r"[,;\t|]", line) else max(",;\t|", key=line.count)
    names = cells.trimmed(cells.split_leniently(line, delimiter))
    if id_column(names) is None and not {"latitude", "longitude"} <= position_columns(names).keys():
        return None
    if any(role_of(name) in ("stamp", "date", "time", "year", "month") for name in names):
        return StationHeader(names, delimiter, {})
    days = {int(name): index for index, name in enumerate(names) if name.isdecimal() and len(name) <= 2}
    if len(days) >= 28 and list(days) == list(range(1, len(days) + 1)) and len(days) <= 31:
        return StationHeader(names, delimiter, days)
    months = {number: index for index, name in enumerate(names) if name.isalpha() and (number := month_number(name))}
    return StationHeader(names, delimiter, months if len(months) == 12 else {})


def daily_rows(header: StationHeader, lines: Iterable[str], origin: str, normals_year: int | None) -> Iterator[bytes]:
    """Yield the table as blocks of tab-separated text, with a row for each station and day.

    A monthly value is repeated for each day of its month. Stations with no value at all are left out.
    """
    dates = _dates(header, origin, normals_year)
    labels = [index for index in range(len(header.names)) if index not in header.periods.values()]
    if header.by_month:  # the others, such as an annual mean, are no property of a day
        named = id_column(header.names)
        labels = [i for i in labels if i < min(header.periods.values()) or header.names[i] == named]
    yield _text([["date", *(header.names[index] for index in labels), VALUE]])
    rows = header.rows(lines)
    while block := list(islice(rows, _ROWS_PER_BLOCK)):
        long: list[list[str]] = []
        for row in block:
            if len(row) <= max(dates) or len(cells.trimmed(row)) > len(header.names):
                long.append([f"a row of {len(row)} cells: {' '.join(row)}"])  # the reader rejects it, and keeps it
            elif any(_is_value(row[index]) for index in dates):
                known = [row[index] for index in labels]
                long += [[date, *known, row[index]] for index, days in dates.items() for date in days]
        if long:
            yield _text(long)


def _is_value(cell: str) -> bool:
    number, text = cells.value_of(cell)
    return bool(text) or not (math.isnan(number) or number in _NO_VALUE)


def _dates(header: StationHeader, origin: str, normals_year: int | None) -> dict[int, list[str]]:
    """Return the dates that each column stands for."""

    def days(year: int, month: int) -> list[str]:
        return [f"{year}-{month:02}-{day:02}" for day in range(1, calendar.monthrange(year, month)[1] + 1)]

    if header.by_month:
        if normals_year is None:
            raise ValueError(
                "it holds monthly normals, which have no dates: set normals_year to store each value on every day "
                "of its month in that year ('heliogate init' does so)"
            )
        return {index: days(normals_year, month) for month, index in header.periods.items()}
    found = _MONTH_IN_NAME.findall(origin)
    if not found:
        raise ValueError("it has a column for each day but no month: put the month in the file's name, as in x_2017-01")
    of_month = days(*map(int, found[-1]))
    return {index: [date] for index, date in zip(header.periods.values(), of_month, strict=False)}


def _text(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
