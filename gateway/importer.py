"""Importing files."""

from collections.abc import Sequence
from pathlib import Path

from gateway import catch_up, reconfigure
from gateway.accept import Tally, accept
from gateway.config.base import nearest
from gateway.config.station import IMPORTED
from gateway.errors import UsageError
from gateway.formats.files import read_file
from gateway.pipeline import Pipeline


def import_files(pipeline: Pipeline, station: str, source: str | None, files: Sequence[Path]) -> Tally:
    configured = pipeline.config.station(station)
    if source is not None and source not in configured.sources:
        raise UsageError(f"{station} has no source {source!r}; {nearest(source, configured.sources)}")
    options = configured.feed(source or IMPORTED)
    if source is None and options.columns is None:
        options = next((other for other in configured.sources.values() if other.columns), options)
    reconfigure.notice_changes(pipeline, [station])
    tally = Tally()
    for path in files:
        for parsed in read_file(path, options):
            accept(pipeline, station, source or IMPORTED, parsed, tally, live=False)
    catch_up.roll_up(pipeline, station)
    catch_up.deliver(pipeline)
    return tally
