"""Stores the all-sky GHI of downloaded CAMS files as the channel ``ghi_reference``."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gateway.common.errors import GatewayError
from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records
from gateway.config.station import FROM_CAMS, Station
from gateway.ingest.accept import IngestCounts, accept
from gateway.processing.pipeline import Pipeline
from gateway.store import state
from processors.arrays import HOUR
from processors.quantities import REFERENCE

_STORED = "cams_stored"
"""The state key of the files that have been stored."""
_COLUMNS_LINE = "# Observation period"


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
    text = path.read_text("utf-8", "replace")
    try:
        rows = list(csv.DictReader(text[text.index(_COLUMNS_LINE) :].splitlines(), delimiter=";"))
        starts, ends = np.array([row[_COLUMNS_LINE].split("/") for row in rows], "datetime64[us]").T
        step = int((ends[0] - starts[0]) / np.timedelta64(1, "s"))
        values = np.array([[float(row["GHI"]) * HOUR / step] for row in rows])
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise GatewayError(f"{path} is damaged ({error}); delete it, and it is downloaded again") from None
    return Records(Layout((REFERENCE,), ("W/m2",), "UTC", "start", step), starts.astype(np.int64), values)
