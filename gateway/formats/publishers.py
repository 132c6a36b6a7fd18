"""Recognising a table's publisher from its header, and applying the publisher's conventions for time.

Units that a publisher states only in its documents are not added to the header. `init` writes them to the
configuration instead, because a station may already convert these columns with its own ``scale``.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gateway.common.records import Records
from gateway.formats.headers import Header, header_of
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import day_of
from gateway.formats.time_names import words_of

DWD_TEN_MINUTES = "DWD 10-minute"
_DWD_UTC_SINCE = day_of(2000, 1, 1)
_KNMI_STATION = re.compile(r"[# ]*(\d{3}):? +(-?\d+\.\d+) +(-?\d+\.\d+) +(-?\d+\.\d+) +\S.*")
_FLUXNET_NAME = re.compile(r"(SW_IN|TA|PPFD_IN)_(F|F_MDS|POT|ERA|\d+_\d+_\d+)")
_HOBO_EVENT = re.compile(
    r"(Coupler|Host Connect|Stopped|Started|End Of File|Button|Bad Batt|Good Batt|Power Warn)", re.I
)
_WORD = re.compile(r"\S+(?: \d(?!\S))?")


def recognised(header: Header, preamble: Sequence[str], first_row: Sequence[str], metadata: FileMetadata) -> Header:
    """Return the header with its publisher's name and conventions, or unchanged if the publisher is unknown."""
    if header.format != "delimited text":
        return header
    names = [name.upper() for name in header.names]
    if {"STATIONS_ID", "MESS_DATUM"} <= set(names):
        return _dwd(header, names, first_row)
    if {"STN", "YYYYMMDD"} <= set(names):
        return _knmi(header, names, preamble, metadata)
    if preamble and preamble[0].lstrip('"').startswith("/* DATA DESCRIPTION"):
        return _pangaea(header, preamble)
    if "TIMESTAMP_START" in names or (names[0] == "TIMESTAMP" and any(map(_FLUXNET_NAME.fullmatch, names))):
        return replace(header, format="FLUXNET")
    if any("S/N" in name or "(#" in name for name in names) or (preamble and "Plot Title:" in preamble[0]):
        events = next((at for at, name in enumerate(reversed(header.names)) if not _HOBO_EVENT.match(name)), 0)
        return replace(header, format="HOBO", margin=events)
    words = [" ".join(words_of(name)) for name in names]
    if words[0].startswith("data") and words[1:2] in (["hora utc"], ["hora medicao"]):
        return replace(header, format="INMET")
    return header


def _dwd(header: Header, names: Sequence[str], first_row: Sequence[str]) -> Header:
    if len(first_row) <= (date := names.index("MESS_DATUM")) or len(first_row[date]) <= len("yyyymmdd"):
        return replace(header, format="DWD daily")
    kind = DWD_TEN_MINUTES if any(name.endswith("_10") for name in names) else "DWD"
    return replace(header, format=kind, timezone="UTC", stamp="end")


def with_dwd_zones(records: Records) -> list[Records]:
    """Split DWD's 10-minute records by zone: their timestamps are in CET before 2000, and in UTC since."""
    early = records.time < _DWD_UTC_SINCE
    if not early.any():
        return [records]
    in_cet = replace(records.take(early), layout=records.layout._replace(timezone="+01:00"))
    return [part for part in (in_cet, records.take(~early)) if len(part)]


def read_dwd_position(lines: Iterable[str], metadata: FileMetadata) -> None:
    """Take the latest position from ``Metadaten_Geographie``, which has a row for each place the station has had."""
    for line in lines:
        try:
            altitude, latitude, longitude = map(float, line.split(";")[1:4])
        except ValueError:
            continue
        metadata.position = {"latitude": latitude, "longitude": longitude, "altitude": altitude}


def _knmi(header: Header, names: Sequence[str], preamble: Sequence[str], metadata: FileMetadata) -> Header:
    for found in filter(None, map(_KNMI_STATION.fullmatch, preamble)):
        longitude, latitude, altitude = map(float, found.groups()[1:])
        metadata.stations[found[1]] = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    if len(metadata.stations) == 1:
        metadata.position = dict(*metadata.stations.values())
    if names[2:3] in (["HH"], ["H"]):
        return replace(header, format="KNMI hourly", timezone="UTC", stamp="end")
    return replace(header, format="KNMI daily")


def _pangaea(header: Header, preamble: Sequence[str]) -> Header:
    """PANGAEA's ``Date/Time`` is UTC. Only BSRN says which end of the interval it marks."""
    zone = "UTC" if "Date/Time" in header.names else None
    header = replace(header, margin=max(len(header.names) - 2, 0))  # a row may end at its last value
    if any("BSRN" in line or "measurements of radiation at station" in line for line in preamble):
        return replace(header, format="PANGAEA (BSRN)", timezone=zone, stamp="start")
    return replace(header, format="PANGAEA", timezone=zone)


def davis_header(preamble: Sequence[str], first_line: str, delimiter: str, mapped: frozenset[str]) -> Header | None:
    """Return the header of a WeatherLink export, whose names are written on two lines: "Temp" above "Out".

    Returns None for other files, and if the ``mapped`` columns are named by the lower line alone.
    """
    lines = [line.rstrip("\r\n ") for line in preamble if line.strip(f"- \t{delimiter}")][-2:]
    if len(lines) < 2:
        return None
    upper, lower = (set(re.findall(r"[A-Za-z]+", line)) for line in lines)
    if not ({"Temp", "Hi", "Low"} <= upper and {"Out", "Temp"} <= lower):
        return None
    if delimiter == " ":
        above, below = _aligned_words(lines[0], lines[1], first_line)
    else:
        above, below = ([cell.strip(' "') for cell in line.split(delimiter)] for line in lines)
        above = [""] * (len(below) - len(above)) * (above[0] == "Temp") + above  # leading tabs are easily lost
    names = [f"{top} {bottom}".strip() for top, bottom in zip([*above, *[""] * len(below)], below, strict=False)]
    if mapped & ({name.casefold() for name in below} - {name.casefold() for name in names}):
        return None
    return replace(header_of(names), format="Davis WeatherLink", on_two_lines=True)


def _aligned_words(upper: str, lower: str, row: str) -> tuple[list[str], list[str]]:
    """Return the words of both lines by column. Columns are aligned at their right edge."""
    ends = [word.end() for word in _WORD.finditer(lower)]
    if len(ends) != len(row.split()):
        ends = [word.end() for word in re.finditer(r"\S+", row)]
    if upper.endswith("Arc.") and lower.endswith("Int."):  # these end together, even if an indent has been lost
        upper = upper.strip().rjust(len(lower))

    def by_column(line: str) -> list[str]:
        cells = [""] * len(ends)
        for word in _WORD.finditer(line):
            column = next((index for index, end in enumerate(ends) if end >= word.end() - 1), len(ends) - 1)
            cells[column] = f"{cells[column]} {word[0]}".strip()
        return cells

    return by_column(upper), by_column(lower)
