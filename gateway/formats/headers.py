"""Reading the header: the lines that name a table's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gateway.formats import cells
from gateway.formats.limits import MAX_COLUMNS
from gateway.formats.stamps import looks_like_date
from gateway.formats.time_names import is_time_name
from processors.units import understands

OWN_EXPORT = "heliogate: UTC, start of "
"""Starts the program name in an exported TOA5 file. TOA5 has no field for the zone or the interval."""
MARKER = re.compile(r'\W{0,4}?"?(TOA5|TOACI1)"? ?([,;\t|]|$)', re.I)
_UNIT = re.compile(
    r"[kmµμu]?(?:wh?|j)[ ./*·]*c?m(?:[\^*]*[-⁻]?[2²]|\*m)|[mµμu]?v(?:olts?|dc)?|(?:°|º|deg(?:rees?)?[ _]?)[cfk]?|[cfk%]"
    r"|[hk]?pa|mb(?:ar)?|(?:mm|in) ?hg|mm|cm|in(?:ch(?:es)?)?|m/s|m s-1|km/hr?|mph|knots|h(?:ours?)?|min|s",
    re.I,
)
_PROCESSING = {"smp", "avg", "min", "max", "tot", "std", "tmx", "tmn", "wvc"}
_AFTER_THE_NAME = re.compile(r"(?:, | - )(?![A-Za-z]$(?<![CFV]))([^,(]{1,20}?) *(?:\((?:LGR|SEN|LBL|#).*)?$")
"""As in ``Temp, °F (LGR S/N: 1)`` or ``Rain - mm``. A single letter is more likely a label, such as "Panel, S"."""
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


@dataclass(frozen=True)
class Header:
    """A table's column names and units, and what its format defines.

    ``timezone``, ``stamp`` and ``interval`` are as in `Layout`. ``station`` and ``table`` are "" if not named.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    format: str = "delimited text"
    station: str = ""
    table: str = ""
    timezone: str | None = None
    stamp: str | None = None
    interval: int | None = None
    on_two_lines: bool = False
    blank_names: int = 0
    """The number of empty cells after the last name."""
    margin: int = 0
    """The number of columns at the right, starting with an unnamed one, that hold notes beside some of the rows."""
    serial: str = ""
    """The logger's serial number."""


def header_of(names: Sequence[str], units: Sequence[str] = ()) -> Header:
    """Return a header with unique names. A column with no stated unit takes the one in its name."""
    if len(names) > MAX_COLUMNS:
        raise ValueError(f"{len(names)} columns are over the limit of {MAX_COLUMNS}")
    unique: dict[str, str] = {}
    for position, written in enumerate(names, 1):
        name = " ".join(written.split()) or f"column_{position}"
        while name.casefold() in unique:
            name = f"{name}_{position}"
        unique[name.casefold()] = name
    stated = [*(unit.strip() for unit in units), *[""] * len(names)]
    found = (unit if unit.strip("-") else _unit_in(name) or unit for name, unit in zip(names, stated, strict=False))
    return Header(tuple(unique.values()), tuple(found))


def _unit_in(name: str) -> str:
    matches = _BRACKETED.search(name.strip()[-40:]), _AFTER_THE_NAME.search(name.strip()[:200])
    return next((unit for match in matches if match and _is_unit(unit := match[1].strip())), "")


def _is_unit(text: str) -> bool:
    """Return whether the text is a unit. Words such as "Avg", which every channel accepts, are not units."""
    if _UNIT.fullmatch(text):
        return True
    suited = {understands(channel, text) for channel in ("ghi", "pressure", "precipitation", "wind_speed")}
    return len(suited) > 1 or text.lower() in ("fahrenheit", "kelvin", "minutes", "seconds", "sec")


def placeholders(width: int, prefix: str = "column") -> Header:
    return header_of([f"{prefix}_{position}" for position in range(1, width + 1)])


def is_data(row: Sequence[str]) -> bool:
    """Return whether the trimmed cells look like a record rather than a header or a title."""
    row = row[:256]
    if len(row) < 2 or row[0].startswith("#") or MARKER.match(row[0]):
        return False
    if any(map(looks_like_date, row)):
        return True
    numbers = sum(map(cells.is_datum, row))
    return numbers > 0 and numbers >= sum(map(cells.is_word, row)) and not any(map(is_time_name, row))


def names_a_time(row: Sequence[str]) -> bool:
    return len(row) > 1 and any(is_time_name(cell.lstrip("# ")) for cell in row[:256]) and not is_data(row)


def _unbracketed(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _is_units(row: Sequence[str]) -> bool:
    filled = [_unbracketed(cell) for cell in row if cell]
    return 2 * sum(_is_unit(cell[:40]) or cell in ("TS", "RN", "-") for cell in filled) >= len(filled) > 0


def _is_processing(row: Sequence[str]) -> bool:
    return all(cell.lower() in _PROCESSING for cell in row if cell)


def read_header(lines: Sequence[Sequence[str]], width: int, delimiter: str = ",") -> tuple[Header, int] | None:
    """Find the header in the lines above rows of ``width`` filled cells. Also return the number of lines it uses."""
    markers = [index for index, row in enumerate(lines) if row and MARKER.match(row[0])]
    if markers and len(lines) > markers[-1] + 1 and _may_be_names(lines[markers[-1] + 1], width):
        return _campbell(lines[markers[-1] :]), min(markers[-1] + 4, len(lines))
    rows = {
        index: row[1:] if delimiter == " " and not row[0].strip("#%") else [row[0].lstrip("#/ ") or row[0], *row[1:]]
        for index, row in enumerate(lines)
        if len(row) > 1 and index not in markers
    }
    wide = [index for index, row in rows.items() if len(row) >= width - 1 or names_a_time(row)]

    def score(index: int) -> tuple[bool, bool, bool, int, int]:
        row = rows[index]
        plain = not (_is_units(row) or _is_processing(row))
        return plain, len(cells.trimmed(row)) >= width, names_a_time(row), len(set(filter(None, row))), index

    if not wide:
        return None
    at = max(wide, key=lambda index: (score(index)[0] or names_a_time(rows[index]), *score(index)))
    names = cells.trimmed(rows[at])
    if not names or (2 * len(names) <= width and not names_a_time(names)):
        return None
    below = [index for index in sorted(wide) if index > at and not rows[index][0][:1].isdigit()]
    units = next((rows[index] for index in below if _is_units(rows[index])), [])
    header = header_of(names, [_unbracketed(unit) for unit in units])
    margin = len(names) - width if len(names) > width and not names[width] else 0
    return replace(header, blank_names=len(rows[at]) - len(names), margin=margin), max([at, *below]) + 1


def _may_be_names(row: Sequence[str], width: int) -> bool:
    return names_a_time(row) or len(cells.trimmed(row)) == width


def _campbell(lines: Sequence[Sequence[str]]) -> Header:
    file_metadata, names = cells.trimmed(lines[0]), cells.trimmed(lines[1])
    is_toa5 = "TOA5" in file_metadata[0].upper()
    units = lines[2] if is_toa5 and len(lines) > 2 and not _is_processing(lines[2]) else ()
    file_metadata += [""] * 8
    header = replace(
        header_of(names, units),
        format="TOA5" if is_toa5 else "TOACI1",
        station=file_metadata[1],
        table=file_metadata[7 if is_toa5 else 2],
        serial=file_metadata[3] if is_toa5 and not file_metadata[5].startswith(OWN_EXPORT) else "",
    )
    if file_metadata[5].startswith(OWN_EXPORT) and (
        seconds := re.fullmatch(r"([1-9]\d{0,4}) s", file_metadata[5][len(OWN_EXPORT) :])
    ):
        zone = "UTC" if int(seconds[1]) < 86400 else None
        return replace(header, timezone=zone, stamp="start", interval=int(seconds[1]))
    return header
