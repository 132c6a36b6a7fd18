"""Against InfluxDB 1.6 and VictoriaMetrics. For 1.8, 2 and 3 a stand-in gives the answers that they document."""

import itertools
import json
import threading
import time
import urllib.request
from collections import Counter
from contextlib import closing
from email.utils import formatdate

import pandas as pd
import pytest

from gateway.admin import undo
from gateway.alerts.watchdog import Watchdog
from gateway.common.errors import GatewayError
from gateway.outputs import influx, influx_check, influx_writer
from gateway.outputs.influx import InfluxOutput, InfluxWorker, deliver_all
from gateway.outputs.influx_deletion import delete
from gateway.outputs.influx_writer import InfluxError, InfluxWriter
from gateway.processing import invalidation
from gateway.processing.reconfigure import notice_changes
from gateway.runtime.monitor import Monitor
from gateway.store import episodes, pending, rejects
from gateway.store.events import Event
from tests.support.middlemen import Answer, HttpFront
from tests.support.parts import NOON, SITE, feed_minutes, is_well, problem, working
from tests.support.servers import InfluxDB
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def server(running):
    running.query("DROP DATABASE solar")
    return running


@pytest.fixture
def front(server):
    with HttpFront(server.port) as made:
        yield made


@pytest.fixture
def stand_in():
    with HttpFront() as made:
        yield made


def opened(project, url, keys="", stations="ab"):
    tables = "".join(f"[stations.{json.dumps(name)}]\n{SITE}" for name in stations)
    return project.configure(f'[influxdb]\nurl = "{url}"\n{keys}\n{tables}').pipeline()


def deliver(pipeline):
    deliver_all(pipeline.config.influxdb, pipeline)


def backlog(pipeline):
    return pending.claims(pipeline.store, "influxdb:minute")


def rejected(pipeline):
    return rejects.newest(pipeline.store, None, 1000)


def refusal(status, **body):
    return Answer(status, json.dumps(body))


@pytest.mark.parametrize(
    "answer",
    [
        refusal(400, code="invalid", message="Please provide either orgID or org"),
        refusal(401, code="unauthorized", message="unauthorized access"),
        refusal(403, error="forbidden"),
        refusal(404, code="not found", message='bucket "solar" not found'),
        refusal(422, error="the limit of databases is reached"),
        refusal(429, code="too many requests"),
        refusal(500, error="timeout"),
        Answer(413),
        Answer(503),
        Answer(302, headers=[("Location", "/login")]),
        Answer(200, "<!doctype html><title>Log in</title>"),
        None,
    ],
    ids=lambda answer: str(answer and answer.status),
)
def test_a_failure_that_is_not_about_the_points_keeps_them_all(project, stand_in, answer):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 100)
    stand_in.answer = lambda request: answer
    with pytest.raises(InfluxError):
        deliver(pipeline)
    assert backlog(pipeline) and not rejected(pipeline) and len(stand_in.requests) < 12
    stand_in.answer = stand_in.forward
    deliver(pipeline)
    assert len(stand_in.requests[-1].lines) == 100 and not backlog(pipeline)


def test_a_field_of_another_type_holds_back_only_its_points(project, server, front):
    pipeline = opened(project, front.url)
    server.query("CREATE DATABASE solar")
    foreign = f'solar_minute,station=other ghi="text" {NOON.value}'.encode()
    urllib.request.urlopen(f"{server.url}/write?db=solar", foreign).close()
    feed_minutes(pipeline, "a", 600)
    feed_minutes(pipeline, "b", 400, NOON + pd.Timedelta(days=30))  # types are kept for each week apart
    deliver(pipeline)
    (reject,) = rejected(pipeline)
    assert reject.station == "a" and "600 minute points from 2021-06-01T17:00:00Z" in reject.reason
    assert "field type conflict" in reject.reason and len(front.requests) < 30
    assert server.count("solar_minute", "zenith", "b") == 400 and not backlog(pipeline)


def test_points_beyond_retention_are_rejected_without_a_search(project, server, front):
    pipeline = opened(project, front.url, 'api = "v1"')
    server.query("CREATE DATABASE solar WITH DURATION 7d")
    feed_minutes(pipeline, "a", 900)
    feed_minutes(pipeline, "b", 100, pd.Timestamp(int(time.time()) // 60 * 60 - 86400, unit="s"))
    deliver(pipeline)
    (reject,) = rejected(pipeline)
    assert reject.station == "a" and "900 minute points" in reject.reason and "retention" in reject.reason
    assert server.count("solar_minute", "ghi", "b") == 100 and len(front.requests) == 1


def test_batches_shrink_to_the_size_that_the_server_takes(project, tmp_path):
    with InfluxDB(tmp_path / "small", "max-body-size = 100000") as small, HttpFront(small.port) as front:
        pipeline = opened(project, front.url)
        feed_minutes(pipeline, "a", 4000)
        deliver(pipeline)
        assert small.count("solar_minute", "ghi", "a") == 4000 and not rejected(pipeline)
        assert max(len(request.body) for request in front.requests[-10:]) <= 100_000


def test_batches_shrink_until_they_get_through_a_slow_link(project, stand_in, monkeypatch):
    monkeypatch.setattr(influx_writer, "TIMEOUT", 1)
    pipeline, over = opened(project, stand_in.url), threading.Event()
    feed_minutes(pipeline, "a", 2000)
    stand_in.answer = lambda request: over.wait() and None if len(request.lines) > 1000 else Answer(204)
    output = InfluxOutput(pipeline, InfluxWriter(pipeline.config.influxdb))
    with pytest.raises(InfluxError, match="no answer within 1 s"):
        output.deliver_some()
    over.set()
    monkeypatch.undo()
    output.writer._client = None  # so that the next request has the usual time
    output.deliver_some()
    assert len(stand_in.requests[-1].lines) == 500


def test_one_point_refused_in_unknown_words_is_found(project, stand_in):
    pipeline, culprit = opened(project, stand_in.url), f" {NOON.value // 10**9 + 600}"
    feed_minutes(pipeline, "a", 64)
    written = set()

    def answer(request):
        if any(line.endswith(culprit) for line in request.lines):
            return Answer(400, "no")
        written.update(line for line in request.lines if line.startswith("solar_minute"))
        return Answer(204)

    stand_in.answer = answer
    deliver(pipeline)
    assert [reject.content.endswith(culprit.encode()) for reject in rejected(pipeline)] == [True]
    assert len(written) == 63


def test_influxdb_2_says_how_many_points_were_too_old(project, stand_in):
    pipeline = opened(project, stand_in.url, 'org = "o"\ntoken = "t0ken"')
    feed_minutes(pipeline, "a", 10)
    message = (
        "failure writing points to database: partial write: dropped 4 points outside retention policy of duration "
        "24h0m0s - oldest point … dropped=4 for database: 9f28 for retention policy: autogen"
    )
    stand_in.answer = lambda request: refusal(422, code="unprocessable entity", message=message)
    deliver(pipeline)
    (request,) = stand_in.requests
    assert request.path == "/api/v2/write?org=o&bucket=solar&precision=s"
    assert request.headers["Authorization"] == "Token t0ken"
    assert [reject.content.decode() for reject in rejected(pipeline)] == request.lines[:4]


def test_influxdb_3_says_which_lines_it_refused(project, stand_in):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 10)
    data = [{"original_line": "", "line_number": number, "error_message": "invalid column type"} for number in (2, 7)]
    stand_in.answer = lambda request: refusal(400, error="partial write of line protocol occurred", data=data)
    deliver(pipeline)
    (request,) = stand_in.requests
    assert [reject.content.decode() for reject in rejected(pipeline)] == [request.lines[1], request.lines[6]]


def test_influxdb_1_8_has_its_database_made(project, server, front):
    pipeline = opened(project, front.url)
    feed_minutes(pipeline, "a", 10)
    missing = refusal(404, error='database not found: "solar"')
    front.answer = lambda request: missing if request.path.startswith("/api/v2") else front.forward(request)
    deliver(pipeline)
    assert server.count("solar_minute", "ghi", "a") == 10


def test_the_v2_route_with_gzip(project, victoria):
    pipeline = opened(project, victoria.url, 'api = "v2"\ngzip = true')
    feed_minutes(pipeline, "a", 50)
    deliver(pipeline)
    wait_for(lambda: len(victoria.samples("solar_minute_ghi")) >= 50, "the samples")
    assert victoria.samples("solar_minute_ghi") == {NOON.value // 10**9 + 60 * minute: 500 for minute in range(50)}


@pytest.mark.parametrize("form", [lambda: "1", lambda: formatdate(time.time() + 2, usegmt=True)], ids=["s", "date"])
def test_retry_after_is_waited_for(project, stand_in, form):
    pipeline, asked = opened(project, stand_in.url), []
    feed_minutes(pipeline, "a", 10)

    def answer(request):
        asked.append(time.monotonic())
        return Answer(204) if asked[1:] else Answer(429, headers=[("Retry-After", form())])

    stand_in.answer = answer
    with working(influx.NAME, InfluxWorker(pipeline.config.influxdb, pipeline, Monitor()).work, Monitor()):
        wait_for(lambda: not backlog(pipeline), "the delivery")
    assert asked[1] - asked[0] >= 1


def test_a_write_that_hangs_shows_in_the_monitor(project, stand_in, monkeypatch):
    monkeypatch.setattr(influx, "_SLOW_SECONDS", 0.2)
    pipeline, monitor, over = opened(project, stand_in.url), Monitor(), threading.Event()
    with working(influx.NAME, InfluxWorker(pipeline.config.influxdb, pipeline, monitor).work, monitor):
        wait_for(lambda: is_well(monitor, influx.NAME), "the first write")
        stand_in.answer = lambda request: over.wait() and Answer(204)
        feed_minutes(pipeline, "a", 1)
        wait_for(lambda: "no answer from" in problem(monitor, influx.NAME), "the stall to show")
        over.set()
        wait_for(lambda: is_well(monitor, influx.NAME) and not backlog(pipeline), "the recovery")


def test_live_records_of_every_station_go_ahead_of_a_week_s_backlog(project, stand_in):
    pipeline = opened(project, stand_in.url)
    output = InfluxOutput(pipeline, InfluxWriter(pipeline.config.influxdb))
    feed_minutes(pipeline, "a", 7 * 1440)
    output.deliver_some()
    now = NOON + pd.Timedelta(days=7)
    for station in "ab":
        feed_minutes(pipeline, station, 1, now, live=True)
    output.deliver_some()
    newest = [line.split()[0] for line in stand_in.requests[1].lines if line.endswith(f" {now.value // 10**9}")]
    assert newest == ["solar_minute,station=a", "solar_minute,station=b"] and output.unfinished


def test_a_command_does_not_chase_a_running_service(project, stand_in):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 3000)

    def answer(request):
        if len(stand_in.requests) < 20:
            feed_minutes(pipeline, "b", 1, NOON + pd.Timedelta(minutes=len(stand_in.requests)))
        return Answer(204)

    stand_in.answer = answer
    deliver(pipeline)
    assert [claim.station for claim in backlog(pipeline)] == ["b"]


def test_a_station_whose_rows_cannot_be_computed_holds_up_no_other(project, server):
    pipeline = opened(project, server.url)
    feed_minutes(pipeline, "a", 1000)
    pipeline.store.execute("UPDATE packed_records SET data = x'00'")
    feed_minutes(pipeline, "b", 10)
    with pytest.raises(GatewayError, match="rows of 'a' are held back"):
        deliver(pipeline)
    assert server.count("solar_minute", "ghi", "b") == 10 and pending.claims(pipeline.store, "influxdb:minute", "a")


NAMES = ["a b", "a,b=c", 'say "x"', "it's; DROP DATABASE solar --", "a/+/#", "ñ☀", "two\nlines", "back\\", "a\\ b"]


def test_no_name_alters_a_line_or_a_deletion(project, server):
    pipeline = opened(project, server.url, stations=NAMES)
    for name in NAMES:
        feed_minutes(pipeline, name, 3)
    deliver(pipeline)
    tags = [*NAMES[:6], "two%0Alines", "back%5C", "a%5C b"]
    for name, _ in zip(NAMES, list(tags), strict=True):
        rows = server.query("SELECT count(ghi) FROM solar_minute GROUP BY *")
        assert {row["station"]: row["count"] for row in rows} == dict.fromkeys(tags, 3)
        delete(InfluxWriter(pipeline.config.influxdb), "solar_minute", {"station": name}, [(0, 2**31)])
        tags.pop(0)
    assert not rejected(pipeline) and not server.query("SELECT * FROM solar_minute")


def test_no_text_of_an_event_alters_its_line(project, server):
    pipeline, text = opened(project, server.url), 'W/m², "x" = 1\\\ninjected value=1 \\'
    event = Event("a", "alert", "stuck", 100, 100, {}, {"channel": "a b,c=d"}, {"message": text, "a b=": 1})
    with pipeline.store.transaction():
        invalidation.publish_event(pipeline.config, pipeline.store, event)
    deliver(pipeline)
    assert server.query("SHOW MEASUREMENTS") == [{"name": "solar_alert"}]
    assert server.query("SELECT * FROM solar_alert") == [
        {"time": 100, "station": "a", "channel": "a b,c=d", "message": text.replace("\n", " "), "a b=": 1}
    ]


def test_a_server_that_cannot_delete_says_so_and_blocks_nothing(project, stand_in):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 10)
    notice_changes(pipeline)
    deliver(pipeline)
    stand_in.requests.clear()
    pipeline = project.configure(project.config.read_text().replace('"UTC"', '"-01:00"')).pipeline()
    notice_changes(pipeline)
    stand_in.answer = lambda request: Answer(204) if "/write" in request.path else Answer(405, "not supported")
    deliver(pipeline)
    assert json.loads(stand_in.requests[0].body)["predicate"] == '_measurement="solar_minute" AND station="a"'
    assert "marked as not valid" in rejected(pipeline)[0].reason and not backlog(pipeline)
    assert Counter('ghi_qc="missing"' in line for line in stand_in.requests[-1].lines) == {True: 10, False: 10}


def test_an_error_page_that_quotes_the_request_gives_no_secret_away(project, stand_in):
    for keys in ('token = "hunter2"', 'username = "u"\npassword = "hunter2"'):
        stand_in.answer = lambda request: Answer(401, f"denied: {request.headers['Authorization']} hunter2")
        with pytest.raises(InfluxError, match=r"denied: (Token|Basic) \*\*\* \*\*\*$"):
            InfluxWriter(opened(project, stand_in.url, keys).config.influxdb).write(["m v=1"])


def test_refused_points_are_unhealthy_and_are_sent_again_once_the_conflict_is_gone(project, server):
    pipeline = opened(project, server.url)
    server.query("CREATE DATABASE solar")
    urllib.request.urlopen(f"{server.url}/write?db=solar", f'solar_minute ghi="text" {NOON.value}'.encode()).close()
    with pytest.raises(GatewayError, match="the field 'ghi' of solar_minute as string"):
        influx_check.check(pipeline.config.influxdb, pipeline)
    feed_minutes(pipeline, "a", 30)
    monitor = Monitor()
    InfluxWorker(pipeline.config.influxdb, pipeline, monitor).work()
    deliver(pipeline)
    assert "field type conflict" in problem(monitor, influx.NAME)
    Watchdog(pipeline, monitor, itertools.count(time.time(), 5).__next__).look()
    assert [each.message[:30] for each in episodes.read(pipeline.store, "")] == ["Backlog: influxdb refuses data"]
    server.query("DROP MEASUREMENT solar_minute")
    deliver(pipeline)
    assert server.count("solar_minute", "ghi", "a") == 30 and influx.refusal(pipeline) is None


def test_a_deletion_never_empties_another_retention_policy(project, server):
    pipeline = opened(project, server.url)
    feed_minutes(pipeline, "a", 60)
    deliver(pipeline)
    server.query("CREATE RETENTION POLICY archive ON solar DURATION INF REPLICATION 1")
    server.query("SELECT * INTO archive.solar_minute FROM solar_minute GROUP BY *")
    undo.set_range(pipeline, "a", None, (int(NOON.timestamp()) + 1800, 2**40), withdrawn=True)
    deliver(pipeline)
    assert server.count("archive.solar_minute", "ghi", "a") == 60
    assert len(server.query("SELECT ghi FROM solar_minute WHERE ghi_qc != 'missing'")) == 30


def test_a_failing_deletion_holds_up_only_its_own_station(project, server, front):
    pipeline = opened(project, front.url, 'api = "v1"')
    feed_minutes(pipeline, "a", 60)
    deliver(pipeline)
    front.answer = lambda request: Answer(500, "busy") if "DELETE" in request.path else front.forward(request)
    undo.set_range(pipeline, "a", None, (0, 2**40), withdrawn=True)
    feed_minutes(pipeline, "b", 20)
    deliver(pipeline)
    assert server.count("solar_minute", "ghi", "b") == 20 and influx.refusal(pipeline).startswith("a: deleting")
    front.answer = front.forward
    deliver(pipeline)
    assert server.count("solar_minute", "ghi", "a") == 0


def test_a_partial_write_with_the_status_201_is_no_success(project, stand_in):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 10)
    text = "partial write has occurred, errors encountered on line(s): line 3: table schema conflict"
    stand_in.answer = lambda request: refusal(201, code="invalid", message=text)
    deliver(pipeline)
    assert [reject.content.decode() for reject in rejected(pipeline)] == [stand_in.requests[0].lines[2]]
    assert "schema conflict" in influx.refusal(pipeline)


def test_no_data_written_needs_no_search(project, stand_in):
    pipeline = opened(project, stand_in.url)
    feed_minutes(pipeline, "a", 2000)
    text = "no data written, errors encountered on line(s): line 1: table schema conflict"
    stand_in.answer = lambda request: refusal(400, code="invalid", message=text)
    deliver(pipeline)
    assert len(stand_in.requests) < 5 and "schema conflict" in influx.refusal(pipeline)


def test_influxdb_3_gets_each_minute_once_with_its_final_values(project, stand_in):
    stand_in.ping_headers = [("X-Influxdb-Version", "3.2.0"), ("X-Influxdb-Build", "Core")]
    pipeline = opened(project, stand_in.url)
    assert "72 hours" in influx_check.check(pipeline.config.influxdb, pipeline)
    with closing(InfluxWriter(pipeline.config.influxdb)) as writer:
        output = InfluxOutput(pipeline, writer)
        for minute in range(40):
            feed_minutes(pipeline, "a", 1, NOON + pd.Timedelta(minutes=minute), live=True)
            output.deliver_some()
    times = Counter(line.rpartition(" ")[2] for r in stand_in.requests for line in r.lines if "solar_minute" in line)
    assert len(times) > 20 and set(times.values()) == {1}


def test_rows_that_are_withdrawn_between_reading_and_writing_are_removed(project, server, monkeypatch):
    pipeline = opened(project, server.url)
    notice_changes(pipeline)
    feed_minutes(pipeline, "a", 10)
    carry_out = InfluxOutput._carry_out

    def withdraw_first(*arguments):
        monkeypatch.undo()
        undo.set_range(pipeline, "a", None, (int(NOON.timestamp()) + 300, 2**40), withdrawn=True)
        carry_out(*arguments)

    monkeypatch.setattr(InfluxOutput, "_carry_out", withdraw_first)
    deliver(pipeline)
    deliver(pipeline)
    assert server.count("solar_minute", "zenith", "a") == 5


def test_points_of_a_write_without_an_answer_can_still_be_withdrawn(project, server, front):
    """The write also removes points, so the list of delivered points is complete only after the answer."""
    pipeline, noon = opened(project, front.url, 'api = "v1"'), int(NOON.timestamp())
    feed_minutes(pipeline, "a", 10)
    deliver(pipeline)
    undo.set_range(pipeline, "a", None, (noon, noon + 300), withdrawn=True)
    feed_minutes(pipeline, "a", 10, NOON + pd.Timedelta(minutes=10))
    front.answer = lambda request: (answer := front.forward(request)) and (None if b"ghi" in request.body else answer)
    with pytest.raises(GatewayError):
        deliver(pipeline)
    assert server.count("solar_minute", "zenith", "a") == 15
    front.answer = front.forward
    undo.set_range(pipeline, "a", None, (noon + 600, noon + 1200), withdrawn=True)
    deliver(pipeline)
    assert server.count("solar_minute", "zenith", "a") == 5
