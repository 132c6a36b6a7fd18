"""Writes a station's raw records as CSV."""

from collections.abc import Iterator
from typing import TextIO

from gateway.common.records import Records
from gateway.common.spans import Span, merged, within
from gateway.formats import record_table
from gateway.processing import record_ranges
from gateway.processing.pipeline import Pipeline
from gateway.store import raw
from processors.arrays import Ints


def write_records(out: TextIO, pipeline: Pipeline, station: str, source: str | None, span: Span) -> int:
    """Writes the records in a UTC range that are not withdrawn, and returns their number."""
    store = pipeline.store
    ranges = [pair for pair in record_ranges.of_range(pipeline, station, source, span) if raw.extent(store, *pair)]
    ranges = [(entry, stamps) for entry, stamps in ranges if entry.stored]
    entries = list(dict.fromkeys(entry for entry, _ in ranges))

    def batches() -> Iterator[list[tuple[int, Records, Ints]]]:
        for whole in merged(stamps for _, stamps in ranges):
            for batch in raw.batches(store, entries, whole):
                parts = ((entry, part) for entry, stamps in ranges for part in within([stamps], batch))
                yield [(entries.index(entry), *raw.read(store, entry, part)) for entry, part in parts]

    return record_table.write(out, [record_table.Origin(entry.source, entry.layout) for entry in entries], batches())
