"""The health of the running service, for `status`. It has its own file, so that it works when the store fails."""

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
    """Write the conditions. The file keeps spare room and is overwritten in place, so this works on a full disk."""
    text = orjson.dumps({part: {"ok": each.ok, "detail": each.detail} for part, each in conditions.items()})
    descriptor = os.open(folder / _FILE_NAME, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        size = os.fstat(descriptor).st_size
        os.pwrite(descriptor, text.ljust(size if size >= len(text) else len(text) + _SPARE_BYTES), 0)
    finally:
        os.close(descriptor)


def read(folder: Path) -> dict[str, dict[str, Any]]:
    for _ in range(5):  # the file may be half written
        with contextlib.suppress(OSError, orjson.JSONDecodeError):
            return dict(orjson.loads((folder / _FILE_NAME).read_bytes()))
    return {}
