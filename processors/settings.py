"""A station's choices of method, as plain hashable values."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from processors.arrays import DAY, MINUTE
from processors.quality.limits import Limits

__all__ = ["ManualFlag", "Obstacle", "Ring", "Settings"]

HISTORY_MINUTES = 120
"""How far the sky state and the models look back over values that quality control has judged."""
RENO_HANSEN_MINUTES = 10
COARSE_STUCK_FACTOR = 4
"""Whole numbers repeat by themselves, so must stand still this much longer to be called stuck."""


def repeats_in(minutes: int, step: int) -> int:
    """How many unchanged intervals make a value stuck; three at the least."""
    return max(-(-minutes * MINUTE // step), 3)


@dataclass(frozen=True)
class ManualFlag:
    """An operator's word that a channel is bad from ``start`` up to ``end``."""

    channel: str
    start: int
    end: int


@dataclass(frozen=True)
class Obstacle:
    """A patch of sky in degrees, clockwise from the first azimuth to the second, that shades some channels."""

    azimuth: tuple[float, float]
    elevation: tuple[float, float]
    channels: tuple[str, ...] = ("ghi", "dni")
    start: int = -(2**62)
    end: int = 2**62


@dataclass(frozen=True)
class Ring:
    """A shading ring over the diffuse pyranometer; ``width`` and ``radius`` in any one unit."""

    type: Literal["melo_escobedo", "drummond"]
    width: float
    radius: float
    anisotropic: bool = False
    start: int = -(2**62)
    end: int = 2**62


@dataclass(frozen=True)
class Settings:
    """``horizon`` holds pairs of azimuth and elevation in degrees; ``carpentras`` that method's A and C."""

    min_coverage: float = 0.8
    limits: Limits = field(default_factory=Limits)
    clear_sky_method: Literal["lusi", "reno_hansen"] = "lusi"
    night_offset_correction: bool = False
    ring: Ring | None = None
    horizon: tuple[tuple[float, float], ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    carpentras: tuple[float, float] | None = None

    @cached_property
    def methods(self) -> Hashable:
        """Stations equal in this can be processed in one call; the rest is applied to each in turn."""
        return self.limits, self.clear_sky_method, self.night_offset_correction

    @cached_property
    def _margins(self) -> dict[int, tuple[int, int]]:
        return {}

    def margins(self, step: int) -> tuple[int, int]:
        """Seconds before and after an interval whose records can change its results."""
        if step not in self._margins:
            stuck = repeats_in(self.limits.stuck_minutes, step)
            weather_stuck = repeats_in(self.limits.weather_stuck_minutes, step)
            before = 2 + max(HISTORY_MINUTES * MINUTE // step + stuck, COARSE_STUCK_FACTOR * stuck, weather_stuck)
            after = 2
            if self.clear_sky_method == "reno_hansen" and step == MINUTE:
                after = RENO_HANSEN_MINUTES - 1
                before += after
            self._margins[step] = before * step + DAY * self.night_offset_correction, after * step
        return self._margins[step]
