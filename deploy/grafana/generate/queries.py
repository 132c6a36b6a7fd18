"""InfluxQL, the one language that InfluxDB 1, 2 and 3 share."""

from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models.dashboard import DataSourceRef

from gateway.outputs.line_protocol import companion

SOURCE = DataSourceRef(type_val="influxdb", uid="heliogate")
# No format of Grafana's quotes an InfluxQL string safely, but this one escapes all that could end a regex.
STATION = '"station" =~ /^${station:regex}$/'
GATEWAY = '"gateway" =~ /^${gateway:regex}$/'
BY_INTERVAL = "GROUP BY time($__interval) fill(null)"
OPEN = '"holds" = 1 AND "active" = 1'
"""Open alerts. A point has the time of its episode's start, so this condition has no time range."""
IN_RANGE = '"holds" = 1 AND time <= ${__to}ms AND ("active" = 1 OR "end_ms" >= ${__from})'
"""Alerts whose episode overlaps the dashboard's range."""


class Target(Builder[UnknownDataquery]):
    """The SDK has no builder for InfluxDB's queries."""

    def __init__(self, **model: Any) -> None:
        self._model = model

    def build(self) -> UnknownDataquery:
        return UnknownDataquery(self._model)


@dataclass(frozen=True)
class Query:
    text: str
    label: str = "$col"
    colour: str | None = None

    def target(self, ref: str, shape: str = "time_series") -> Target:
        return Target(
            refId=ref, datasource=SOURCE, query=self.text, rawQuery=True, resultFormat=shape, alias=self.label
        )


def holds(level: str, name: str) -> str | None:
    """Returns a condition that excludes withdrawn values, which InfluxDB cannot remove."""
    field = companion(level, name)
    if field is None:
        return None
    if field.endswith("_ok"):
        return f'"{field}" = true'
    return f"\"{field}\" != '{'missing' if field.endswith('_qc') else 'none'}'"


def rows(level: str, *numbers: str, where: str | None = None) -> str:
    """The FROM and WHERE clauses for the chosen stations' rows in which all these numbers are valid."""
    conditions = [STATION, "$timeFilter", *(holds(level, name) for name in numbers), where]
    return f'FROM "solar_{level}" WHERE {" AND ".join(filter(None, conditions))}'


def mean(name: str, label: str, colour: str | None = None, where: str | None = None) -> Query:
    """A minute column, averaged to the panel's resolution."""
    return Query(f'SELECT mean("{name}") {rows("minute", name, where=where)} {BY_INTERVAL}', label, colour)


def each(level: str, name: str, label: str, colour: str | None = None) -> Query:
    """A roll-up's rows as they are: a station's day does not begin where InfluxDB's does."""
    return Query(f'SELECT "{name}" {rows(level, name)}', label, colour)


def newest(name: str, label: str = "$col") -> Query:
    return Query(f'SELECT last("{name}") {rows("minute", name)}', label)


def word(name: str, label: str) -> Query:
    return Query(f'SELECT last("{name}") {rows("minute")} {BY_INTERVAL}', label)


def good(*components: str) -> str:
    return " AND ".join(f"\"{name}_qc\" = 'good'" for name in components)
