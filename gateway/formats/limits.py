"""How much input is read at once. Each limit is far above real use."""

from gateway.common.records import Reject
from gateway.config.parsing import MOST_COLUMNS

__all__ = ["LARGEST_DOCUMENT", "LONGEST_LINE", "LONGEST_MESSAGE", "MOST_COLUMNS", "ROWS_AT_ONCE", "too_long"]

LONGEST_LINE = 1 << 20
LONGEST_MESSAGE = 16 << 20
LARGEST_DOCUMENT = 64 << 20
"""Of a file that can only be read whole: JSON, or a BSRN month."""
ROWS_AT_ONCE = 24_576
"""Each piece of a file is one write transaction, beside a running service."""
_KEPT = 4096


def too_long(content: bytes, what: str, limit: int, origin: str) -> Reject:
    return Reject(content[:_KEPT], f"the {what} is over the limit of {limit >> 20} MiB; its start is kept", origin)
