"""Testing everything that a configuration names, without disturbing a running service."""

from collections.abc import Callable, Iterator
from functools import partial

from gateway.admin.check import broker_checks
from gateway.admin.check.data_checks import Finding, data_findings
from gateway.common.errors import GatewayError
from gateway.config.outputs import Influx
from gateway.ingest.sources import registry
from gateway.processing import status, stored_names, timelines
from gateway.processing.pipeline import Pipeline
from gateway.runtime.workers import EXPECTED_ERRORS


def findings(pipeline: Pipeline) -> Iterator[Finding]:
    config = pipeline.config
    try:
        pipeline.store.verify()
    except GatewayError as error:
        yield "store", False, str(error)
        return
    yield "store", True, f"{pipeline.store.path} is intact"
    for stray in stored_names.unconfigured(config, pipeline.store):
        yield "store", False if stray.new_name else None, stray.message
    now = status.collect(config, pipeline.store)
    if now["configuration_differs"]:
        yield "service", None, status.DIFFERS
    trials: dict[str, Callable[[], str | None]] = {}
    for station, configured in config.stations.items():
        for name, source in configured.sources.items():
            subject = f"source {station}/{name}"
            if subject in now["parts"]:  # opening its port too would take bytes from the service
                yield (
                    subject,
                    now["parts"][subject]["ok"],
                    f"in the running service, {now['parts'][subject]['detail']}",
                )
            else:
                trials[subject] = partial(registry.probe, source)
    if config.mqtt and config.mqtt.embedded:
        yield "mqtt", None, "not tested, as the embedded broker starts with the service"
    elif config.mqtt:
        try:
            yield from (("mqtt", *found) for found in broker_checks.findings(config.mqtt, pipeline))
        except EXPECTED_ERRORS as error:
            yield "mqtt", False, str(error)
    if config.influxdb:
        trials["influxdb"] = partial(_try_database, config.influxdb, pipeline)
    for subject, trial in trials.items():
        try:
            if (found := trial()) is not None:
                yield subject, True, found
            else:
                yield subject, None, "not tested, as it only receives what is sent to the running service"
        except EXPECTED_ERRORS as error:
            yield subject, False, str(error)
    for station in config.stations:
        yield from ((f"presets {station}", None, warning) for warning in timelines.warnings(config, station))
        yield from data_findings(pipeline, station)


def _try_database(config: Influx, pipeline: Pipeline) -> str:
    from gateway.outputs import influx_check

    return influx_check.check(config, pipeline)
