"""Every query of Grafana's, on a real InfluxDB that the service filled from Cachoeira Paulista (INPE, SONDA)."""

import json
import operator
import re
import sys
import time
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

from gateway.config.outputs import Influx
from gateway.outputs import line_protocol
from gateway.outputs.influx_writer import InfluxWriter
from gateway.processing import logbook
from processors import columns
from processors.arrays import Part
from processors.channels import PLAIN
from tests.support import alerts, data
from tests.support.feeding import feed
from tests.support.grafana import DASHBOARDS, RULES, interpolated, panel, regex_format
from tests.support.project import COMMAND, Project
from tests.support.servers import InfluxDB
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow
STATION = 'O\'Higgins "S/N" (1.5+), [a|b] $x ñ'
NEIGHBOUR = f"{STATION} 2"
CHANNELS = ("ghi", "dni", "dhi", "temp_air", "relative_humidity", "battery_voltage")
AUGUST = tuple(pd.Timestamp(day).timestamp() for day in ("2017-08-01T00:00Z", "2017-09-01T03:00Z"))
ALL = DASHBOARDS["network"]["templating"]["list"][0]["allValue"]
CLEANED = int(AUGUST[0]) + 10 * 86400
WITHDRAWN = 987654.0
REPORTING_OFTEN = "from gateway import cli; from gateway.outputs import gateway_health as h; h.PERIOD = 1; cli.main()"


def faulty_august():
    table = data.cachoeira([8]).assign(battery_voltage=12.8)
    table.loc["2017-08-25 13:00":"2017-08-25 15:00", ["ghi", "dni", "dhi"]] += 4000
    table.loc["2017-08-27 13:00":"2017-08-27 15:00", "ghi"] *= 1.2
    table.loc["2017-08-30":, "battery_voltage"] = 11.3
    return table


def configuration(database, folder):
    """An unplugged logger and a disk that is never roomy enough give the panels of trouble something to show."""
    unplugged = f'silent_after = "1s"\nsources.logger = {{ type = "serial", port = "{folder}/unplugged" }}'
    stations = {STATION: unplugged, NEIGHBOUR: ""}
    schedule = 'schedule = { hourly = "1s", daily = "1s", refit = "1000d" }'
    return f'{schedule}\n[influxdb]\nurl = "{database.url}"\n[alerts]\nlow_disk_mb = 1e12\n' + "".join(
        f"[stations.{json.dumps(name)}]\n{data.CACHOEIRA}\n{keys}\n" for name, keys in stations.items()
    )


class Filled:
    def __init__(self, project, database, table):
        self.project, self.database, self.table, self.began = project, database, table, time.time()

    @cached_property
    def gateway(self):
        return self.database.query('SHOW TAG VALUES WITH KEY = "gateway"')[0]["value"]

    def serve(self):
        """Runs the service until it has delivered all, and has reported on itself twice, as a rate needs."""
        self.project.command = (sys.executable, "-c", REPORTING_OFTEN)
        self.project.start()
        self.project.command = COMMAND
        reports = "SELECT uptime FROM gateway_health WHERE failing > 0"
        wait_for(lambda: len(self.database.query(reports)) >= 2, "the gateway's reports")
        raised = "SELECT active FROM solar_alert WHERE kind = 'disk' OR kind = 'silent'"
        wait_for(lambda: len(self.database.query(raised)) == 2, "the alerts that only a running service raises")
        self.project.wait_until_idle()
        self.project.stop()

    def ask(self, text, span=None, interval="1h", station=STATION):
        """The gateway's own points are stamped now, and the stations' in 2017."""
        if "gateway_health" in text or "_gateway" in text:
            span, interval = span or (self.began - 600, time.time()), "1s"
        chosen = {"station": station if station is ALL else regex_format(station), "gateway": self.gateway}
        return self.database.query(interpolated(text, span or AUGUST, interval, **chosen))

    def shown(self, dashboard, title, target=0, **options):
        return pd.DataFrame(self.ask(panel(dashboard, title)["targets"][target]["query"], **options))


@pytest.fixture(scope="module")
def filled(real_data, tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("grafana"), faulty_august()
    with InfluxDB(folder / "influxdb") as database, Project(folder / "project") as project:
        result = Filled(project, database, table)
        pipeline = project.configure(configuration(database, folder)).pipeline()
        feed(pipeline, STATION, table.index, {name: table[name] for name in CHANNELS})
        feed(pipeline, NEIGHBOUR, table.index[:1800], {"ghi": table.ghi[:1800] / 2})
        logbook.add(pipeline, STATION, "cleaning", "ghi", CLEANED)
        logbook.withdraw(pipeline, STATION, logbook.add(pipeline, STATION, "swap", None, CLEANED).id)
        project.run("fit", "--station", STATION, "--until", "2017-08-24")
        project.run("alerts")
        result.serve()
        yield result


def queries():
    """Each query, by where it stands."""
    for name, dashboard in DASHBOARDS.items():
        for shown in dashboard["panels"]:
            for target in shown["targets"]:
                yield f"{name}: {shown['title']}: {target['refId']}", target["query"]
        for variable in dashboard["templating"]["list"]:
            yield f"{name}: variable {variable['name']}", variable["query"]
        for annotation in dashboard["annotations"]["list"]:
            yield f"{name}: annotation {annotation['name']}", annotation["target"]["query"]
    for uid, rule in RULES.items():
        yield uid, rule["data"][0]["model"]["query"]


def test_every_query_gives_data_in_every_column(filled):
    answers = {place: pd.DataFrame(filled.ask(text)) for place, text in queries()}
    assert len(answers) > 80
    empty = [place for place, rows in answers.items() if rows.empty or rows.isna().all().any()]
    assert not empty, "\n".join(empty)


def test_a_name_full_of_punctuation_chooses_its_own_station_alone(filled):
    offered = filled.ask(DASHBOARDS["station"]["templating"]["list"][0]["query"])
    assert {row["value"] for row in offered} == {STATION, NEIGHBOUR}
    for choice, expected in ((STATION, 1), ([STATION, NEIGHBOUR], 2), (ALL, 2)):
        assert len(filled.shown("network", "Stations", station=choice)) == expected
        assert filled.shown("network", "Stations reported", station=choice)["count"].item() == expected
    first_day = (AUGUST[0], AUGUST[0] + 86399)
    curve = filled.shown("station", "Components", span=first_day, interval="1m")
    np.testing.assert_allclose(curve["mean"], filled.table.ghi[:1440], atol=1e-6)


def test_figures_worked_out_in_influxql_match_the_export(filled):
    days = filled.project.export(STATION, "day")
    total = filled.shown("energy", "Total GHI")["sum"].item()
    assert total == pytest.approx(days.ghi_mj.sum() * 1e6 / 3600 / 1000)

    rows = filled.project.export(STATION, "minute", "--from", "2017-08-26T00:00Z", "--to", "2017-08-27T00:00Z")
    day = {"span": (rows.index[0].timestamp(), rows.index[-1].timestamp()), "interval": "1d"}

    def figure(dashboard, title, target=0):
        return filled.shown(dashboard, title, target, **day).drop(columns="time").squeeze()

    high = rows.query("zenith < 75 and ghi > 50")
    closure = high.ghi / (high.dhi + high.dni * np.cos(np.radians(high.zenith)))
    assert figure("quality", "Closure") == pytest.approx(closure.median(), rel=1e-5)
    good = rows.query("ghi_qc == 'good' and dhi_qc == 'good' and zenith < 85").dropna(subset="dhi_est")
    errors = good.dhi_est - good.dhi
    assert figure("models", "Error of the minute diffuse estimate") == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert figure("models", "Error of the minute diffuse estimate", 1) == pytest.approx(errors.mean())
    inside = good.dhi.between(good.dhi_est_low, good.dhi_est_high).mean()
    assert figure("models", "Minutes inside the 90 % band") == pytest.approx(inside, abs=0.005)


def test_an_alert_is_marked_from_its_start_to_its_end_or_to_the_edge(filled):
    text = DASHBOARDS["station"]["annotations"]["list"][0]["target"]["query"]
    episodes = filled.project.json("alerts", "--station", STATION)
    assert {episode["end"] is None for episode in episodes} == {True, False}

    def seconds(stamp):
        return pd.Timestamp(stamp).timestamp() if stamp else None

    for span in (AUGUST, (AUGUST[1] - 3600, AUGUST[1])):
        expected = {
            (episode["kind"], seconds(episode["start"]), seconds(episode["end"]) or span[1])
            for episode in episodes
            if seconds(episode["start"]) <= span[1] and (seconds(episode["end"]) or span[1]) >= span[0]
        }
        assert {(row["kind"], row["time"], row["until"] / 1000) for row in filled.ask(text, span)} == expected != set()


def test_the_logbook_is_marked_without_its_withdrawn_entries(filled):
    (row,) = filled.ask(DASHBOARDS["station"]["annotations"]["list"][1]["target"]["query"])
    assert (row["time"], row["event"], row["station"]) == (CLEANED, "cleaning", STATION)
    assert row["summary"].startswith("cleaning (ghi).")


def test_a_channel_of_any_name_is_offered_and_drawn(project, influxdb):
    channels = """[stations.s.channels]
        ghi = "A"
        soil-1 = { column = "B", measures = "other", unit = "degC" }
        par = "C"
        roof = { measures = "poa_global", tilt = 30, azimuth = 0 }"""
    pipeline = project.configure(f'[influxdb]\nurl = "{influxdb.url}"\n{alerts.STATION}{channels}').pipeline()
    day = alerts.sound(1)
    feed(pipeline, "s", pd.to_datetime(day["time"], unit="s"), {"A": day["ghi"], "B": 7.5, "C": 2 * day["ghi"]})
    project.run("reprocess")
    offered = {}
    for variable in DASHBOARDS["channels"]["templating"]["list"][1:]:
        matches = (re.match(variable["regex"].strip("/"), row["fieldKey"]) for row in influxdb.query(variable["query"]))
        offered[variable["name"]] = {match[1] for match in matches if match}
    assert {"ghi", "soil-1", "par"} <= offered["channel"] and "roof_est" in offered["estimate"]
    assert {"ghi_mj", "par_mol"} <= offered["total"]
    text, span = panel("channels", "${channel}")["targets"][0]["query"], (alerts.hour(0, 0), alerts.hour(0, 1))
    assert influxdb.query(interpolated(text, span, "1h", {"channel": "soil-1"}, station="s"))[0]["mean"] == 7.5


def firing(database, uid, now):
    """The labels for which a rule's condition holds, and whether it had any data."""
    query, reduced, compared = RULES[uid]["data"]
    assert reduced["model"]["reducer"] == "last"
    rows = database.query(interpolated(query["model"]["query"], (now - query["relativeTimeRange"]["from"], now)))
    last = {tuple(row.values())[2:]: tuple(row.values())[1] for row in rows}
    (test,) = [condition["evaluator"] for condition in compared["model"]["conditions"]]
    holds = {"gt": operator.gt, "lt": operator.lt}[test["type"]]
    return [labels for labels, value in last.items() if holds(value, *test["params"])], bool(rows)


def test_rules_fire_when_they_should(filled):
    (report,) = filled.database.query("SELECT last(uptime), gateway FROM gateway_health")
    stopped, gateway = report["time"], (report["gateway"],)
    assert firing(filled.database, "heliogate-quiet", stopped + 180) == ([], True)
    assert firing(filled.database, "heliogate-quiet", stopped + 360) == ([gateway], True)
    assert firing(filled.database, "heliogate-quiet", stopped + 2 * 86400) == ([], False)
    assert RULES["heliogate-quiet"]["noDataState"] == RULES["heliogate-quiet"]["execErrState"] == "Alerting"
    assert firing(filled.database, "heliogate-failing", stopped) == ([gateway], True)

    lasting = [alert for alert in filled.project.json("alerts") if not alert["end"] and alert["severity"] != "info"]
    expected = {(alert["channel"] or "none", alert["kind"], alert["station"]) for alert in lasting}
    assert set(firing(filled.database, "heliogate-fault", stopped)[0]) == expected != set()


def test_no_panel_shows_a_number_that_a_revision_withdrew(project, influxdb):
    """Every column is written with a value, then again with none, as InfluxDB gets a revision."""
    writer = InfluxWriter(Influx(url=influxdb.url))
    times = np.array([AUGUST[0] + 86400], np.int64)
    for level in ("minute", "day", "month"):
        numbers = [name for name in columns.PUBLIC[level] if line_protocol.companion(level, name)]
        words = [name for name in numbers if name in columns.LABELS or name.endswith(("_flags", "model"))]
        numbers = [name for name in numbers if name not in words]
        coded = [name for name in words if name in columns.LABELS]
        for value, code in ((WITHDRAWN, 1), (np.nan, 0)):
            frame = {name: np.array([value]) for name in numbers} | {name: np.array([code]) for name in coded}
            frame |= {"time": times, "present": np.array([True]), "zenith": np.array([120.0])}
            writer.write(line_protocol.lines_of([("a", Part.whole(frame))], level, lambda _: PLAIN)[0].rows)
    assert influxdb.query("SELECT ghi_mj FROM solar_day")[0]["ghi_mj"] == WITHDRAWN
    for place, text in queries():
        rows = influxdb.query(interpolated(text, AUGUST, "1d", station="a", gateway="a"))
        shown = [value for row in rows for name, value in row.items() if name != "time"]
        assert not [value for value in shown if isinstance(value, int | float) and value], place
