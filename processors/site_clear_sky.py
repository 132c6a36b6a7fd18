"""The clear-sky GHI of one site: a published model, corrected by the site's history and its last clear minutes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from processors import clearsky
from processors.arrays import DAY, MINUTE, Bools, Floats, Frame, Ints, by_run, column, ratio, take, trailing_sum
from processors.bridging import Periods
from processors.columns import GOOD
from processors.quality.outcomes import failed
from processors.quality.series import sustained
from processors.quality.usable import usable
from processors.window import Window

__all__ = ["FAMILY", "INPUTS", "NAME", "fit", "predict", "training_rows"]

FAMILY, NAME = "clear_sky", "site_adapted"
INPUTS = ("time", "ghi_solis", "solar_path")
"""The published model's GHI in W/m², and the secant of the zenith angle up to `_MAX_PATH`."""

_SEA_LEVEL_AOD700, _AEROSOL_HEIGHT = 0.07, 2000
_MAX_PATH = 8
_LARGEST_CHANGE = 0.25
"""The fit, and the recent minutes, may each change the logarithm of the irradiance by this much at most."""
_WATER_MINUTES = 20
_STEADY_MINUTES = 10
_LAG_MINUTES = 17
"""A quarter hour plus the two minutes that detection looks ahead, so that no period depends on its own GHI."""
_RECENT_TENTHS = {10: 10, 30: 4}
"""Windows in minutes, with the weight that each adds to a clear minute in it. "No change" has `_PRIOR_TENTHS`."""
_PRIOR_TENTHS = 10
_EASING_MINUTES = 5
_MIN_BEAM, _MAX_KD = 0.5, 0.5
"""Steady light is a sheet of cloud if DNI is under this share of a clear sky's, or DHI over this share of GHI."""
_MAX_RATE = 0.057 / (20 * MINUTE)
"""Per second: the logarithm of the clear sky's Kt changes by under 6 % in 20 minutes while the sun is high."""
_HIGH_SUN = float(np.sin(np.radians(19)))
_RATE_STRIDE, _RATE_MEMORY = 10 * MINUTE, 60 * MINUTE
"""With the lag, the windows and the easing, the memory must stay within `processors.settings.HISTORY_MINUTES`."""
_DEPTH_RANGE = (-0.15, 0.08)
"""The most that one clear minute can teach. Steady light that is brighter still comes from the side of a cloud."""
_MIN_DAYS = 5
_MEMORY = 730 * DAY
_RIDGE = np.array([1.0, 0.1, *[2.0] * 12])
"""The penalty on each coefficient, in clear days. A month with fewer clear days stays near the site's mean."""


def _as_row(coefficients: Mapping[str, Any]) -> list[float]:
    return [coefficients.get("level", 0.0), coefficients.get("slope", 0.0), *coefficients.get("months", [0.0] * 12)]


def _fitted(rows: Frame, table: Floats, which: Ints | int) -> Floats:
    season = clearsky.through_the_year(np.ascontiguousarray(table[:, 2:]), which, rows["time"])
    path = rows["solar_path"]
    change = table[:, 0].take(which) + table[:, 1].take(which) * np.log(path) + season * np.sqrt(path)
    ghi: Floats = rows["ghi_solis"] * np.exp(np.clip(change, -_LARGEST_CHANGE, _LARGEST_CHANGE))
    return ghi


def predict(rows: Frame, coefficients: Mapping[str, Any]) -> Floats:
    """Compute the clear-sky GHI as Solis · exp(level + slope · ln m + month · √m), where m is ``solar_path``.

    Parameters
    ----------
    rows : Frame
        The columns `INPUTS`: ``time`` in seconds since 1970, ``ghi_solis`` in W/m², and ``solar_path``, the secant of
        the zenith angle.
    coefficients : mapping
        The result of `fit`. An empty mapping gives the Solis model unchanged.

    Returns
    -------
    array of float
        Clear-sky GHI in W/m².
    """
    return _fitted(rows, np.array([_as_row(coefficients)]), 0)


def training_rows(hours: Frame) -> Frame:
    """Select the hours that have at least 15 minutes of clear, good GHI.

    Parameters
    ----------
    hours : Frame
        Hour rows from `processors.rollup.roll_up`.

    Returns
    -------
    Frame
        `INPUTS` and ``ghi`` (W/m²) as means over the clear minutes, and their number as ``minutes``.
    """
    means = {name: column(hours, f"clear_{name}") for name in ("ghi", *INPUTS[1:], "minutes")}
    return take({"time": hours["time"], **means}, means["minutes"] >= 15)


def fit(rows: Frame) -> dict[str, Any]:
    """Fit the site's coefficients by ridge regression. Recent and bright hours have more weight.

    Raises ValueError if the rows come from fewer than five days.

    Parameters
    ----------
    rows : Frame
        The result of `training_rows`.

    Returns
    -------
    dict
        ``level``, ``slope`` and twelve ``months``, for `predict`.
    """
    days, day = np.unique(rows["time"] // DAY, return_inverse=True)
    if len(days) < _MIN_DAYS:
        raise ValueError(f"clear periods on {len(days)} days, and {_MIN_DAYS} are needed")
    count, path = len(rows["time"]), rows["solar_path"]
    before, after, share = clearsky.between_months(rows["time"])
    terms = np.zeros((count, 14))
    terms[:, 0], terms[:, 1] = 1, np.log(path)
    terms[np.arange(count), 2 + before], terms[np.arange(count), 2 + after] = np.sqrt(path) * [1 - share, share]
    age = rows["time"].max() - rows["time"]
    weights = rows["minutes"] / 60 * (rows["ghi"] / 600) ** 2
    # A day's hours share one atmosphere, so together they count as one observation at the most.
    weighted = terms.T * (weights / (1 + np.bincount(day, weights)[day]) * np.exp(-age / _MEMORY))
    solution = np.linalg.solve(weighted @ terms + np.diag(_RIDGE), weighted @ np.log(rows["ghi"] / rows["ghi_solis"]))
    level, slope, *months = solution.round(6).tolist()
    return {"level": level, "slope": slope, "months": months}


def summarise(minutes: Frame, hours: Periods) -> Frame:
    """Return the hourly means that `training_rows` needs, so that a fit does not have to derive the minutes again."""
    chosen = minutes["steadily_clear"] & (minutes["ghi_qc"] == GOOD)
    count = hours.total(chosen)
    sums = {name: hours.total(np.where(chosen, column(minutes, name), 0)) for name in ("ghi", *INPUTS[1:])}
    return {"clear_minutes": count, **{f"clear_{name}": ratio(total, count) for name, total in sums.items()}}


def _water(minutes: Frame, lit: Ints, step: int) -> Floats:
    """Return precipitable water in cm for the daylight rows: from temperature and humidity, or else a typical value."""
    at_sea_level = by_run(lambda latitude: 0.8 + 3 * np.cos(np.radians(latitude)) ** 3, minutes["latitude"][lit])
    typical = at_sea_level * np.exp(-minutes["altitude"][lit] / 2200)
    if "temp_air" not in minutes or "relative_humidity" not in minutes:
        return typical
    water = clearsky.precipitable_water(usable(minutes, "temp_air")[lit], usable(minutes, "relative_humidity")[lit])
    spread, window = np.full(len(minutes["time"]), np.nan), max(_WATER_MINUTES * MINUTE // step, 1)
    spread[lit] = np.minimum(water, 10)
    mean = ratio(trailing_sum(spread, window)[lit], trailing_sum(spread == spread, window)[lit])
    return np.where(mean == mean, mean, typical)


def _active_coefficients(windows: Sequence[Window], spans: Sequence[slice]) -> tuple[Floats, Ints]:
    """Return a table of coefficients, and the row that is active at each minute. Row 0 means no fit."""
    table, which = [_as_row({})], np.zeros(spans[-1].stop, np.int64)
    for window, span in zip(windows, spans, strict=True):
        time = window.readings["time"]
        for version, start, end in window.models.runs(FAMILY, int(time[0]), int(time[-1]) + 1) if len(time) else ():
            if version.name == NAME:
                which[span][slice(*time.searchsorted((start, end)).tolist())] = len(table)
                table.append(_as_row(version.coefficients))
    return np.array(table), which


def _tapered_sum(values: Ints) -> Ints:
    """Sum each row's earlier values with the weights `_RECENT_TENTHS`. Integers give the same sum in any batch."""
    running = values.cumsum()
    total: Ints = running * sum(_RECENT_TENTHS.values())
    for length, tenths in _RECENT_TENTHS.items():
        total[length:] -= tenths * running[:-length]
    return total


def _recent_change(ghi: Floats, expected: Floats, steady: Bools, root_path: Floats) -> Floats:
    """Return the correction factor from recent clear minutes. It acts as a change of optical depth, and fades."""
    rows = steady.nonzero()[0]
    millionths, depth = np.zeros(len(ghi), np.int64), np.zeros(len(ghi))
    millionths[rows] = 1e6 * np.clip(np.log(ghi[rows] / expected[rows]) / root_path[rows], *_DEPTH_RANGE)
    mean = _tapered_sum(millionths) / (_tapered_sum(steady.astype(np.int64)) + _PRIOR_TENTHS)
    depth[_LAG_MINUTES:] = trailing_sum(mean / (1e6 * _EASING_MINUTES), _EASING_MINUTES)[:-_LAG_MINUTES]
    factor: Floats = np.exp(np.clip(depth * root_path, -_LARGEST_CHANGE, _LARGEST_CHANGE))
    return factor


def _is_cloud_sheet(minutes: Frame) -> Bools:
    """Return the rows in which DNI, or else DHI, shows that cloud hides the sun."""
    # Not the grades: they look further back than the margins allow here.
    dni, dhi = (
        np.where(failed(minutes, name, "manual") | failed(minutes, name, "obstacle"), np.nan, column(minutes, name))
        for name in ("dni", "dhi")
    )
    ghi = minutes["ghi_alone"]
    # Where the two pyranometers show a strong beam, a low DNI is the pyrheliometer's fault.
    no_beam = (dni < _MIN_BEAM * minutes["dni_climatology"]) & ~(dhi < _MAX_KD / 2 * ghi)
    return np.where(dni == dni, no_beam, dhi > _MAX_KD * ghi)


def _with_limited_rate(ghi: Floats, minutes: Frame, step: int) -> Floats:
    """Spread a sudden change of the clear sky over time, so that it keeps to `_MAX_RATE`.

    Each pass compares a row with the previous pass's result one stride earlier. A fixed number of passes, unlike a
    running limit, gives the same result in any batch.
    """
    stride, extra = max(_RATE_STRIDE // step, 1), minutes["ghi_extra"]
    is_high = extra > _HIGH_SUN * minutes["dni_extra"]
    rows = np.flatnonzero(is_high[stride:] & is_high[:-stride]) + stride
    most, growth = np.exp(_MAX_RATE * stride * step), extra[rows] / extra[rows - stride]
    wanted, limited = ghi[rows], ghi.copy()
    for _ in range(_RATE_MEMORY // (stride * step)):
        unchanged = limited[rows - stride] * growth
        limited[rows] = np.minimum(np.maximum(wanted, unchanged / most), unchanged * most)
    return limited


def clear_sky_columns(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return ``ghi_clear`` and the inputs of its fit. ``spans`` gives each window's rows in ``minutes``."""
    lit = np.flatnonzero(minutes["ghi_extra"] > 0)
    extra, normal, pressure = (minutes[name][lit] for name in ("ghi_extra", "dni_extra", "standard_pressure"))
    aerosol = _SEA_LEVEL_AOD700 * np.exp(-minutes["altitude"][lit] / _AEROSOL_HEIGHT)
    rows = {
        "time": minutes["time"][lit],
        "ghi_solis": clearsky.solis(extra, normal, _water(minutes, lit, windows[0].step), aerosol, pressure),
        "solar_path": np.minimum(normal / extra, _MAX_PATH),
    }
    ghi_solis, path, fitted = np.zeros((3, len(minutes["time"])))
    ghi_solis[lit], path[lit] = rows["ghi_solis"], rows["solar_path"]
    table, which = _active_coefficients(windows, spans)
    fitted[lit] = _fitted(rows, table, which[lit]) if len(table) > 1 else rows["ghi_solis"]
    clear = minutes["clear_by_lusi"] == 1
    if "dni" in minutes or "dhi" in minutes:
        clear &= ~_is_cloud_sheet(minutes)
    steady = sustained(clear, _STEADY_MINUTES)
    recent = _recent_change(minutes["ghi_alone"], fitted, steady, np.sqrt(path)) if np.count_nonzero(steady) else 1
    ghi_clear = _with_limited_rate(fitted * recent, minutes, windows[0].step)
    columns = {"ghi_solis": ghi_solis, "ghi_fitted": fitted, "ghi_clear": ghi_clear}
    return columns | {"solar_path": path, "steadily_clear": steady}
