"""A station's processing options, as plain hashable values."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from processors.arrays import DAY, MINUTE
from processors.channels import PLAIN, ChannelTable
from processors.quality.limits import Limits

__all__ = ["ManualFlag", "Obstacle", "Ring", "Settings"]

HISTORY_MINUTES = 120
"""How far the sky state and the models look back over values that have been through quality control."""
RENO_HANSEN_MINUTES = 10
TWIN_HOLD_MINUTES = 20
"""How long a sensor must be healthy before it is preferred to its twin again."""
COARSE_STUCK_FACTOR = 4
"""Whole numbers often repeat in a healthy sensor, so they must stay constant this many times longer to be stuck."""


def repeats_in(minutes: int, step: int) -> int:
    """Return the number of unchanged intervals after which a value is stuck. It is at least three."""
    return max(-(-minutes * MINUTE // step), 3)


@dataclass(frozen=True)
class ManualFlag:
    """A period in which an operator has marked a channel as bad.

    Parameters
    ----------
    channel : str
        The channel's name.
    start, end : int
        The period, without ``end``. [s since 1970, UTC]
    """

    channel: str
    start: int
    end: int


@dataclass(frozen=True)
class Obstacle:
    """An object that shades some sensors while the sun is behind it.

    Parameters
    ----------
    azimuth : tuple of float
        It reaches clockwise from the first azimuth to the second. [degrees east of north]
    elevation : tuple of float
        Its lower and upper edge. [degrees]
    channels : tuple of str
        The channels that it shades.
    start, end : int
        The period in which it exists. [s since 1970, UTC]
    """

    azimuth: tuple[float, float]
    elevation: tuple[float, float]
    channels: tuple[str, ...] = ("ghi", "dni")
    start: int = -(2**62)
    end: int = 2**62


@dataclass(frozen=True)
class Ring:
    """A shading ring over the diffuse pyranometer.

    Parameters
    ----------
    type : {"melo_escobedo", "drummond"}
        A fixed ring with a sliding pyranometer, or a flat band that slides along a polar axis.
    width, radius : float
        Both in the same unit of length.
    anisotropic : bool
        Whether to correct also for the bright sky near the sun.
    start, end : int
        The period in which the ring is used. [s since 1970, UTC]
    """

    type: Literal["melo_escobedo", "drummond"]
    width: float
    radius: float
    anisotropic: bool = False
    start: int = -(2**62)
    end: int = 2**62


@dataclass(frozen=True)
class Settings:
    """A station's processing options.

    Parameters
    ----------
    min_coverage : float
        The share of a period that must have values for the period to get one.
    limits : Limits
        The thresholds of quality control.
    clear_sky_method : {"lusi", "reno_hansen"}
        How clear minutes are detected.
    night_offset_correction : bool
        Whether to subtract the mean night reading from each short-wave channel.
    ring : Ring, optional
        The shading ring over the diffuse pyranometer.
    horizon : tuple of (float, float)
        Pairs of azimuth and elevation. [degrees]
    obstacles : tuple of Obstacle
        Objects that shade some sensors.
    carpentras : tuple of float, optional
        The coefficients A and C of the Carpentras method for sunshine duration.
    channels : ChannelTable
        Needed for channels that are not named after their quantity, and for tilted planes.
    """

    min_coverage: float = 0.8
    limits: Limits = field(default_factory=Limits)
    clear_sky_method: Literal["lusi", "reno_hansen"] = "lusi"
    night_offset_correction: bool = False
    ring: Ring | None = None
    horizon: tuple[tuple[float, float], ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    carpentras: tuple[float, float] | None = None
    channels: ChannelTable = PLAIN

    @cached_property
    def methods(self) -> Hashable:
        """The options that stations must share to be processed in one call."""
        return self.limits, self.clear_sky_method, self.night_offset_correction, self.channels

    @cached_property
    def _margins(self) -> dict[int, tuple[int, int]]:
        return {}

    def margins(self, step: int) -> tuple[int, int]:
        """Return how far away a record can be and still change an interval's results.

        Parameters
        ----------
        step : int
            The time between rows. [s]

        Returns
        -------
        before, after : int
            The time before and after the interval. [s]
        """
        if step not in self._margins:
            stuck = repeats_in(self.limits.stuck_minutes, step)
            weather_stuck = repeats_in(self.limits.weather_stuck_minutes, step)
            before = 2 + max(HISTORY_MINUTES * MINUTE // step + stuck, COARSE_STUCK_FACTOR * stuck, weather_stuck)
            before += (2 * max(TWIN_HOLD_MINUTES * MINUTE // step, 1) + 5) * bool(self.channels.twins)
            after = 2
            if self.clear_sky_method == "reno_hansen" and step == MINUTE:
                after = RENO_HANSEN_MINUTES - 1
                before += after
            self._margins[step] = before * step + DAY * self.night_offset_correction, after * step
        return self._margins[step]
