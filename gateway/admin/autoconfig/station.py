"""A station's keys, as far as one of its files shows them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from gateway.admin.autoconfig import values
from gateway.admin.autoconfig.channels import Guess, choose_channels
from gateway.admin.autoconfig.publishers import PUBLISHERS, Publisher
from gateway.common.errors import GatewayError
from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.common.timetext import parse_zone, spelled_period
from gateway.config.parsing import ReadingOptions
from gateway.formats import station_tables
from gateway.formats.files import read_file
from gateway.formats.metadata import FileMetadata
from gateway.ingest.interval_checks import INTERVALS, Spacing
from processors.alignment import daylight_shift
from processors.arrays import DAY, HOUR, MINUTE, Ints
from processors.site import Site

ENOUGH_ROWS, _ENOUGH_CELLS = 50_000, 4_000_000
_OF_ANY_CONVENTION = ("delimited text", "JSON", "NetCDF", "PANGAEA")
"""Formats that do not say what a timestamp marks. In a logger's own formats it marks the end."""
_NAMES_OF_ROLES = {"stamp": "TIMESTAMP", "excel": "TIMESTAMP", "day_of_year": "doy"}
_LEADS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass
class Proposal:
    """A proposed station.

    ``keys`` are those of its table, without the channels, and ``guessed`` gives the reason for each that is a guess.
    ``left_out`` gives the reason for each column that is no channel. ``records`` are the file's first.
    """

    name: str = "station"
    keys: dict[str, Any] = field(default_factory=dict)
    channels: dict[str, Guess] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    columns: tuple[str, ...] = ()
    records: Records | None = None
    guessed: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    format: str = ""

    def table(self) -> dict[str, Any]:
        """Return it as in a configuration. Latitude, longitude and timezone may be missing. Voltages are left out."""
        keys = {name: guess.keys(name) for name, guess in self.channels.items() if not guess.is_voltage}
        return self.keys | {"channels": {name: own if len(own) > 1 else own["column"] for name, own in keys.items()}}


def propose(path: Path, options: ReadingOptions | None = None, given: Mapping[str, Any] = {}) -> Proposal:
    """Propose a station from a file. ``given`` keys win over the file's. Raises GatewayError if it is unreadable."""
    options, metadata = options or ReadingOptions(), FileMetadata()
    tables: dict[Layout, list[Records]] = {}
    rows, cells, refused = 0, 0, None
    for parsed in read_file(path, options, file_metadata=metadata):
        refused = refused or next(iter(parsed.rejects), None)
        for records in parsed.records:
            tables.setdefault(records.layout, []).append(records)
            rows, cells = rows + len(records), cells + records.values.size
        if rows >= ENOUGH_ROWS or cells >= _ENOUGH_CELLS:
            break
    if not tables and (refused or metadata.header is None):
        reason = refused.reason if refused else "it has no rows"
        raise GatewayError(f"{path}: {reason}, so there is nothing to propose from")
    if tables:
        records = Records.join(max(tables.values(), key=lambda parts: sum(map(len, parts))))
    else:
        layout = Layout(metadata.names, metadata.header.units if metadata.header else ())
        records = Records(layout, np.empty(0, np.int64), np.empty((0, len(layout.columns))))
    proposal = propose_from(records, metadata, options, given)
    if (column := station_tables.id_column(records.layout.columns)) and len(np.unique(records.time)) < 0.6 * len(
        records
    ):
        proposal.notes.append(f"its timestamps repeat: if it holds several stations, add --station-column {column!r}")
    return proposal


def propose_from(
    records: Records, metadata: FileMetadata, options: ReadingOptions, given: Mapping[str, Any]
) -> Proposal:
    """Propose a station from records that have been read."""
    name = "_".join(re.findall(r"[a-z0-9]+", metadata.station.lower()))[:40] or "station"
    form = metadata.header.format if metadata.header else metadata.format
    form = metadata.format if metadata.format in PUBLISHERS else form
    publisher = PUBLISHERS.get(form, Publisher())
    notes = [*metadata.notes, *filter(None, [publisher.note])]
    proposal = Proposal(name, {**metadata.position, **publisher.keys}, {}, notes, metadata.names, records, format=form)
    interval = _add_interval(proposal, records)
    _add_zone_and_stamp(proposal, records, metadata, interval, given.get("timezone"))
    proposal.keys |= given
    if date_order := options.date_order or metadata.date_order:
        proposal.keys["date_order"] = date_order
    if form == station_tables.BY_MONTH:
        proposal.keys["normals_year"] = options.normals_year
    if metadata.headerless:
        _add_columns(proposal, metadata)
        return proposal
    zone = records.layout.timezone or proposal.keys.get("timezone")
    starts = _utc_starts(records, interval, proposal.keys["stamp"], zone or "UTC")
    context = values.Context(records.time // MICROSECONDS, interval, proposal.keys, starts if zone else None)
    choice = choose_channels(records, context, metadata, publisher.columns(records, metadata, interval))
    proposal.channels, proposal.left_out = choice.channels, choice.left_out
    if {"latitude", "longitude"} <= proposal.keys.keys():
        _compare_with_the_sun(proposal, records, starts, interval, bool(records.layout.timezone or metadata.named_zone))
    return proposal


def _add_interval(proposal: Proposal, records: Records) -> int:
    spacing = Spacing()
    spacing.add(records.time)
    step = records.layout.interval or spacing.usual
    interval = min(INTERVALS, key=lambda allowed: abs(np.log(allowed / max(step, 1)))) if step is not None else 60
    if step is None:
        proposal.guessed["interval"] = "the file has too few rows to show the interval"
    elif abs(step - interval) > 0.1 * interval:
        proposal.guessed["interval"] = f"the rows are {spelled_period(step)} apart, which no interval matches"
    proposal.keys["interval"] = spelled_period(interval)
    return interval


def _add_zone_and_stamp(
    proposal: Proposal, records: Records, metadata: FileMetadata, interval: int, given_zone: str | None
) -> None:
    layout = records.layout
    if zone := layout.timezone or metadata.named_zone or proposal.keys.get("timezone"):
        proposal.keys["timezone"] = zone
        if given_zone not in (None, zone) and not layout.timezone and interval < DAY:
            proposal.notes.append(f"its times are stated to be in {zone}, but {given_zone} is used as you asked")
    period = interval * MICROSECONDS
    is_halfway = len(records) > 1 and interval < DAY and (records.time % period * 2 == period).all()
    stamp = layout.stamp or proposal.keys.get("stamp")
    if not stamp and is_halfway:
        proposal.guessed["stamp"] = "the timestamps lie halfway between round times"
    elif not stamp and proposal.format in _OF_ANY_CONVENTION:
        proposal.guessed["stamp"] = 'the file does not say; if its times begin their interval, set stamp = "start"'
    proposal.keys["stamp"] = stamp or ("middle" if is_halfway else "end")


def _utc_starts(records: Records, interval: int, stamp: str, zone: str) -> Ints:
    """Return the UTC start of each row, using the zone's offset at noon of its day."""
    local = records.time // MICROSECONDS
    days, day_of = np.unique(local.clip(0, 2**33) // DAY, return_inverse=True)
    noons = (datetime(1970, 1, 1, 12, tzinfo=parse_zone(zone)) + timedelta(day) for day in days.tolist())
    offsets = np.array([(noon.utcoffset() or timedelta()).total_seconds() for noon in noons], np.int64)
    starts: Ints = local - offsets[day_of] - int(_LEADS[stamp] * interval)
    return starts


def _compare_with_the_sun(
    proposal: Proposal, records: Records, starts: Ints, interval: int, zone_is_stated: bool
) -> None:
    """Use the hours of daylight to guess a missing zone or the meaning of the timestamps, or to doubt them."""
    guess, keys = proposal.channels.get("ghi"), proposal.keys
    if guess is None or guess.is_voltage or interval > HOUR:
        return
    index, order = records.layout.columns.index(guess.column), starts.argsort()
    raw = values.without_codes(records.values[order, index])
    ghi = values.converted("ghi", guess.unit or records.layout.units[index], raw, interval)
    site = Site(keys["latitude"], keys["longitude"], keys.get("altitude", 0), 0)
    shift = daylight_shift(starts[order], ghi, max(interval, MINUTE), site)
    if shift is None or shift.uncertainty > 20 * MINUTE:
        return
    if "timezone" not in keys:
        hours = round(shift.seconds / HOUR)
        hours += 24 * round((keys["longitude"] / 15 - hours) / 24) * (hours != 0)
        if abs(shift.seconds - round(shift.seconds / HOUR) * HOUR) < 20 * MINUTE and -12 <= hours <= 14:
            keys["timezone"] = f"{hours:+03}:00" if hours else "UTC"
            proposal.guessed["timezone"] = f"it fits the daylight of {shift.days} days"
        return
    fits_start = keys["stamp"] == "end" and interval >= 15 * MINUTE and abs(shift.seconds + interval) < interval / 3
    # With hourly rows, a zone that is wrong by an hour looks just the same.
    if fits_start and "stamp" in proposal.guessed and (interval < HOUR or zone_is_stated):
        keys["stamp"], proposal.guessed["stamp"] = "start", f"it fits the daylight of {shift.days} days"
    elif abs(shift.seconds) > 25 * MINUTE and not proposal.format.startswith("DWD"):
        amount = f"{abs(shift.seconds) / MINUTE:.0f} min {'later' if shift.seconds > 0 else 'earlier'}"
        remedy = 'set stamp = "start", or check timezone' if fits_start else "check timezone and longitude"
        proposal.notes.append(f"its daylight comes {amount} than the sun would bring it: {remedy}")


def _add_columns(proposal: Proposal, metadata: FileMetadata) -> None:
    roles = {index: _NAMES_OF_ROLES.get(role, role) for role, index in metadata.time_roles.items()}
    proposal.columns = tuple(roles.get(index, f"column_{index + 1}") for index in range(len(metadata.names)))
    if metadata.format == "mixed-array":
        proposal.keys["table"] = int(metadata.names[0].removeprefix("array").partition("_")[0])
    proposal.keys["columns"] = list(proposal.columns)
    proposal.notes.append("it has no header, so no channel can be recognised by name: map them to its columns")
