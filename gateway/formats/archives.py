"""The formats of public archives, with columns under pvlib's names.

pvlib is slow to import, so each function imports it when it is needed.
"""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records, Reject
from gateway.formats.headers import Header, header_of
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import SECOND_US, parse_stamp
from gateway.formats.time_names import role_of

BSRN_START = re.compile(rb"\*[UC]0001\s")
_SURFRAD_SITE = re.compile(r"\s*(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+)\s+m\s+version\s+\d+\s*")
_SURFRAD_WIDTH = 48
_SOLRAD_SITE = re.compile(r"\s*(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+)\s+-?\d+(?:\s+version\s+\d+)?\s*")
_MIDC_ZONES = {"EST": "-05:00", "CST": "-06:00", "MST": "-07:00", "PST": "-08:00", "HST": "-10:00"}


def surfrad_header(preamble: Sequence[str], width: int, file_metadata: FileMetadata) -> Header | None:
    """Return the header of a SURFRAD file, which names no columns. Its timestamps are UTC and end their interval."""
    site = _SURFRAD_SITE.fullmatch(preamble[1]) if len(preamble) == 2 else None
    if site is None or width != _SURFRAD_WIDTH:
        return None
    from pvlib.iotools import surfrad

    # Every site is west of Greenwich, and most files leave out the sign.
    file_metadata.position = {"latitude": float(site[1]), "longitude": -abs(float(site[2])), "altitude": float(site[3])}
    names = [surfrad.VARIABLE_MAP.get(name, name) for name in surfrad.SURFRAD_COLUMNS]
    return replace(header_of(names), format="SURFRAD", station=preamble[0].strip(), timezone="UTC", stamp="end")


def solrad_header(preamble: Sequence[str], width: int, file_metadata: FileMetadata) -> Header | None:
    """Return the header of a SOLRAD file, which names no columns. Its timestamps are UTC and end their interval."""
    site = _SOLRAD_SITE.fullmatch(preamble[1]) if len(preamble) == 2 else None
    if site is None:
        return None
    from pvlib.iotools import solrad

    forms = (solrad.BASE_HEADERS, solrad.HEADERS, solrad.MADISON_HEADERS)
    if (names := next((form for form in forms if len(form) == width), None)) is None:
        return None
    file_metadata.position = {"latitude": float(site[1]), "longitude": -abs(float(site[2])), "altitude": float(site[3])}
    return replace(header_of(names), format="SOLRAD", station=preamble[0].strip(), timezone="UTC", stamp="end")


def adapted(header: Header, preamble: Sequence[str], first_row: Sequence[str]) -> Header:
    """Add the conventions of MIDC or CAMS to the header, if the file is from one of them."""
    names = header.names
    if names[0] == "Observation period" and "/" in first_row[0]:
        return _cams(header, preamble, first_row[0])
    for before, name in _possible_midc_time_columns(names):
        if name.upper() in _MIDC_ZONES and before.upper() in ("DOY", "DATE (MM/DD/YYYY)"):
            return replace(header, format="MIDC", timezone=_MIDC_ZONES[name.upper()])
    return header


def _possible_midc_time_columns(names: Sequence[str]) -> list[tuple[str, str]]:
    """Return pairs of a date column and a time column: two of the first columns, or any with the only time of day."""
    times = [name for name in names if role_of(name) in ("stamp", "time", "zone", "hour", "minute_of_day")]
    return [*pairwise(names[:4]), *((name, times[0]) for name in names if len(times) == 1 and times[0].isupper())]


def _cams(header: Header, preamble: Sequence[str], period: str) -> Header:
    from pvlib.iotools import sodapro

    start, end = (parse_stamp(stamp)[0] for stamp in period.split("/", 1))
    interval = (end - start) // SECOND_US
    if interval not in (60, 900, 3600, 86400):
        raise ValueError("its periods are longer than a day: order CAMS data by the minute, hour or day")
    if any("Time reference" in line and "Universal" not in line for line in preamble):
        raise ValueError("its times are true solar time: order CAMS data in universal time")
    units = ["Wh/m2" if name in sodapro.CAMS_INTEGRATED_COLUMNS else "" for name in header.names]
    named = header_of([sodapro.VARIABLE_MAP.get(name, name) for name in header.names], units)
    return replace(named, format="CAMS", timezone="UTC", stamp="start", interval=interval)


def with_midc_names(records: Records) -> Records:
    """Add copies of the columns under pvlib's names, using pvlib's list for the MIDC site that matches best."""
    from pvlib.iotools.midc import MIDC_VARIABLE_MAP

    layout = records.layout
    position = {name.casefold(): index for index, name in enumerate(layout.columns)}
    sites = [
        {new: position[old.casefold()] for old, new in site.items() if old.casefold() in position}
        for site in MIDC_VARIABLE_MAP.values()
    ]
    added: dict[str, int] = {}
    for site in sorted(sites, key=len):
        added |= {name: index for name, index in site.items() if name not in position}
    units = (*layout.units, *(layout.units[index] for index in added.values()))
    values = np.hstack([records.values, records.values[:, list(added.values())]])
    return replace(records, layout=layout._replace(columns=(*layout.columns, *added), units=units), values=values)


def read_bsrn(text: bytes, origin: str, file_metadata: FileMetadata) -> Parsed:
    """Read the minutes of a BSRN station-to-archive file. Timestamps are UTC and start their minute."""
    from pvlib.iotools import read_bsrn

    lines, rejects = _valid_lines(text, origin)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "month.dat"
        path.write_text("\n".join(lines) + "\n", "ascii", "replace")
        try:
            table, site = read_bsrn(path, logical_records=("0100", "0300"))
            values = table.to_numpy(float)
        except Exception as error:  # pvlib lets through whatever pandas or int() raises
            raise ValueError(f"pvlib cannot read it as BSRN: {error}") from None
    file_metadata.take(replace(header_of(list(table.columns)), format="BSRN"))
    file_metadata.position = {
        key: round(float(site[key]), 3) for key in ("latitude", "longitude", "altitude") if key in site
    }
    if not len(table):
        return Parsed(rejects=rejects)
    layout = Layout(
        file_metadata.names, ("",) * len(file_metadata.names), "UTC", "start", _bsrn_interval(table.index.minute)
    )
    return Parsed([Records(layout, table.index.as_unit("us").asi8, values)], rejects)


def _bsrn_interval(minutes: Sequence[int]) -> int | None:
    """Return 60 s, as in today's files. Early files have longer intervals, and use the configured one."""
    return 60 if len(minutes) < 2 or (np.diff(minutes) % 60 == 1).any() else None


_NUMBERS = re.compile(r"(?: +-?\d+(?:\.\d*)?)+ *")


def _valid_lines(text: bytes, origin: str) -> tuple[list[str], list[Reject]]:
    """Return the lines without the incomplete minutes of LR0100, and those minutes as rejects.

    pvlib pairs the lines by counting them, so one lost line would shift every later minute.
    """
    kept: list[str] = []
    rejects, record = [], ""
    first: tuple[int, str] | None = None
    for number, line in enumerate([*text.decode("utf-8-sig", "replace").splitlines(), "*"], 1):
        if record != "0100" or line.startswith("*") or not line.strip():
            record = line[2:6] if line.startswith("*") else record
            kept += [line] if line.strip() or record < "0100" else []
            stray, first = ([first], None) if first and line.strip() else ([], first)
        else:
            size = len(line.split()) if _NUMBERS.fullmatch(line) else 0
            if first and size == 11 and not line[:9].strip():
                kept += [first[1], line]
                stray, first = [], None
            else:
                stray, first = [first] if first else [], (number, line) if size == 10 else None
                stray += [] if first else [(number, line)]
        rejects += [Reject(each.encode(), "not a whole minute of LR0100", f"{origin}:{at}") for at, each in stray]
    return kept[:-1], rejects
