"""Computes every minute column from calibrated readings. Live records and imports use the same code."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from processors import best_values, bridging, calibration, clearsky, estimates, planes, site_clear_sky, sky, solar
from processors.arrays import Frame, Ints, Part, column, concatenate, indices_of, take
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
    return [part.as_frame() for part in derive_parts(windows)]


def derive_parts(windows: Sequence[Window]) -> list[Part]:
    """Do the same as `derive_minutes`, but leave the rows of similar windows in one frame."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for index, window in enumerate(windows):
        has_margins = window.wanted != slice(None)
        alike[(window.step, window.settings.methods, tuple(window.readings)) if has_margins else index].append(index)
    derived: dict[int, Part] = {}
    for indices in alike.values():
        group = [windows[index] for index in indices]
        spans = _spans(group)
        wanted = [range(span.start, span.stop)[window.wanted] for window, span in zip(group, spans, strict=True)]
        kept: Ints | slice = slice(None)
        if len(wanted[0]) < spans[-1].stop // 2:  # views of a few rows would keep all the margins alive
            kept = indices_of(wanted)
            ends = np.cumsum([len(rows) for rows in wanted]).tolist()
            wanted = [range(end - len(rows), end) for end, rows in zip(ends, wanted, strict=True)]
        minutes = _derive(group, spans, kept)
        for index, rows in zip(indices, wanted, strict=True):
            derived[index] = Part(minutes, rows)
    return [derived[index] for index in range(len(windows))]


def _spans(windows: Sequence[Window]) -> list[slice]:
    """Return the rows of each window in the joined array."""
    spans, start = [], 0
    for window in windows:
        spans.append(slice(start, start + len(window.readings["time"])))
        start = spans[-1].stop
    return spans


def _derive(windows: Sequence[Window], spans: Sequence[slice], kept: Ints | slice) -> Frame:
    """Return the ``kept`` rows of the joined windows."""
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
    # From here on each row is computed from itself alone, so the margins are no longer needed.
    minutes, own = take(minutes, kept), take(own, kept)
    choices = {name: choice._replace(positions=choice.positions[kept]) for name, choice in choices.items()}
    minutes |= best_values.choose(minutes, minutes["dhi_est"], minutes["dni_est"], windows[0].settings.limits)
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
