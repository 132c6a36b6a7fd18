import time

import pandas as pd
import pytest

from gateway.outputs.gateway_health import HealthReport
from gateway.outputs.influx_writer import InfluxWriter
from gateway.runtime.monitor import Monitor
from tests.support import data
from tests.support.feeding import feed


def test_influxdb_gets_the_counts_and_what_is_failing(project, influxdb):
    stations = f'[stations."a, b=c"]\n{data.SIMULATED}[stations.new]\n{data.SIMULATED}'
    pipeline, monitor = project.configure(f'[influxdb]\nurl = "{influxdb.url}"\n{stations}').pipeline(), Monitor()
    stamps = pd.date_range("2024-03-01 12:01", periods=10, freq="min")
    feed(pipeline, "a, b=c", stamps, {"GHI_Avg": 500})
    feed(pipeline, "a, b=c", stamps[:3], {"GHI_Avg": 500})
    monitor.ok("web")
    monitor.failing("source new/logger", 'no "port"\nhere')

    InfluxWriter(pipeline.config.influxdb).write(HealthReport(pipeline, monitor).lines())

    rows = {row["station"]: row for row in influxdb.query("SELECT * FROM gateway_health GROUP BY station")}
    own, fed, new = rows[""], rows["a, b=c"], rows["new"]
    assert own["time"] == pytest.approx(time.time(), abs=300) and own["gateway"] == fed["gateway"]
    assert (own["stations"], own["stored"], own["repeated"], own["backlog_mqtt"]) == (2, 10, 3, 0)
    assert own["backlog_influxdb"] == fed["backlog"] >= 10
    assert (own["failing"], own["problems"]) == (1, 'source new/logger: no "port" here')
    assert fed["time"] - fed["record_age"] == pd.Timestamp("2024-03-01T17:09Z").timestamp()
    assert (new["record_age"], new["stored"], new["latitude"]) == (None, 0, -12.04)
    assert {row["fieldType"] for row in influxdb.query("SHOW FIELD KEYS")} == {"float", "string"}


def test_the_stations_of_a_large_network_take_turns(project):
    pipeline = project.configure("".join(f"[stations.s{n}]\n{data.CACHOEIRA}" for n in range(300))).pipeline()
    report = HealthReport(pipeline, Monitor())
    first, second = report.lines(), report.lines()
    assert len(first) == len(second) == 201
    assert len({line.split()[0] for line in first + second}) == 301
