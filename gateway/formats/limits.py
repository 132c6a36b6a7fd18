"""Limits on the size of input. Each is far above normal use."""

from gateway.common.records import Reject
from gateway.config.parsing import MAX_COLUMNS

__all__ = [
    "MAX_COLUMNS",
    "MAX_DOCUMENT_BYTES",
    "MAX_LINE_BYTES",
    "MAX_MESSAGE_BYTES",
    "ROWS_PER_BATCH",
    "rows_per_batch",
    "too_long",
]

MAX_LINE_BYTES = 1 << 20
MAX_MESSAGE_BYTES = 16 << 20
MAX_DOCUMENT_BYTES = 64 << 20
"""For a file that must be read whole: JSON, or a BSRN month."""
ROWS_PER_BATCH = 24_576
"""Each batch is one write transaction, which a running service must wait for."""
_CELLS_PER_BATCH = 1 << 21
_KEPT = 4096


def rows_per_batch(columns: int) -> int:
    """Return how many rows of this width to read at once."""
    return min(ROWS_PER_BATCH, _CELLS_PER_BATCH // max(columns, 1))


def too_long(content: bytes, what: str, limit: int, origin: str) -> Reject:
    return Reject(content[:_KEPT], f"the {what} is over the limit of {limit >> 20} MiB; its start is kept", origin)
