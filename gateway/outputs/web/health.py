"""The answer to ``/healthz``."""

from typing import Any

from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor

_BESIDE_THE_DATA = {"cams job"}
"""Outside services whose trouble is shown, but holds up no record."""


def health(pipeline: Pipeline, monitor: Monitor) -> tuple[int, dict[str, Any]]:
    """The HTTP status and the JSON body. It reads nothing from the store, so that it answers when that is stuck."""
    problems = {part: condition.detail for part, condition in monitor.conditions().items() if not condition.ok}
    if damage := pipeline.store.damage:
        problems["store"] = f"damaged: {damage}"
    failing = problems.keys() - _BESIDE_THE_DATA
    return 503 if failing else 200, {"status": "failing" if failing else "ok", "problems": problems}
