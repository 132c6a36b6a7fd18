"""Proposing many stations at once, from a list of stations or from files that hold several."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gateway.admin.autoconfig.station import ENOUGH_ROWS, Proposal, propose_from
from gateway.common.errors import GatewayError, UsageError
from gateway.common.records import Records
from gateway.config.base import nearest
from gateway.config.parsing import ReadingOptions
from gateway.formats import cells, station_column, station_tables
from gateway.formats.files import read_file, text_lines
from gateway.formats.metadata import FileMetadata
from gateway.formats.station_tables import StationHeader
from gateway.formats.time_names import is_time_name, role_of

NORMALS_YEAR = 2001
"""Monthly normals have no year, so they are stored in this common year."""
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 180), "altitude": (-500, 9000)}
_Positions = dict[str, dict[str, float]]


def holds_stations(path: Path) -> bool:
    """Return whether the file has a row for each station."""
    header = _header(path)
    return header is not None and (bool(header.periods) or _is_list(header))


def _header(path: Path) -> StationHeader | None:
    lines = list(islice(text_lines(path), 20))
    is_preamble = len(lines) > 1 and all(line.startswith("#") for line in lines[:2])
    return None if is_preamble else station_tables.station_header(lines)


def _is_list(header: StationHeader) -> bool:
    """A list names and places its stations, and has no time."""
    has_time = any(is_time_name(name) or role_of(name) == "date" for name in header.names)
    is_placed = {"latitude", "longitude"} <= station_tables.position_columns(header.names).keys()
    return is_placed and not has_time and not header.periods and station_tables.id_column(header.names) is not None


class Network:
    """The proposed ``stations``, the ``files`` that hold their data, and the ``column`` that names them there."""

    def __init__(self, column: str | None, options: ReadingOptions) -> None:
        self.stations: list[Proposal] = []
        self.files: list[Path] = []
        self.column: str | None = None
        self._asked, self._options = column, options.model_copy(update={"normals_year": NORMALS_YEAR})
        self._positions: _Positions = {}
        self._sample: list[Records] = []
        self._metadata = FileMetadata()

    def propose(self, paths: Sequence[Path], given: Mapping[str, Any]) -> None:
        """Read the files and fill in ``stations``. Raises GatewayError if a file cannot be read."""
        lists = {path: header for path in paths if (header := _header(path)) and _is_list(header)}
        for path, header in lists.items():
            self._read_list(path, header)
        self.files = [path for path in paths if path not in lists]
        for path in self.files:
            self._read_data(path, needs_column=not lists)
        notes = [] if self.files else self._read_neighbouring_file(paths[0])
        if not self._positions:
            raise GatewayError(f"{paths[0]}: it names no station with any value")
        if self._sample:
            shared = propose_from(Records.join(self._sample), self._metadata, self._options, given)
        else:
            shared = Proposal(keys=dict(given))
        shared.notes += notes
        keys = {key: value for key, value in shared.keys.items() if key not in _LIMITS or key in given}
        for name, position in self._positions.items():
            station = replace(shared, name=name, keys=keys | position, guessed=dict(shared.guessed))
            _add_altitude(station)
            self.stations.append(station)

    def _read_list(self, path: Path, header: StationHeader) -> None:
        asked = [name for name in header.names if name.casefold() == (self._asked or "").casefold()]
        named = header.names.index(asked[0] if asked else station_tables.id_column(header.names) or "")
        columns = station_tables.position_columns(header.names)
        for row in header.rows(text_lines(path)):
            if len(row) <= max(named, columns["latitude"], columns["longitude"]) or not row[named]:
                raise GatewayError(f"{path}: the row {header.delimiter.join(row)[:80]!r} lacks a name or a position")
            name = row[named].lstrip("0") or "0" if row[named].isdecimal() else row[named]
            numbers = {key: cells.value_of(row[index], None)[0] for key, index in columns.items() if index < len(row)}
            position = _valid(numbers)
            if self._positions.setdefault(name, position) != position:
                raise GatewayError(f"{path}: station {name!r} is listed twice, at different positions: remove one")

    def _read_neighbouring_file(self, path: Path) -> list[str]:
        """Take the channels from a file beside the list that has a station's name in its own."""
        for other in sorted(path.parent.iterdir()):
            if other != path and other.is_file() and self._positions.keys() & re.split(r"[\W_]+", other.name):
                try:
                    self._read_data(other, needs_column=False, names_stations=False)
                except GatewayError:
                    continue
                self.files = [other]
                return [f"the channels are proposed from {other.name}, which lies beside it"]
        return ["it holds no data, so no channel is proposed: name a data file after it, or map the channels"]

    def _read_data(self, path: Path, needs_column: bool, names_stations: bool = True) -> None:
        metadata = FileMetadata()
        for parsed in read_file(path, self._options, file_metadata=metadata):
            for records in parsed.records:
                is_alike = not self._sample or records.layout == self._sample[0].layout
                if is_alike and sum(map(len, self._sample)) < ENOUGH_ROWS:
                    self._metadata = self._metadata if self._sample else metadata
                    self._sample.append(records)
                self.column = self._station_column(path, records, needs_column)
                if self.column and names_stations:
                    self._add_stations(records, self.column, metadata, only_listed=not needs_column)

    def _station_column(self, path: Path, records: Records, is_needed: bool) -> str | None:
        names = {name.casefold(): name for name in records.layout.columns}
        found = names.get((self._asked or "").casefold())
        if found is None and is_needed and self._asked:
            raise UsageError(f"{path} has no column {self._asked!r}; {nearest(self._asked, list(names.values())[:40])}")
        if (found := found or station_tables.id_column(records.layout.columns)) is None and is_needed:
            raise UsageError(f"{path}: say which column names the station, with --station-column")
        return found

    def _add_stations(self, records: Records, column: str, metadata: FileMetadata, only_listed: bool) -> None:
        columns = station_tables.position_columns(records.layout.columns)
        for row, name in enumerate(station_column.names_in(records, column)):
            if name and not only_listed and len(self._positions.get(name, ())) < max(len(columns), 1):
                position = _valid({key: float(records.values[row, index]) for key, index in columns.items()})
                self._positions[name] = metadata.stations.get(name, {}) | position | self._positions.get(name, {})


def _valid(position: dict[str, float]) -> dict[str, float]:
    """Drop what is missing or out of range, such as an altitude of -999."""
    if 180 < position.get("longitude", 0) <= 360:
        position["longitude"] = round(position["longitude"] - 360, 6)
    return {key: value for key, value in position.items() if _LIMITS[key][0] <= value <= _LIMITS[key][1]}


def _add_altitude(station: Proposal) -> None:
    """Kriging uses altitude, and sea level would be far off for a mountain station."""
    if "altitude" not in station.keys and {"latitude", "longitude"} <= station.keys.keys():
        from pvlib.location import lookup_altitude

        station.keys["altitude"] = float(np.round(lookup_altitude(station.keys["latitude"], station.keys["longitude"])))
        station.guessed["altitude"] = "it is taken from a relief map with cells of 9 km"
