"""Removes the readings that one fault has spoilt, so that they are not diagnosed as a second fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Frame, column
from processors.columns import CHANNELS, COMPONENTS, IRRADIANCES
from processors.quality.outcomes import failed
from processors.site import Site

_LOWEST_OFFSET = -50.0
NO_BEAM = 25.0
"""W/m² of DNI, about what a pyrheliometer sees of the sky beside the sun."""


class Screened(NamedTuple):
    """``rows`` has the channels, with NaN where they are impossible, stuck or ``excused`` by maintenance.

    The dictionaries give the affected rows of each channel that has any. An ``untimely`` value would be possible
    at another hour, so a wrong clock may explain it.
    """

    rows: Frame
    excused: Bools
    impossible: dict[str, Bools]
    untimely: dict[str, Bools]
    stuck: dict[str, Bools]


def screen(minutes: Frame, step: int, site: Site, maintenance: Sequence[tuple[int, int]]) -> Screened:
    time = minutes["time"]
    excused = np.zeros(len(time), bool)
    for start, end in maintenance:
        excused |= (time + step > start) & (time < end)
    screened = Screened(dict(minutes), excused, {}, {}, {})
    for name in CHANNELS:
        if name in minutes and (maintenance or minutes[f"{name}_flags"].any()):
            screened.rows[name] = _screen_channel(minutes, name, site, screened)
        elif name in COMPONENTS:
            screened.rows[name] = column(minutes, name)
    return screened


def _screen_channel(minutes: Frame, name: str, site: Site, screened: Screened) -> Floats:
    values = minutes[name]
    known = screened.excused | failed(minutes, name, "manual")
    impossible = (failed(minutes, name, "physical_limit") | failed(minutes, name, "range")) & ~known
    if name in IRRADIANCES and name not in ("lwd", "lwu") and impossible.any():
        noon = np.maximum(np.cos(np.radians(site.latitude - minutes["declination"])), 0)
        ceiling = minutes["dni_extra"] * (1 if name == "dni" else 1.15 * noon) + (0 if name == "dni" else 100)
        at_any_hour = (values > ceiling) | (values < _LOWEST_OFFSET)
        screened.untimely[name] = impossible & ~at_any_hour & (values > 1.5 * minutes["ghi_extra"] + 100)
        impossible &= at_any_hour
    stuck = failed(minutes, name, "stuck") & ~known & ~impossible
    if name == "dni":
        stuck &= np.abs(values) > NO_BEAM  # a constant zero comes from the tracker or the weather
    for found, rows in ((screened.impossible, impossible), (screened.stuck, stuck)):
        if rows.any():
            found[name] = rows
    if name in screened.untimely:
        screened.untimely[name] &= ~stuck
    return np.where(known | impossible | stuck | failed(minutes, name, "obstacle"), np.nan, values)
