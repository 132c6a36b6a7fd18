"""Stores the all-sky GHI of downloaded CAMS files as the channel ``ghi_reference``."""

from collections.abc import Iterable
from pathlib import Path

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed, Records
from gateway.config.parsing import ReadingOptions
from gateway.config.station import FROM_CAMS, Station
from gateway.formats.files import read_file
from gateway.ingest.accept import IngestCounts, accept
from gateway.processing.pipeline import Pipeline
from gateway.store import state
from processors.arrays import HOUR
from processors.quantities import REFERENCE

_STORED = "cams_stored"
"""The state key of the files that have been stored."""


def _is_wanted(station: Station) -> bool:
    """False for clear-sky data, for daily data, and for a station that configures its own reference."""
    has_own = any(REFERENCE in feed.channels for feed in (station, *station.sources.values()))
    return bool(station.cams and station.cams.service != "mcclear" and station.cams.step != "1d" and not has_own)


def store_new(pipeline: Pipeline, name: str, files: Iterable[Path]) -> None:
    if not _is_wanted(pipeline.config.station(name)):
        return
    paths = {f"{path.parent.name}/{path.name}": path for path in files}
    stored = paths.keys() & state.get(pipeline.store, _STORED, name, [])
    for key in sorted(paths.keys() - stored):
        records = _read(paths[key])
        with pipeline.store.transaction():
            accept(pipeline, name, FROM_CAMS, Parsed([records]), IngestCounts(), live=False)
            state.put(pipeline.store, _STORED, name, sorted(stored := stored | {key}))


def _read(path: Path) -> Records:
    """The file has Wh/m² for periods in UTC, because that is what the download asks for."""
    try:
        pieces = list(read_file(path, ReadingOptions()))
        if rejected := [reject.reason for piece in pieces for reject in piece.rejects]:
            raise ValueError(rejected[0])
        rows = Records.join([records for piece in pieces for records in piece.records])
        if not rows.layout.interval or "ghi" not in rows.layout.columns:
            raise ValueError("it is not a CAMS table with GHI")
    except (GatewayError, ValueError, IndexError) as error:
        raise GatewayError(f"{path} is damaged ({error}); delete it, and it is downloaded again") from None
    values = rows.values[:, [rows.layout.columns.index("ghi")]] * HOUR / rows.layout.interval
    return Records(rows.layout._replace(columns=(REFERENCE,), units=("W/m2",)), rows.time, values)
