"""The dashboards of the whole network and of the gateway itself."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.generate import panels
from deploy.grafana.generate.panels import ENERGY, IRRADIANCE, figure, lines, listing, override
from deploy.grafana.generate.queries import BY_INTERVAL, GATEWAY, OPEN, STATION, Query, rows
from gateway.common import topics
from gateway.outputs.gateway_health import MEASUREMENT

_HEALTH = f'FROM "{MEASUREMENT}" WHERE'
_TO_STATION = {"title": "Open the station", "url": "/d/heliogate-station?var-station=${__value.raw:percentencode}"}


def overview() -> Dashboard:
    reported = f'{_HEALTH} {STATION} AND $timeFilter GROUP BY "station"'
    ages = f'(SELECT last("record_age") AS "age", last("latitude") AS "latitude" {reported})'
    open_alerts = f'SELECT count("active") FROM "solar_alert" WHERE {STATION} AND {OPEN} AND "level" ='
    stations = listing(
        "Stations",
        'SELECT last("record_age") AS "newest record", last("stored") AS "stored", last("rejected") AS "rejected", '
        f'last("backlog") AS "backlog" {reported}',
        about="As last reported by the gateway. The newest record's age counts from the start of its interval.",
    )
    readings = listing(
        "Newest reading",
        f'SELECT last("ghi") AS "GHI", "ghi_qc" AS "quality", "sky" {rows("minute", "ghi")} GROUP BY "station"',
        time="time",
    )
    for panel, column, unit in ((stations, "newest record", "dtdurations"), (readings, "GHI", IRRADIANCE)):
        override(override(panel, "station", {"links": [_TO_STATION]}), column, {"unit": unit})
    curves = f'SELECT mean("ghi") {rows("minute", "ghi")} GROUP BY time($__interval), "station" fill(null)'
    days = f'SELECT "ghi_mj" {rows("day", "ghi_mj")} GROUP BY "station"'
    heard = f'SELECT last("host") AS "host" {_HEALTH} "station" = \'\' AND $timeFilter GROUP BY "gateway"'
    content = [
        listing("Gateways", heard, 8, "This page is only as fresh as the last report.", time="last report").height(4),
        figure("Stations reported", "none", Query(f'SELECT count("latitude") FROM {ages}')),
        figure("Longest silence", "dtdurations", Query(f'SELECT max("age") FROM {ages}')),
        figure("Critical alerts", "none", Query(f"{open_alerts} 2"), 1).no_value("0"),
        figure("Warnings", "none", Query(f"{open_alerts} 1"), 1).no_value("0"),
        panels.alerts("Open alerts", only_open=True),
        stations,
        readings,
        lines("GHI", IRRADIANCE, Query(curves, "$tag_station"), width=24).max_data_points(300),
        panels.points("Daily GHI", ENERGY, Query(days, "$tag_station")),
        panels.places("Map", f'SELECT last("latitude") AS "latitude", last("longitude") AS "longitude" {reported}'),
    ]
    variable = panels.choice("station", f'"{MEASUREMENT}", "solar_day", "solar_minute"', several=True)
    return panels.board("network", "Network", "3d", variable, content)


def gateway() -> Dashboard:
    own = f"{_HEALTH} {GATEWAY} AND \"station\" = '' AND $timeFilter"
    its_alerts = f"\"station\" = '{topics.GATEWAY}'"

    def now(field: str) -> Query:
        return Query(f'SELECT last("{field}") {own}')

    def level(field: str, label: str) -> Query:
        return Query(f'SELECT max("{field}") {own} {BY_INTERVAL}', label)

    def rate(field: str, per: str = "1m") -> Query:
        return Query(f'SELECT non_negative_derivative(last("{field}"), {per}) {own} {BY_INTERVAL}', field)

    failing = f'SELECT "host", "failing", "problems" {own} AND "failing" > 0 ORDER BY time DESC LIMIT 100'
    content = [
        listing("Last report", f'SELECT last("host") AS "host" {own}', 8, time="time").height(4),
        figure("Running for", "dtdurations", now("uptime")),
        figure("Failing parts", "none", now("failing"), 1),
        figure("Store", "bytes", now("store_bytes")),
        figure("Free disk", "bytes", now("free_bytes")),
        lines("Records", "suffix: /min", *map(rate, ("stored", "repeated", "conflicting", "rejected"))),
        lines("Backlog", "suffix: rows", level("backlog_influxdb", "InfluxDB"), level("backlog_mqtt", "MQTT")),
        lines("Processor", panels.SHARE, Query(rate("cpu_seconds", "1s").text, "share of one core")),
        lines("Disk", "bytes", level("store_bytes", "store"), level("free_bytes", "free")),
        listing("What failed", failing, 24, time="time").no_value("nothing"),
        panels.alerts("Alerts about the gateway", its_alerts),
    ]
    return panels.board("gateway", "Gateway", "24h", panels.choice("gateway", f'"{MEASUREMENT}"'), content, its_alerts)
