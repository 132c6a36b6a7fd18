"""What the minute chain is given: one station's readings on a regular grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from processors.arrays import Frame
from processors.models.base import Timeline
from processors.settings import ManualFlag, Settings
from processors.site import Site

__all__ = ["Window"]


@dataclass(frozen=True)
class Window:
    """Readings every ``step`` seconds, with a row for every interval, recorded or not.

    ``readings`` holds ``time``, ``present`` (a record exists) and the calibrated channels.
    ``wanted`` names the rows to return; the rest is margin, which must reach `Settings.margins`
    on both sides for results not to depend on where the window was cut.
    """

    site: Site
    step: int
    readings: Frame
    wanted: slice = field(default_factory=lambda: slice(None))
    settings: Settings = field(default_factory=Settings)
    models: Timeline = field(default_factory=Timeline)
    flags: Sequence[ManualFlag] = ()
