"""Writes the ``history`` entry that a warning or an alert offers to paste."""

import json
import re
from collections.abc import Mapping
from typing import Any

from gateway.common.timetext import logger_time

PASTE = "add this to the end of the configuration:"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=isinstance(value, str) and not value.isprintable())


def entry(station: str, source: str | None, start: int | None, end: int | None, **keys: Any) -> str:
    """Returns an entry's lines, each after a line break. ``start`` and ``end`` are the logger's, in microseconds."""
    table = f"stations.{_key(station)}" + (f".sources.{_key(source)}" if source else "")
    lines = [f"{key} = {logger_time(stamp)}" for key, stamp in (("from", start), ("to", end)) if stamp is not None]
    lines += [f"{key} = {_value(value)}" for key, value in keys.items()]
    return "\n".join(["", f"[[{table}.history]]", *lines])
