import urllib.request

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.outputs.web.metrics import metrics
from gateway.runtime.monitor import Monitor
from gateway.store import episodes
from tests.support import data
from tests.support.feeding import feed
from tests.support.waiting import free_port, wait_for

NAME = 'São "João" \\ {1}'


def samples(body):
    families = text_string_to_metric_families(body.decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_give_counts_times_parts_and_alerts(project):
    text = f"[mqtt]\n[stations.'{NAME}']\n{data.SIMULATED}[stations.new]\n{data.SIMULATED}"
    pipeline, monitor = project.configure(text).pipeline(), Monitor()
    stamps = pd.date_range("2024-03-01 12:01", periods=10, freq="min")
    feed(pipeline, NAME, stamps, {"GHI_Avg": 500}, live=True)
    feed(pipeline, NAME, stamps[:2], {"GHI_Avg": 600}, live=True)
    monitor.ok("store")
    monitor.failing("mqtt output", "refused")
    episodes.save(pipeline.store, episodes.Episode(NAME, "stuck", "ghi", "warning", 0, 60, None, "open"))
    episodes.save(pipeline.store, episodes.Episode(NAME, "gap", None, "info", 0, 60, 120, "over", cleared=120))

    found = samples(metrics(pipeline, monitor)[1])

    assert found["heliogate_records_stored_total", "new"] == 0
    assert found["heliogate_records_stored_total", NAME] >= 10
    assert found["heliogate_records_conflicting_total", NAME] == 2
    assert found["heliogate_last_record_timestamp_seconds", NAME] == pd.Timestamp("2024-03-01T17:09Z").timestamp()
    assert ("heliogate_last_record_timestamp_seconds", "new") not in found
    assert (found["heliogate_part_ok", "store"], found["heliogate_part_ok", "mqtt output"]) == (1, 0)
    assert found["heliogate_backlog_rows", "mqtt"] >= 10
    assert [set(key) for key in found if "alerts" in key[0]] == [
        {"heliogate_alerts_open", NAME, "stuck", "ghi", "warning"}
    ]

    documented = (data.ROOT / "docs/operations.md").read_text()
    assert all(f"`{key[0]}`" in documented for key in found if key[0].startswith("heliogate_"))


@pytest.mark.slow
def test_prometheus_can_scrape_the_service(project):
    address = f"127.0.0.1:{free_port()}"
    project.configure(f'[web]\nlisten = "{address}"\ntoken = "sesame"\n[stations.a]\n{data.SIMULATED}').start()
    wait_for(lambda: address in project.log(), "the web server")
    request = urllib.request.Request(f"http://{address}/metrics", headers={"Authorization": "Bearer sesame"})
    with urllib.request.urlopen(request) as reply:
        assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
        found = samples(reply.read())
    assert found["heliogate_part_ok", "web"] == 1 and found["process_resident_memory_bytes",] > 0
    project.stop()
