"""Brings everything that is derived into line, after a command has withdrawn, restored or renamed records."""

from collections.abc import Iterable

from gateway.admin.delivery import deliver
from gateway.alerts import diagnosis
from gateway.analysis.fitting import versions
from gateway.analysis.fitting.refit import replace_outdated
from gateway.processing import catch_up
from gateway.processing.pipeline import Pipeline


def follow_up(pipeline: Pipeline, stations: Iterable[str]) -> list[str]:
    """Updates alerts, roll-ups, models and InfluxDB after a change. Returns what happened to the models."""
    notes = []
    for station in (name for name in stations if name in pipeline.config.stations):
        diagnosis.catch_up(pipeline, station)
        catch_up.roll_up(pipeline, station)
        if replaced := replace_outdated(pipeline, station):
            diagnosis.catch_up(pipeline, station)
            versions.catch_up(pipeline, station)
            notes += [f"{station} {note}" for note in replaced]
    deliver(pipeline)
    return notes
