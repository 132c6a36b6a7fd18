"""A station's choices of method, as plain hashable values."""

from dataclasses import dataclass

from processors.arrays import HOUR

__all__ = ["ManualFlag", "Settings"]


@dataclass(frozen=True)
class ManualFlag:
    """An operator's word that a channel is bad from ``start`` up to ``end``."""

    channel: str
    start: int
    end: int


@dataclass(frozen=True)
class Settings:
    """Stations with equal settings can be processed in one call."""

    min_coverage: float = 0.8

    def margins(self, step: int) -> tuple[int, int]:
        """Seconds before and after an interval whose records can change its results."""
        return max(2 * HOUR + 2 * step, 2 * step), 2 * step
