"""Sends a command's changes to InfluxDB, so that the command needs no running service."""

import logging

from gateway.common.errors import GatewayError
from gateway.processing.catch_up import roll_up
from gateway.processing.pipeline import Pipeline

_log = logging.getLogger(__name__)


def deliver(pipeline: Pipeline) -> None:
    """Sends InfluxDB its backlog. If that fails, logs a warning and keeps the backlog."""
    if pipeline.config.influxdb is None:
        return
    from gateway.alerts import diagnosis
    from gateway.outputs.influx import deliver_all

    for station in diagnosis.catch_up(pipeline):
        roll_up(pipeline, station)  # what the diagnosis has changed
    try:
        deliver_all(pipeline.config.influxdb, pipeline)
    except GatewayError as error:
        _log.warning("%s. Nothing is lost: 'heliogate run' will deliver the backlog.", error)
