"""Parquet files. The table is converted to text and then read like a text file."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO

from gateway.formats.limits import rows_per_batch

MARK = b"PAR1"


def text_blocks(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Iterator[bytes]:
    """Yield the table as CSV, with its timestamp columns first. Raises ValueError if the file is unreadable."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    with opener() as stream:
        try:
            file = parquet.ParquetFile(stream)
            fields = sorted(file.schema_arrow, key=lambda field: not pa.types.is_timestamp(field.type))
            names = [field.name for field in fields]
            for number, batch in enumerate(file.iter_batches(rows_per_batch(len(names)), use_threads=False)):
                text = pa.BufferOutputStream()
                csv.write_csv(batch.select(names), text, csv.WriteOptions(include_header=number == 0))
                yield text.getvalue().to_pybytes()
        except (pa.ArrowException, OSError, KeyError) as error:
            raise ValueError(f"it cannot be read as Parquet: {error}") from None
