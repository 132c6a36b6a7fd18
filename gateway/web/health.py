"""The answer to ``/healthz``."""

from typing import Any

from gateway.monitor import Monitor
from gateway.pipeline import Pipeline


def health(pipeline: Pipeline, monitor: Monitor) -> tuple[int, dict[str, Any]]:
    """The HTTP status and the JSON body."""
    problems = {part: condition.detail for part, condition in monitor.conditions().items() if not condition.ok}
    return (503, {"status": "failing", "problems": problems}) if problems else (200, {"status": "ok", "problems": {}})
