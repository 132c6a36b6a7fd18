"""The answer to ``/healthz``."""

from typing import Any

from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor

_NOT_ESSENTIAL = {"cams job"}
"""External services. Their failures are shown, but delay no record."""


def health(pipeline: Pipeline, monitor: Monitor) -> tuple[int, dict[str, Any]]:
    """Returns the HTTP status and the JSON body. It does not read the store, so it answers even if that hangs."""
    problems = {part: condition.detail for part, condition in monitor.conditions().items() if not condition.ok}
    if damage := pipeline.store.damage:
        problems["store"] = f"damaged: {damage}"
    failing = problems.keys() - _NOT_ESSENTIAL
    return 503 if failing else 200, {"status": "failing" if failing else "ok", "problems": problems}
