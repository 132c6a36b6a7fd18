"""The input of the minute processing: one station's readings on a regular grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from processors.arrays import Frame
from processors.models.base import Timeline
from processors.settings import ManualFlag, Settings
from processors.site import Site

__all__ = ["Fault", "Window"]


class Fault(NamedTuple):
    """An episode in which the diagnosis has named a faulty instrument.

    Parameters
    ----------
    kind : str
        The kind of alert, such as ``closure``.
    channel : str
        The instrument's channel.
    start, end : int
        Seconds since 1970. An episode that is still open ends in the far future.
    """

    kind: str
    channel: str
    start: int
    end: int


@dataclass(frozen=True)
class Window:
    """One station's readings, with a row for every interval, recorded or not.

    Parameters
    ----------
    site : Site
        The station's position and the start of its day.
    step : int
        The time between rows. [s]
    readings : Frame
        ``time``, ``present`` (a record exists) and the calibrated channels.
    wanted : slice
        The rows to return. The other rows are margins. If they are as long as `Settings.margins`, the results
        do not depend on where the window was cut.
    settings : Settings
        The station's processing options.
    models : Timeline
        The model versions, with the times at which they are active.
    flags : sequence of ManualFlag
        The periods that an operator has marked as bad.
    faults : sequence of Fault
        The episodes in which the diagnosis has named a faulty instrument.
    """

    site: Site
    step: int
    readings: Frame
    wanted: slice = field(default_factory=lambda: slice(None))
    settings: Settings = field(default_factory=Settings)
    models: Timeline = field(default_factory=Timeline)
    flags: Sequence[ManualFlag] = ()
    faults: Sequence[Fault] = ()
