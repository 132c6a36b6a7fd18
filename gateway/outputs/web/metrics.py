"""The answer to ``/metrics``, in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.common.timetext import parse_moment
from gateway.processing import status
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.store import episodes

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_COUNTS = {
    "stored": "Records stored.",
    "repeated": "Records that came again unchanged.",
    "conflicting": "Records that came again with other values.",
    "rejected": "Lines or messages rejected.",
}
_TIMES = {
    "last": ("last_record", "Start of the newest record's interval."),
    "last_arrival": ("last_arrival", "When a record last arrived, by the gateway's clock."),
}


def metrics(pipeline: Pipeline, monitor: Monitor) -> tuple[str, bytes]:
    """Returns the content type and the body."""
    registry = CollectorRegistry()
    registry.register(_Gateway(pipeline, monitor))
    ProcessCollector(registry=registry)
    return _CONTENT_TYPE, generate_latest(registry)


class _Gateway(Collector):
    """Reads the store at each scrape, so the counts survive restarts and cost the per-minute path nothing."""

    def __init__(self, pipeline: Pipeline, monitor: Monitor) -> None:
        self._pipeline, self._monitor = pipeline, monitor

    def collect(self) -> Iterator[Metric]:
        found = status.collect(self._pipeline.config, self._pipeline.store)
        parts = {part: condition.ok for part, condition in self._monitor.conditions().items()}
        yield _gauge("part_ok", "1 if a source, output or job works, 0 if it is failing.", "part", parts)
        yield _gauge("backlog_rows", "Rows not yet sent to an output.", "output", found["backlog"])
        yield GaugeMetricFamily("heliogate_store_bytes", "Size of the store.", found["store"]["bytes"])
        yield GaugeMetricFamily("heliogate_disk_free_bytes", "Free space on its disk.", found["store"]["free_bytes"])
        yield from _of_stations(found["stations"])
        yield _alerts(episodes.listed(self._pipeline.store, only_open=True))


def _alerts(open_alerts: Iterable[Mapping[str, Any]]) -> Metric:
    labels = ["station", "kind", "channel", "severity"]
    gauge = GaugeMetricFamily("heliogate_alerts_open", "Alert episodes that have not ended.", labels=labels)
    for values, count in Counter(tuple(episode[label] or "" for label in labels) for episode in open_alerts).items():
        gauge.add_metric(values, count)
    return gauge


def _of_stations(stations: Mapping[str, Any]) -> Iterator[Metric]:
    for count, meaning in _COUNTS.items():
        counter = CounterMetricFamily(f"heliogate_records_{count}", meaning, labels=["station"])
        for name, station in stations.items():
            counter.add_metric([name], station[count])
        yield counter
    for key, (stem, meaning) in _TIMES.items():
        times = {name: parse_moment(station[key], 0) for name, station in stations.items() if station[key]}
        yield _gauge(f"{stem}_timestamp_seconds", meaning, "station", times)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"heliogate_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
