"""Removes the readings that one fault has spoilt, so that they are not diagnosed as a second fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Frame, column
from processors.channels import PLAIN, Channel, ChannelTable
from processors.columns import COMPONENTS, SHORT_WAVE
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
    table: ChannelTable
    sensors: list[Channel]
    """The station's own channels that the rows have."""


def screen(
    minutes: Frame, step: int, site: Site, maintenance: Sequence[tuple[int, int]], table: ChannelTable = PLAIN
) -> Screened:
    time = minutes["time"]
    excused = np.zeros(len(time), bool)
    for start, end in maintenance:
        excused |= (time + step > start) & (time < end)
    rows = minutes | {name: column(minutes, name) for name in COMPONENTS}
    screened = Screened(rows, excused, {}, {}, {}, table, table.measured(minutes))
    for sensor in screened.sensors:
        if maintenance or minutes[f"{sensor.name}_flags"].any():
            rows[sensor.name] = _screen_channel(minutes, sensor, site, screened)
    return screened


def _screen_channel(minutes: Frame, sensor: Channel, site: Site, screened: Screened) -> Floats:
    name, values = sensor.name, minutes[sensor.name]
    known = screened.excused | failed(minutes, name, "manual")
    impossible = (failed(minutes, name, "physical_limit") | failed(minutes, name, "range")) & ~known
    if sensor.is_light and impossible.any():
        noon = np.maximum(np.cos(np.radians(site.latitude - minutes["declination"])), 0)
        ceiling = minutes["dni_extra"] if sensor.measures == "dni" else 1.15 * noon * minutes["dni_extra"] + 100
        if sensor.measures not in SHORT_WAVE:  # a wrong clock cannot explain too high a value under a high sun
            ceiling = np.where(minutes["cos_zenith"] > 0.5, 0, np.inf)
        at_any_hour = (values > ceiling) | (values < _LOWEST_OFFSET)
        screened.untimely[name] = impossible & ~at_any_hour & (values > 1.5 * minutes["ghi_extra"] + 100)
        impossible &= at_any_hour
    stuck = failed(minutes, name, "stuck") & ~known & ~impossible
    if sensor.measures == "dni":
        stuck &= np.abs(values) > NO_BEAM  # a constant zero comes from the tracker or the weather
    for found, rows in ((screened.impossible, impossible), (screened.stuck, stuck)):
        if rows.any():
            found[name] = rows
    if name in screened.untimely:
        screened.untimely[name] &= ~stuck
    return np.where(known | impossible | stuck | failed(minutes, name, "obstacle"), np.nan, values)
