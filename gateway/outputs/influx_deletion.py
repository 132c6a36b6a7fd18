"""Deletes the gateway's own points from InfluxDB, and nothing else."""

from collections.abc import Mapping, Sequence

from gateway.common.errors import GatewayError
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.outputs.influx_writer import InfluxError, InfluxWriter, quoted
from gateway.outputs.line_protocol import tag_value

_TIMEOUT = 10
_STATEMENTS_PER_BATCH = 20
_NOT_POSSIBLE = (400, 401, 403, 404, 405, 422, 501)


class CannotDeleteError(GatewayError):
    """The server or the account cannot delete, or deleting would also destroy other data."""


def delete(writer: InfluxWriter, measurement: str, tags: Mapping[str, str], spans: Sequence[Span]) -> None:
    """Delete the points of one series in some ranges. Raise `InfluxError` if it is worth trying again."""
    version = writer.server().version
    if version == 3:
        raise CannotDeleteError("InfluxDB 3 cannot delete points")
    values = {name: tag_value(value) for name, value in tags.items() if value}
    try:
        if writer.api == "v1" or version == 1 or not _delete_v2(writer, measurement, values, spans):
            _delete_v1(writer, measurement, values, spans)
    except InfluxError as error:
        if error.status in _NOT_POSSIBLE:
            raise CannotDeleteError(error.detail) from None
        raise


def _delete_v2(writer: InfluxWriter, measurement: str, tags: Mapping[str, str], spans: Sequence[Span]) -> bool:
    """Return False if the server does not have this route."""
    conditions = {"_measurement": measurement, **tags}
    predicate = " AND ".join(f"{name}={quoted(value)}" for name, value in conditions.items())
    try:
        for start, end in spans:
            request = {"start": iso(start), "stop": iso(end - 1), "predicate": predicate}
            writer.post_json("/api/v2/delete", request, _TIMEOUT)
    except InfluxError as error:
        if error.status != 404:
            raise
        return False
    return True


def _delete_v1(writer: InfluxWriter, measurement: str, tags: Mapping[str, str], spans: Sequence[Span]) -> None:
    """InfluxQL's DELETE acts on every retention policy, and on every series that has the given tags."""
    table = quoted(measurement)
    keys = writer.query(f"SHOW TAG KEYS FROM {table}", _TIMEOUT)
    series = {row[0]: "" for _, row in keys} | dict(tags)
    where = " AND ".join(quoted(name) + " = " + quoted(value, "'") for name, value in series.items())
    policies = {row[0]: row[-1] for _, row in writer.query("SHOW RETENTION POLICIES", _TIMEOUT)}
    others = [
        name for name, is_default in policies.items() if (name != writer.policy if writer.policy else not is_default)
    ]
    for first in range(0, len(spans), _STATEMENTS_PER_BATCH):
        conditions = [
            f"{where} AND time >= '{iso(start)}' AND time < '{iso(end)}'"
            for start, end in spans[first : first + _STATEMENTS_PER_BATCH]
        ]
        for policy in others:
            selects = (f"SELECT * FROM {quoted(policy)}.{table} WHERE {each} LIMIT 1" for each in conditions)
            if writer.query(";".join(selects), _TIMEOUT):
                raise CannotDeleteError(f"deleting would also remove points from the retention policy {policy!r}")
        writer.query(";".join(f"DELETE FROM {table} WHERE {each}" for each in conditions), _TIMEOUT)
