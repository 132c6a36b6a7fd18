"""Importing files."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from gateway.admin.delivery import deliver
from gateway.common.errors import UsageError
from gateway.common.records import Parsed
from gateway.common.spans import Span
from gateway.common.timetext import parse_zone
from gateway.config.base import nearest
from gateway.config.station import IMPORTED
from gateway.formats.files import read_file
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import campbell_text
from gateway.ingest.accept import IngestCounts, accept
from gateway.ingest.column_checks import ColumnChecker, unplaced
from gateway.processing import catch_up, channels, reconfigure
from gateway.processing.pipeline import Pipeline
from gateway.store import rejects
from gateway.store.raw import BLOCK_ROWS


def _differ(zone: str, other: str, stamps: Sequence[int]) -> bool:
    moments = (datetime(1970, 1, 1) + timedelta(microseconds=stamp) for stamp in stamps)
    return any(parse_zone(zone).utcoffset(each) != parse_zone(other).utcoffset(each) for each in moments)


class Importer:
    """One ``import``: each file is `store`d, and `finish` then processes them together."""

    def __init__(self, pipeline: Pipeline, station: str, source: str | None) -> None:
        self._pipeline, self._station, self._source = pipeline, station, source or IMPORTED
        self._configured = configured = pipeline.config.station(station)
        if source is not None and source not in configured.sources:
            remedy = nearest(source, configured.sources) if configured.sources else "leave --source out"
            raise UsageError(f"{station} has no source {source!r}; {remedy}")
        self._feed = configured.feed(self._source)
        self._spare = [] if source else list(configured.sources.values())
        self._checker = ColumnChecker(self._feed, configured.latitude)
        self._notes: list[str] = []
        self.tally = IngestCounts()
        reconfigure.notice_changes(pipeline, [station])

    def store(self, path: Path, progress: Callable[[int], None] = lambda done: None) -> str:
        """Says what the file held. Raises GatewayError if it cannot be read to its end; what came before is kept."""
        file_metadata, rows, stamps, on_our_clock = FileMetadata(), 0, [], False
        for parsed in read_file(path, self._feed, progress, file_metadata, self._spare):
            self._accept(parsed)
            for records in parsed.records:
                on_our_clock |= records.layout.timezone is None
                self._checker.add(records)
                rows += len(records)
                stamps += [int(records.time.min()), int(records.time.max())]
        self._notes += [f"{path.name}: {note}" for note in file_metadata.notes]
        if on_our_clock and (named := file_metadata.named_zone) and _differ(named, self._feed.timezone, stamps):
            self._notes.append(
                f"{path.name} names its time as {named}, but it is read with timezone = {self._feed.timezone!r}: "
                "if the name is right, mend timezone and run 'heliogate reprocess'"
            )
        if file_metadata.headerless and file_metadata.names[-1].startswith(("column_", "array")):
            self._notes.append(
                f"{path.name} has no header, so its columns are called {file_metadata.names[-1]!r} and so on; "
                "map those, or name them with 'columns'"
            )
        if not rows:
            return f"{file_metadata.format}, no rows"
        return (
            f"{file_metadata.format}, {rows} rows stamped {campbell_text(min(stamps))} to {campbell_text(max(stamps))}"
        )

    def _accept(self, parsed: Parsed) -> None:
        """A block to a transaction, so that a running service never waits long. The last one flushes them all."""
        blocks = [
            Parsed([records.take(slice(start, start + BLOCK_ROWS))])
            for records in parsed.records
            for start in range(0, len(records), BLOCK_ROWS)
        ] or [Parsed()]
        blocks[-1].rejects = parsed.rejects
        for block in blocks:
            with self._pipeline.store.transaction(durable=block is blocks[-1]):
                accept(self._pipeline, self._station, self._source, block, self.tally, live=False)

    def warnings(self) -> list[str]:
        """What the user should know or mend, each with its remedy."""
        found = [*self._notes, *self._checker.column_problems(), *self._checker.spacing_problems()]
        found += self._checker.size_problems()
        if self.tally.stored + self.tally.repeated and not self._checker.feeds_a_channel:
            own = [name for name, source in self._configured.sources.items() if source.channels != self._feed.channels]
            other = f"import with --source {own[0]}, or " if own and self._source == IMPORTED else ""
            found.append(
                f"the rows are stored, but feed no channel: {other}mend the channels and run 'heliogate reprocess' "
                "('heliogate init FILE' proposes them)"
            )
        if self.tally.rejected:
            last = rejects.newest(self._pipeline.store, self._station, 1)
            example = "".join(f", such as {each.origin or 'one'}: {each.reason}" for each in last)
            found.append(f"{self.tally.rejected} row(s) set aside{example}. 'heliogate rejects' lists them")
        return [*found, *filter(None, [unplaced(self._configured)])]

    def finish(self, progress: Callable[[Span], None] = lambda span: None) -> None:
        catch_up.roll_up(self._pipeline, self._station, progress)
        deliver(self._pipeline)


def import_files(pipeline: Pipeline, station: str, source: str | None, files: Sequence[Path]) -> IngestCounts:
    """An import with no display. It stops at a file that cannot be read."""
    importer = Importer(pipeline, station, source)
    for path in files:
        importer.store(path)
    for warning in importer.warnings():
        channels.warn_once(warning)
    importer.finish()
    return importer.tally
