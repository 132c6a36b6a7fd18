import time

from gateway.common.errors import GatewayError
from gateway.outputs.web.health import health
from gateway.runtime import heartbeat
from gateway.runtime.monitor import Condition, Monitor
from tests.support.parts import SITE, working
from tests.support.waiting import wait_for


def test_a_part_that_misses_its_heartbeat_is_failing_until_the_next(project):
    pipeline, monitor = project.configure(f"[stations.a]\n{SITE}").pipeline(), Monitor()
    monitor.ok("store")
    monitor.heartbeat("store", 0.01, "stuck")
    wait_for(lambda: health(pipeline, monitor)[0] == 503, "the stall to show")
    assert health(pipeline, monitor)[1]["problems"] == {"store": "stuck for over 0.01 s"}
    assert monitor.hung(0) == ["store"] and not monitor.hung()
    monitor.heartbeat("store")
    assert health(pipeline, monitor) == (200, {"status": "ok", "problems": {}})


def test_a_worker_goes_on_after_errors_logs_each_once_and_honours_retry_after(caplog):
    calls, busy = [], GatewayError("busy")
    busy.retry_after = 0.6
    errors = [busy, KeyError("bug"), KeyError("bug")]

    def work():
        calls.append(time.monotonic())
        if errors:
            raise errors.pop(0)
        time.sleep(0.01)

    with working("part", work, Monitor()):
        wait_for(lambda: len(calls) > 3, "the work to succeed")
    assert calls[1] - calls[0] >= 0.6
    assert sum(record.exc_info is not None for record in caplog.records) == 1


def test_conditions_are_rewritten_without_the_file_growing(tmp_path):
    assert heartbeat.read(tmp_path) == {}
    heartbeat.write(tmp_path, {"store": Condition(True, "")})
    (file,) = tmp_path.iterdir()
    size = file.stat().st_size
    for detail in ("the disk is full " * 50, "short"):
        heartbeat.write(tmp_path, {"store": Condition(False, detail)})
        assert heartbeat.read(tmp_path) == {"store": {"ok": False, "detail": detail}}
    assert file.stat().st_size == size
