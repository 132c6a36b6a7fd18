"""Imports files."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gateway.admin import import_notes
from gateway.admin.delivery import deliver
from gateway.common.errors import GatewayError, UsageError
from gateway.common.records import MICROSECONDS, Parsed, Records
from gateway.common.spans import Span
from gateway.common.timetext import parse_zone
from gateway.config.base import nearest
from gateway.config.processing import Channel
from gateway.config.station import IMPORTED
from gateway.formats import station_column, station_tables
from gateway.formats.files import read_file
from gateway.formats.headers import Header
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import campbell_text
from gateway.ingest import program_changes
from gateway.ingest.accept import IngestCounts, accept
from gateway.ingest.column_checks import ColumnChecker, unplaced
from gateway.processing import catch_up, channels, dated_records, history_text, reconfigure, status
from gateway.processing.pipeline import Pipeline
from gateway.runtime.read_ahead import read_ahead
from gateway.store import imports, rejects
from gateway.store.blocks import BLOCK_ROWS


@dataclass
class _Target:
    """One source of one station.

    ``overwritten`` are rows of the files that are stored already, but that a later record contradicts. Each has
    the number of its import.
    """

    station: str
    source: str
    checker: ColumnChecker
    overwritten: list[tuple[int, Records]] = field(default_factory=list)


@dataclass
class _File:
    path: Path
    metadata: FileMetadata = field(default_factory=FileMetadata)
    number: int | None = None
    rows: int = 0
    stamps: list[int] = field(default_factory=list)
    is_on_our_clock: bool = False
    station_names: dict[str, set[str]] = field(default_factory=dict)
    """The values in a column that seems to name stations."""


def _differ(zone: str, other: str, stamps: Sequence[int]) -> bool:
    moments = (datetime(1970, 1, 1) + timedelta(microseconds=stamp) for stamp in stamps)
    return any(parse_zone(zone).utcoffset(each) != parse_zone(other).utcoffset(each) for each in moments)


class Importer:
    """One ``import``: `store` each file, then call `finish` to process them together.

    With ``station_column``, that column names each row's station, and ``station`` may limit the import to one.
    """

    def __init__(
        self, pipeline: Pipeline, station: str | None, source: str | None, station_column: str | None = None
    ) -> None:
        self._pipeline, self._source, self._column = pipeline, source, station_column
        names = list(pipeline.config.stations) if station is None else [station]
        if source is not None:
            names = [name for name in names if source in pipeline.config.station(name).sources] or names[:1]
        self._names, self._station, self._is_limited = names, names[0], station is not None
        self._configured = configured = pipeline.config.station(names[0])
        if source is not None and source not in configured.sources:
            remedy = nearest(source, configured.sources) if configured.sources else "leave --source out"
            raise UsageError(f"{names[0]} has no source {source!r}; {remedy}")
        self._feed = self._reading = configured.feed(source or IMPORTED)
        if station_column:  # a mapped column is never taken for a part of the time
            channels = self._feed.channels | {"(station)": Channel.model_construct(column=station_column)}
            self._reading = self._feed.model_copy(update={"channels": channels})
        self._spare = [] if source else list(configured.sources.values())
        self._targets: dict[tuple[str, str], _Target] = {}
        self._numbers: list[int] = []
        self._notes: list[str] = []
        self.unknown_stations: Counter[str] = Counter()
        self.tally = IngestCounts()
        reconfigure.notice_changes(pipeline, names)

    @property
    def stations(self) -> list[str]:
        """The stations that have been given rows."""
        return list(dict.fromkeys(station for station, _ in self._targets)) if self._column else [self._station]

    def store(self, path: Path, progress: Callable[[int], None] = lambda done: None) -> str:
        """Says what the file held. Raises GatewayError if it cannot be read to its end; what came before is kept."""
        file = _File(path)
        read = read_file(path, self._reading, progress, file.metadata, self._spare)
        # Note each piece's header at once, because reading the next piece may change it.
        pieces: Iterator[tuple[Parsed, Header | None]] = ((parsed, file.metadata.header) for parsed in read)
        if not status.is_running(self._pipeline.store):  # a running service needs the second core
            pieces = read_ahead(pieces)
        for parsed, header in pieces:
            self._accept(file, parsed, header.serial if header else None)
            for records in parsed.records:
                file.is_on_our_clock |= records.layout.timezone is None
                file.rows += len(records)
                file.stamps += [int(records.time.min()), int(records.time.max())]
        self._notes += self._notes_on(file)
        if not file.rows:
            return f"{file.metadata.format}, no rows"
        first, last = campbell_text(min(file.stamps)), campbell_text(max(file.stamps))
        return f"{file.metadata.format}, {file.rows} rows stamped {first} to {last}"

    def _notes_on(self, file: _File) -> Iterator[str]:
        name, metadata = file.path.name, file.metadata
        yield from (f"{name}: {note}" for note in metadata.notes)
        if file.is_on_our_clock and (zone := metadata.named_zone) and _differ(zone, self._feed.timezone, file.stamps):
            problem = f"{name} names its time as {zone}, but it is read with timezone = {self._feed.timezone!r}"
            start, end = min(file.stamps), max(file.stamps) + MICROSECONDS
            inventory = self._pipeline.inventory(self._station)
            if all(start <= entry.first and entry.last < end for entry, _ in inventory.own):
                yield f"{problem}: if the name is right, correct timezone and run 'heliogate reprocess'"
            elif any(base.zone != zone for _, base in inventory.own if base.stamps[0] <= start < base.stamps[1]):
                entry = history_text.entry(self._station, self._source, start, end, timezone=zone)
                yield f"{problem}. If the name is right, {history_text.PASTE}{entry}"
        if metadata.headerless and metadata.names[-1].startswith(("column_", "array")):
            yield (
                f"{name} has no header, so its columns are called {metadata.names[-1]!r} and so on; "
                "map those, or name them with 'columns'"
            )
        for column, names in file.station_names.items():
            if len(names) > 1:
                yield (
                    f"{name} seems to hold several stations ({', '.join(sorted(names)[:3])}), which are now merged. To "
                    f"separate them, run 'heliogate imports --withdraw {file.number}' and import it again with "
                    f"--station-column {column!r}"
                )

    def _parts(self, file: _File, records: Records) -> Iterator[tuple[str, Records]]:
        """Yields the records of each station."""
        if self._column is None:
            column = station_tables.id_column(records.layout.columns)
            if column and len(np.unique(records.time)) < 0.7 * len(records):
                file.station_names.setdefault(column, set()).update(station_column.names_in(records, column))
            yield self._station, records
            return
        columns = {name.casefold(): name for name in records.layout.columns}
        if self._column.casefold() not in columns:
            known = nearest(self._column, records.layout.columns[:40])
            raise GatewayError(f"{file.path} has no column {self._column!r}; {known}")
        wanted = {station_column.canonical(name): name for name in self._names}
        for name, own in station_column.by_station(records, columns[self._column.casefold()]):
            if name in wanted:
                yield wanted[name], own
            elif not self._is_limited:
                self.unknown_stations[name] += len(own)

    def _target(self, station: str, sent_by: str | None) -> _Target:
        """Records from ``heliogate records`` return to their own source, if the station still has it."""
        configured = self._pipeline.config.stations[station]
        is_known = sent_by is not None and (sent_by in configured.sources or sent_by.startswith("("))
        source = self._source or (sent_by if is_known else None) or IMPORTED
        if (station, source) not in self._targets:
            checker = ColumnChecker(configured.feed(source), configured.latitude)
            self._targets[station, source] = _Target(station, source, checker)
        return self._targets[station, source]

    def _accept(self, file: _File, parsed: Parsed, serial: str | None) -> None:
        """Stores a block in each transaction, so that a running service never waits long. The last one is durable."""
        store = self._pipeline.store
        blocks = []
        for station, records in (part for whole in parsed.records for part in self._parts(file, whole)):
            target = self._target(station, parsed.source)
            for part in dated_records.as_read(self._pipeline.config.stations[station], target.source, records):
                target.checker.add(part)
            blocks += [(target, records.take(slice(at, at + BLOCK_ROWS))) for at in range(0, len(records), BLOCK_ROWS)]
        for index, (target, records) in enumerate(blocks, 1):
            with store.transaction(durable=index == len(blocks)):
                if file.number is None:
                    self._numbers.append(imports.next_number(store))
                file.number, name = self._numbers[-1], str(file.path.absolute())
                imports.begin(store, file.number, target.station, target.source, name, serial or None)
                self._store_block(target, file.number, records)
        if parsed.rejects:
            refused, source = Parsed(rejects=parsed.rejects), self._source or IMPORTED
            accept(self._pipeline, self._station, source, refused, self.tally, live=False)

    def _store_block(self, target: _Target, number: int, records: Records, overwrite: bool = False) -> None:
        tally, before = self.tally, (self.tally.stored, self.tally.repeated, self.tally.conflicting)
        added = accept(
            self._pipeline, target.station, target.source, Parsed([records]), tally, False, number, overwrite
        )
        tally.repeated -= len(records) * overwrite  # they were counted as repeats when they were first read
        counts = (tally.stored - before[0], tally.repeated - before[1], tally.conflicting - before[2])
        stamps = int(records.time.min()), int(records.time.max())
        imports.count(self._pipeline.store, number, target.station, stamps, counts)
        if overwrite:
            return
        # Only the last row that the files have for a timestamp is put back in use.
        target.overwritten = [(n, rows.take(~np.isin(rows.time, records.time))) for n, rows in target.overwritten]
        for rows in (each.overwritten for each in added if each.overwritten):
            ordered = records.take(records.time.argsort(kind="stable"))
            last = ordered.take(ordered.time.searchsorted(rows.time, "right") - 1)
            target.overwritten.append((number, rows.take(rows.equals(last))))

    def _put_back_overwritten(self) -> None:
        for target in self._targets.values():
            waiting, target.overwritten = target.overwritten, []
            for number, records in (pair for pair in waiting if len(pair[1])):
                with self._pipeline.store.transaction():
                    self._store_block(target, number, records, overwrite=True)

    def warnings(self) -> list[str]:
        """Returns what the user should know or correct, each with its remedy. Call it after the last file."""
        self._put_back_overwritten()
        store, found = self._pipeline.store, list(self._notes)
        for target in self._targets.values():
            found += [f"{target.station}: " * bool(self._column) + problem for problem in self._problems(target)]
        for entry in (entry for number in self._numbers for entry in imports.listed(store, number=number)):
            found += import_notes.doubts(store, entry)
        if unknown := self.unknown_stations:
            names = ", ".join(map(repr, list(unknown)[:5])) + (f" and {len(unknown) - 5} more" * (len(unknown) > 5))
            found.append(
                f"{unknown.total()} row(s) were not stored, because the configuration has no station {names}: "
                "add those stations and import the file again"
            )
        if self.tally.rejected:
            last = rejects.newest(store, self._station, 1)
            example = "".join(f", such as {each.origin or 'one'}: {each.reason}" for each in last)
            found.append(f"{self.tally.rejected} row(s) set aside{example}. 'heliogate rejects' lists them")
        return [*found, *filter(None, [unplaced(self._configured)])]

    def _problems(self, target: _Target) -> list[str]:
        where, checker = (self._pipeline, target.station, target.source), target.checker
        configured = self._pipeline.config.stations[target.station]
        columns, spacing = checker.column_problems(), checker.spacing_problems()
        renamed = list(program_changes.column_changes(*where))
        if spacing and (changes := list(program_changes.interval_changes(*where))):
            spacing = changes
        if renamed:  # the usual advice, to map the new name, would blank the earlier records
            columns = [*(each for each in columns if not each.startswith("there is no column")), *renamed]
        elif not checker.feeds_a_channel:
            own = [name for name, source in configured.sources.items() if source.channels != self._feed.channels]
            other = f"import with --source {own[0]}, or " if own and target.source == IMPORTED else ""
            columns.append(
                f"the rows are stored, but feed no channel: {other}correct the channels and run 'heliogate reprocess' "
                "('heliogate init FILE' proposes them)"
            )
        return [*columns, *spacing, *checker.size_problems()]

    def finish(self, progress: Callable[[Span], None] = lambda span: None) -> None:
        self._put_back_overwritten()
        for station in self.stations:
            catch_up.roll_up(self._pipeline, station, progress)
        deliver(self._pipeline)


def import_files(pipeline: Pipeline, station: str, source: str | None, files: Sequence[Path]) -> IngestCounts:
    """Imports without showing progress. It stops at a file that cannot be read."""
    importer = Importer(pipeline, station, source)
    for path in files:
        importer.store(path)
    for warning in importer.warnings():
        channels.warn_once(warning)
    importer.finish()
    return importer.tally
