"""Whole files."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from gateway.config.reading import ReadingOptions
from gateway.errors import GatewayError
from gateway.formats.lines import LineDecoder
from gateway.records import Parsed


def read_file(
    path: Path, options: ReadingOptions, progress: Callable[[int], None] = lambda done: None
) -> Iterator[Parsed]:
    """A file's records, a bounded piece at a time. ``progress`` is told the bytes read so far."""
    decoder = LineDecoder(options)
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            lines = ((f"{path.name}:{number}", line) for number, line in enumerate(stream, 1))
            while piece := list(islice(lines, 16384)):
                yield decoder.decode(piece)
                progress(file.tell())
    except (OSError, EOFError, zlib.error) as error:
        raise GatewayError(f"{path}: {error}") from None
