"""Updates the roll-ups after a command has changed the store, so that the command needs no running service."""

from collections.abc import Callable

from gateway.common.spans import Span
from gateway.processing.pipeline import Pipeline
from gateway.processing.rollups import RollupUpdater


def roll_up(pipeline: Pipeline, station: str, progress: Callable[[Span], None] = lambda span: None) -> None:
    RollupUpdater(pipeline, station, bulk=True, progress=progress).days()
