"""Computes every minute column from calibrated readings. Live records and imports use the same code."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from processors import bridging, calibration, clearsky, estimates, planes, site_clear_sky, sky, solar
from processors.arrays import Frame, column, concatenate, take
from processors.channels import ChannelTable
from processors.columns import COMPONENTS, MEASURED, with_stand_ins
from processors.models.climate import continentality
from processors.quality import twins
from processors.quality.assess import assess_minutes
from processors.window import Window

__all__ = ["derive_minutes"]


def derive_minutes(windows: Sequence[Window]) -> list[Frame]:
    """Compute solar geometry, quality control, sky state and estimates for each window.

    Similar windows are joined and processed as one array, so many stations cost little more than one.
    Their margins keep them from affecting each other.

    Parameters
    ----------
    windows : sequence of Window
        Calibrated readings, usually one window for each station.

    Returns
    -------
    list of Frame
        For each window, its ``wanted`` rows with all minute columns.
    """
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for index, window in enumerate(windows):
        has_margins = window.wanted != slice(None)
        alike[(window.step, window.settings.methods, tuple(window.readings)) if has_margins else index].append(index)
    derived: dict[int, Frame] = {}
    for indices in alike.values():
        group = [windows[index] for index in indices]
        spans = _spans(group)
        minutes = _derive(group, spans)
        wanted = [range(span.start, span.stop)[window.wanted] for window, span in zip(group, spans, strict=True)]
        if len(wanted[0]) < len(minutes["time"]) // 2:  # views of a few rows would keep all the margins alive
            minutes = take(minutes, np.concatenate([np.arange(rows.start, rows.stop) for rows in wanted]))
            ends = np.cumsum([len(rows) for rows in wanted]).tolist()
            wanted = [range(end - len(rows), end) for end, rows in zip(ends, wanted, strict=True)]
        for index, rows in zip(indices, wanted, strict=True):
            derived[index] = take(minutes, slice(rows.start, rows.stop))
    return [derived[index] for index in range(len(windows))]


def _spans(windows: Sequence[Window]) -> list[slice]:
    """Return the rows of each window in the joined array."""
    spans, start = [], 0
    for window in windows:
        spans.append(slice(start, start + len(window.readings["time"])))
        start = spans[-1].stop
    return spans


def _derive(windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    step, table = windows[0].step, windows[0].settings.channels
    minutes = concatenate([window.readings for window in windows])
    sites = [
        (s.latitude, s.longitude, s.altitude, solar.pressure_at(s.altitude), continentality(s.latitude, s.longitude))
        for s in (window.site for window in windows)
    ]
    latitude, longitude, altitude, pressure, land = np.array(sites).T.repeat([s.stop - s.start for s in spans], axis=1)
    minutes |= {"latitude": latitude, "altitude": altitude, "standard_pressure": pressure, "continentality": land}
    minutes |= solar.geometry(minutes["time"], step, latitude, longitude)
    minutes["airmass"] = solar.airmass(minutes["zenith"], pressure)
    minutes["daylight"] = bridging.daylight(minutes, step, latitude)
    minutes |= calibration.corrected(minutes, windows, spans)
    minutes |= clearsky.climatology(minutes, windows, spans)
    grades, choices = assess_minutes(minutes, windows, spans)
    minutes |= grades
    # Everything that follows reads the healthy twin under the component's name.
    chosen = twins.chosen_columns(minutes, choices)
    own = {name: column(minutes, name) for name in chosen}
    minutes |= chosen
    minutes |= sky.indices(minutes, step)
    minutes |= site_clear_sky.clear_sky_columns(minutes, windows, spans)
    minutes |= sky.state(minutes, step, windows[0].settings)
    minutes |= estimates.estimate_minutes(minutes, windows, spans)
    minutes |= planes.estimate_planes(minutes, table)
    return with_stand_ins(minutes | own | _best_channels(minutes, choices, table), table)


def _best_channels(minutes: Frame, choices: Mapping[str, twins.Choice], table: ChannelTable) -> Frame:
    """Return the name of the sensor behind each measured best value."""
    result = {}
    for name in COMPONENTS:
        sensors, index = choices.get(name, ((name,), 0))
        labels = np.array([None, *(table.stand_ins.get(each, each) for each in sensors)], object)
        result[f"{name}_best_channel"] = labels.take((minutes[f"{name}_best_source"] == MEASURED) * (index + 1))
    return result
