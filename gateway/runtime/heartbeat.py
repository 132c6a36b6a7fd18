"""The running service's conditions, for `status`. Not in the store, as they matter most when that is failing."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import orjson

from gateway.runtime.monitor import Condition

_FILE_NAME = "conditions.json"
_SPARE_BYTES = 16 << 10


def write(folder: Path, conditions: Mapping[str, Condition]) -> None:
    """Over the old text and with room to spare, so that a full disk can still be told of."""
    text = orjson.dumps({part: {"ok": each.ok, "detail": each.detail} for part, each in conditions.items()})
    descriptor = os.open(folder / _FILE_NAME, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        size = os.fstat(descriptor).st_size
        os.pwrite(descriptor, text.ljust(size if size >= len(text) else len(text) + _SPARE_BYTES), 0)
    finally:
        os.close(descriptor)


def read(folder: Path) -> dict[str, dict[str, Any]]:
    for _ in range(5):  # a read may cross a write
        with contextlib.suppress(OSError, orjson.JSONDecodeError):
            return dict(orjson.loads((folder / _FILE_NAME).read_bytes()))
    return {}
