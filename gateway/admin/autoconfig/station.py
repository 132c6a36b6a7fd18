"""A station's keys, as far as one of its files shows them."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gateway.admin.autoconfig.channels import Guess, guess_channels
from gateway.common.errors import GatewayError
from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.config.parsing import ReadingOptions
from gateway.formats.files import read_file
from gateway.formats.metadata import FileMetadata
from gateway.ingest.interval_checks import INTERVALS, Spacing, spelled_period

_ENOUGH_ROWS = 20_000
_OF_ANY_CONVENTION = ("delimited text", "xlsx", "JSON")
"""Unlike a logger's own formats, which stamp the end."""
_NAMES_OF_ROLES = {"stamp": "TIMESTAMP", "excel": "TIMESTAMP", "day_of_year": "doy"}


@dataclass
class Proposal:
    """``keys`` are those of a station's table that the file settles, without its channels.

    ``records`` are the file's first, and ``notes`` what the user should know of the proposal.
    """

    name: str = "station"
    keys: dict[str, Any] = field(default_factory=dict)
    channels: dict[str, Guess] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    columns: tuple[str, ...] = ()
    records: Records | None = None

    def table(self) -> dict[str, Any]:
        """As in a configuration, though perhaps without latitude, longitude and timezone. Voltages are left out."""
        channels = {
            name: {"column": guess.column, "unit": guess.unit} if guess.unit else guess.column
            for name, guess in self.channels.items()
            if not guess.is_voltage
        }
        return self.keys | {"channels": channels}


def propose(path: Path, options: ReadingOptions | None = None) -> Proposal:
    """Raises GatewayError if the file cannot be read."""
    options, file_metadata = options or ReadingOptions(), FileMetadata()
    tables: dict[Layout, list[Records]] = {}
    rows, refused = 0, None
    for parsed in read_file(path, options, file_metadata=file_metadata):
        refused = refused or next(iter(parsed.rejects), None)
        for records in parsed.records:
            tables.setdefault(records.layout, []).append(records)
            rows += len(records)
        if rows >= _ENOUGH_ROWS:
            break
    if not tables and (refused or file_metadata.header is None):
        raise GatewayError(
            f"{path}: {refused.reason if refused else 'it has no rows'}, so there is nothing to propose from"
        )
    if tables:
        records = Records.join(max(tables.values(), key=lambda parts: sum(map(len, parts))))
    else:
        layout = (
            Layout(file_metadata.header.names, file_metadata.header.units) if file_metadata.header else Layout((), ())
        )
        records = Records(layout, np.empty(0, np.int64), np.empty((0, len(layout.columns))))
    name = "_".join(re.findall(r"[a-z0-9]+", file_metadata.station.lower()))[:40] or "station"
    proposal = Proposal(
        name, dict(file_metadata.position), notes=file_metadata.notes, columns=file_metadata.names, records=records
    )
    interval = _add_time(proposal, records, file_metadata)
    if date_order := options.date_order or file_metadata.date_order:
        proposal.keys["date_order"] = date_order
    if file_metadata.headerless:
        _add_columns(proposal, file_metadata)
    else:
        proposal.channels = guess_channels(records, interval, file_metadata.legend)
    return proposal


def _add_time(proposal: Proposal, records: Records, file_metadata: FileMetadata) -> int:
    layout, spacing = records.layout, Spacing()
    spacing.add(records.time)
    step = layout.interval or spacing.usual
    interval = min(INTERVALS, key=lambda allowed: abs(np.log(allowed / max(step, 1)))) if step is not None else 60
    if step is None:
        proposal.notes.append("it has too few rows to show the interval: check it")
    elif abs(step - interval) > 0.1 * interval:
        proposal.notes.append(f"its rows are {spelled_period(step)} apart, which no interval matches")
    if zone := layout.timezone or file_metadata.named_zone:
        proposal.keys["timezone"] = zone
    halfway = (
        len(records) > 1
        and interval < 86400
        and (records.time % (interval * MICROSECONDS) * 2 == interval * MICROSECONDS).all()
    )
    if not (layout.stamp or halfway) and interval > 60 and file_metadata.format in _OF_ANY_CONVENTION:
        proposal.notes.append('its times are taken to end their interval: if they begin it, set stamp = "start"')
    proposal.keys |= {"interval": spelled_period(interval), "stamp": layout.stamp or ("middle" if halfway else "end")}
    return interval


def _add_columns(proposal: Proposal, file_metadata: FileMetadata) -> None:
    roles = {index: _NAMES_OF_ROLES.get(role, role) for role, index in file_metadata.time_roles.items()}
    proposal.columns = tuple(roles.get(index, f"column_{index + 1}") for index in range(len(file_metadata.names)))
    if file_metadata.format == "mixed-array":
        proposal.keys["table"] = int(file_metadata.names[0].removeprefix("array").partition("_")[0])
    proposal.keys["columns"] = list(proposal.columns)
    proposal.notes.append("it has no header, so no channel can be told by name: map them to its columns")
