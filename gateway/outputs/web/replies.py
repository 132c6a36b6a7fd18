"""HTTP replies, independent of the server that sends them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson


@dataclass(frozen=True)
class Reply:
    """A ``body`` that is an iterator is sent piece by piece."""

    status: int
    content_type: str
    body: bytes | Iterator[bytes] = b""
    headers: Mapping[str, str] = field(default_factory=dict)


class RefusedError(Exception):
    """Raised to answer a request with an HTTP error."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.reply = as_json({"error": message}, status, headers)


def as_json(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Reply:
    """Returns a JSON reply, in which NaN becomes null."""
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Reply(status, "application/json", body, headers or {})
