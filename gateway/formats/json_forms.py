"""Decodes JSON records: Campbell's CSIJSON and GeoJSON, and flat objects of names and values."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import orjson

from gateway.common.layout import Layout
from gateway.common.records import Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import cells
from gateway.formats.cells import Dialect
from gateway.formats.clock import Clock
from gateway.formats.headers import Header, header_of
from gateway.formats.stamps import looks_like_date
from gateway.formats.table import Batch, Row, Table, fit_table
from gateway.formats.time_names import is_time_name
from gateway.formats.time_search import Sample

_log = logging.getLogger(__name__)
START = re.compile(rb"\{|\[\s*[{\]]")
_BARE_WORDS = re.compile(rb'("(?:[^"\\]|\\.)*+"?)|([+-]?(?:nan|inf(?:inity)?))', re.I | re.S)
_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?")
_MAX_TABLES = 256
_MAX_DEPTH = 8
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}
_CAMPBELL_TRUE = -1.0


def loads(payload: bytes) -> Any:
    """Parses JSON, allowing the bare NAN and INF that loggers write. Raises ValueError."""
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        quoted = _BARE_WORDS.sub(lambda match: match[1] or b'"' + match[2] + b'"', payload.rstrip(b"\0"))
    try:
        text = quoted.decode()
    except UnicodeDecodeError:
        text = quoted.decode("cp1252", "replace")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None


def without_comments(text: bytes) -> bytes:
    """Removes the comment lines and code fences that come with pasted JSON."""
    return re.sub(rb"(?m)^[ \t]*(?:```|//|#)[^\r\n]*", b"", text).lstrip()


def is_one_a_line(start: bytes) -> bool:
    """Returns True if the text has one JSON object on each line, and is not a single document."""
    return re.match(rb"\{[^\r\n]*\}[ \t]*[\r\n]\s*\{", without_comments(start)) is not None


class TooManyRejectsError(Exception):
    """A document has so many unreadable records that a reject for each would fill the memory."""


class JsonDecoder:
    """Decodes JSON documents. After `add`, ``more`` is True if the logger has more, and ``header`` is the latest."""

    def __init__(self, options: ReadingOptions, max_rejects: float = math.inf) -> None:
        self._options, self._max_rejects = options, max_rejects
        self._tables: dict[Any, Table] = {}
        self._first_to_feed: dict[str, str] = {}
        self.more = False
        self.header: Header | None = None

    def add(self, document: Any, batch: Batch, origin: str, arrived: float | None) -> None:
        items = document if isinstance(document, list) else [document]
        # All the timestamps of a file together can show the order of day and month, where one cannot.
        peers = items if arrived is None else ()
        for item in items:
            try:
                if not isinstance(item, dict):
                    raise ValueError("a JSON record must be an object of names and values")
                if "head" in item and "data" in item:
                    self._csijson(item, batch, origin)
                elif item.get("type") in ("Feature", "FeatureCollection"):
                    for feature in _part(item, "features", list) if "features" in item else [item]:
                        self._geojson(feature, batch, origin)
                elif len(lists := [value for value in item.values() if _is_list_of_records(value)]) == 1:
                    self.add(lists[0], batch, origin, arrived)
                else:
                    batch.rows.append(self._flat(item, arrived, peers))
            except ValueError as error:
                self._reject(batch, item, error, origin)

    def _reject(self, batch: Batch, item: Any, error: ValueError, origin: str) -> None:
        if len(batch.rejects) >= self._max_rejects:
            raise TooManyRejectsError(f"more unreadable JSON records than the limit of {self._max_rejects}: {error}")
        batch.rejects.append(_reject(item, error, origin))

    def _table(self, key: Any, make: Callable[[], Table]) -> Table:
        if (table := self._tables.get(key)) is None:
            if len(self._tables) >= _MAX_TABLES:
                self._tables.clear()
            table = self._tables[key] = make()
        self.header = table.header
        return table

    def _campbell_table(self, names: Sequence[Any], units: Sequence[Any], **file_metadata: Any) -> Table:
        if not all(isinstance(name, str) for name in names):
            raise ValueError("a field has no name")
        header = replace(header_of(["TIMESTAMP", *names], ["", *(str(unit or "") for unit in units)]), **file_metadata)
        if header.table and self._options.table is None:
            self._warn_of_shared_column(header)
        return Table(header, Clock({"stamp": 0}, self._options.date_order), Dialect(), self._options)

    def _warn_of_shared_column(self, header: Header) -> None:
        """Warns if two tables have a channel's column, because an hourly mean could then be used as a minute's."""
        mapped = self._options.mapped_columns()
        for name in (name for name in header.names if name.casefold() in mapped):
            if (first := self._first_to_feed.setdefault(name.casefold(), header.table)) != header.table:
                _log.warning(
                    "the tables %r and %r both give %r, so their values are mixed: name one with the source's 'table'",
                    first,
                    header.table,
                    name,
                )
                return

    def _csijson(self, document: dict[str, Any], batch: Batch, origin: str) -> None:
        head = _part(document, "head", dict)
        fields, records = _part(head, "fields", list), _part(document, "data", list)
        self.more = document.get("more") is True
        file_metadata = head["environment"] if isinstance(head.get("environment"), dict) else {}
        table_name, described = str(file_metadata.get("table_name", "")), orjson.dumps(fields)

        def make(numbered: bool) -> Table:
            listed = [{"name": "RECORD", "units": "RN"}] * numbered + fields
            names = [_part(each, "name", str) for each in listed]
            units = [each.get("units") for each in listed]
            station = str(file_metadata.get("station_name", ""))
            return self._campbell_table(names, units, format="CSIJSON", table=table_name, station=station)

        tables = {
            numbered: self._table((table_name, described, numbered), lambda: make(numbered))  # noqa: B023
            for numbered in {isinstance(record, dict) and "no" in record for record in records}
        }
        for record in records:
            try:
                values, numbered = _part(record, "vals", list), "no" in record
                values = [record["no"], *values] if numbered else values
                batch.rows.append(_campbell_row(tables[numbered], _part(record, "time", str), values))
            except ValueError as error:
                self._reject(batch, record, error, origin)

    def _geojson(self, feature: Any, batch: Batch, origin: str) -> None:
        file_metadata = _part(
            feature, "Properties" if isinstance(feature, dict) and "Properties" in feature else "properties"
        )
        names, observations = _part(file_metadata, "observationNames", list), _part(file_metadata, "observations")
        name = origin.rpartition("/")[2] if "/" in origin else ""  # only the topic names the table
        table = self._table(
            (name, orjson.dumps(names)), lambda: self._campbell_table(names, (), format="GeoJSON", table=name)
        )
        for stamp, values in observations.items():
            try:
                batch.rows.append(_campbell_row(table, stamp, _part(observations, stamp, list)))
            except ValueError as error:
                self._reject(batch, {stamp: values}, error, origin)

    def _flat(self, item: dict[str, Any], arrived: float | None, peers: Sequence[Any]) -> Row:
        if any(isinstance(value, dict | list) for value in item.values()):
            item = dict(_flattened(item, "", 0))
        names, values = tuple(item), list(item.values())
        table = self._table(names, lambda: self._flat_table(item, peers))
        try:
            return _flat_row(table, values, arrived)
        except ValueError:
            # The first timestamp may be from before the clock was set. It must not get all later ones rejected.
            anew = table if peers else self._flat_table(item, ())
            if anew is table or not (anew.clock and anew.clock.is_unmistakable and anew.kept == table.kept):
                raise
        row = _flat_row(anew, values, arrived)
        self._tables[names] = anew
        return row

    def _flat_table(self, item: dict[str, Any], peers: Sequence[Any]) -> Table:
        if not item:
            raise ValueError("an empty JSON object")

        def rows(items: Sequence[Any]) -> list[list[str]]:
            alike = (each for each in items if isinstance(each, dict) and each.keys() == item.keys())
            return [[str(each[name]) for name in item] for each in alike]

        sample = Sample(rows(peers[:200]) or rows([item]), (lambda: rows(peers) or rows([item])) if peers else None)
        table = fit_table(replace(header_of(list(item)), format="JSON"), sample, ",", self._options)
        if not table.kept:
            raise ValueError("a time with no values")
        # Any object could look like a record with no timestamp, so it must name a channel's column.
        if table.clock is None and not (
            self._may_lack_stamp() and self._options.mapped_columns() & set(map(str.casefold, item))
        ):
            raise ValueError("neither CSIJSON nor GeoJSON, and no value is a time: name it with the 'time' key")
        return table

    def _may_lack_stamp(self) -> bool:
        return not any(map(is_time_name, self._options.columns or ()))


def _part(parent: Any, key: str, kind: type = dict) -> Any:
    value = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(value, kind):
        raise ValueError(f"{key[:40]!r} is missing, or is not {_KINDS[kind]}")
    return value


def _reject(item: Any, error: ValueError, origin: str) -> Reject:
    try:
        return Reject(orjson.dumps(item), str(error), origin)
    except orjson.JSONEncodeError:
        return Reject(b"", "JSON nested too deeply", origin)


def _is_list_of_records(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else None
    return isinstance(first, dict) and any(is_time_name(key) or looks_like_date(str(first[key])) for key in first)


def _flattened(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > _MAX_DEPTH:
        raise ValueError(f"JSON nested more than {_MAX_DEPTH} deep")
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for position, inner in enumerate(value, 1):
            yield from _flattened(inner, f"{name}({position})", depth + 1)
    else:
        yield name, value


def _flat_row(table: Table, values: list[Any], arrived: float | None) -> Row:
    clocked = table.clock.columns if table.clock else ()
    row = [str(value) if index in clocked else "" for index, value in enumerate(values)]
    return _row(*table.stamped(row, arrived), [values[index] for index in table.kept], 1.0)


def _campbell_row(table: Table, stamp: str, values: list[Any]) -> Row:
    if len(values) != len(table.kept):
        raise ValueError(f"{len(values)} values where there are {len(table.kept)} fields")
    return _row(*table.stamped([stamp], None), values, _CAMPBELL_TRUE)


def _row(layout: Layout, stamp: int, values: Sequence[Any], true: float) -> Row:
    numbers, texts = [], {}
    for name, value in zip(layout.columns, values, strict=True):
        if type(value) is float or type(value) is int:
            numbers.append(float(value))
        elif value is None or isinstance(value, bool):
            numbers.append(math.nan if value is None else true * value + 0.0)
        elif isinstance(value, str):
            number, text = cells.value_of(value)
            numbers.append(number)
            if text:  # the time of a maximum is spelled as TOA5 would
                texts[name] = text.replace("T", " ") if _ISO.fullmatch(text) else text
        else:
            raise ValueError(f"the value of {name!r} is neither a number nor text")
    return layout, stamp, numbers, cells.texts_json(texts)
