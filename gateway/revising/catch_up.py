"""What a command does after changing the store, so that it needs no running service."""

import logging
from collections.abc import Callable

from gateway.errors import GatewayError
from gateway.pipeline import Pipeline
from gateway.revising.rollups import Roller
from gateway.spans import Span

_log = logging.getLogger(__name__)


def roll_up(pipeline: Pipeline, station: str, progress: Callable[[Span], None] = lambda span: None) -> None:
    Roller(pipeline, station, bulk=True, progress=progress).days()


def deliver(pipeline: Pipeline) -> None:
    """Empties InfluxDB's backlog, or says that it stays."""
    if pipeline.config.influxdb is None:
        return
    from gateway.alerts import diagnosis
    from gateway.outputs.influx import deliver_all

    diagnosis.catch_up(pipeline)
    try:
        deliver_all(pipeline.config.influxdb, pipeline)
    except GatewayError as error:
        _log.warning("%s. Nothing is lost: 'heliogate run' will deliver the backlog.", error)
