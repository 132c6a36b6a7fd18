"""What Grafana reads at its start: the data source, where the dashboards are, and the alert rules."""

from typing import Any, Literal

from grafana_foundation_sdk.builders import alerting, expr
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from deploy.grafana.generate.queries import OPEN, SOURCE, Query
from gateway.outputs.gateway_health import MEASUREMENT

_FOLDER = "heliogate"
_EXPRESSIONS = "__expr__"


def data_source() -> dict[str, Any]:
    """The SDK has no model of a provisioned data source. Grafana fills in the environment's variables."""
    source = {
        "name": "heliogate",
        "uid": SOURCE.uid,
        "type": SOURCE.type_val,
        "access": "proxy",
        "url": "$INFLUXDB_URL",
        "jsonData": {"dbName": "$INFLUXDB_DATABASE", "httpMode": "POST", "httpHeaderName1": "Authorization"},
        "secureJsonData": {"httpHeaderValue1": "Token $INFLUXDB_READ_TOKEN"},
    }
    return {"apiVersion": 1, "datasources": [source]}


def dashboards() -> dict[str, Any]:
    provider = {"name": "heliogate", "folder": _FOLDER, "type": "file", "options": {"path": "/etc/grafana/dashboards"}}
    return {"apiVersion": 1, "providers": [provider]}


def _rule(
    uid: str, title: str, summary: str, text: str, seconds: int, fires: tuple[Literal["gt", "lt"], float]
) -> alerting.Rule:
    """Compares the last value of each series that the query gives for the past ``seconds``."""
    limit = expr.ExprTypeThresholdConditionsEvaluator().type(fires[0]).params([fires[1]])
    steps = {
        "B": expr.TypeReduce().expression("A").reducer("last"),
        "C": expr.TypeThreshold().expression("B").conditions([expr.ExprTypeThresholdConditions().evaluator(limit)]),
    }
    query = alerting.Query("A").datasource_uid(SOURCE.uid).model(Query(text).target("A"))
    rule = alerting.Rule(title).uid(f"heliogate-{uid}").annotations({"summary": summary}).condition("C")
    rule.with_query(query.relative_time_range(RelativeTimeRange(seconds, 0)))
    for ref, step in steps.items():
        rule.with_query(alerting.Query(ref).datasource_uid(_EXPRESSIONS).model(step.ref_id(ref)))
    # One rule is enough to report that InfluxDB is empty or unreachable.
    return rule.for_val("0s").no_data_state("OK").exec_err_state("OK").labels({"severity": "warning"})


def rules() -> dict[str, Any]:
    health = f'FROM "{MEASUREMENT}" WHERE "station" = \'\' AND $timeFilter'
    quiet = _rule(
        "quiet",
        "The gateway is quiet",
        "No report from gateway {{ $labels.gateway }} can be read from InfluxDB. Check the service, then InfluxDB.",
        # Over a whole day, so that one gateway among several is still a series, of zeros, once it stops.
        f'SELECT moving_average(count("uptime"), 5) {health} GROUP BY time(1m), "gateway" fill(0)',
        86400,
        ("lt", 0.1),
    )
    failing = _rule(
        "failing",
        "A part of the gateway is failing",
        "A source, output or job of gateway {{ $labels.gateway }} keeps failing. 'heliogate status' names it.",
        f'SELECT last("failing") {health} GROUP BY "gateway"',
        300,
        ("gt", 0),
    )
    fault = _rule(
        "fault",
        "A station has a fault",
        "{{ $labels.station }} has an open {{ $labels.kind }} alert. 'heliogate alerts' says what to check.",
        f'SELECT max("level") FROM "solar_alert" WHERE {OPEN} GROUP BY "station", "kind", "channel"',
        300,
        ("gt", 0),
    )
    quiet.for_val("2m").no_data_state("Alerting").exec_err_state("Alerting").labels({"severity": "critical"})
    # The SDK builds rules for the HTTP API, where each names its own group; in a file the group holds them.
    built = [
        {key: value for key, value in rule.build().to_json().items() if key not in ("folderUID", "orgID", "ruleGroup")}
        for rule in (quiet, failing.for_val("10m"), fault)
    ]
    return {"apiVersion": 1, "groups": [{"name": "heliogate", "folder": _FOLDER, "interval": "1m", "rules": built}]}
