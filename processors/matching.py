"""Brings a modelled series and a station's measurements to the same intervals."""

import numpy as np

from processors import solar
from processors.arrays import DAY, MINUTE, Floats, Frame, Ints, column, ratio
from processors.site import Site

_WHOLE_DAYLIGHT = 0.98


def solar_time_to_utc(time: Ints, longitude: float) -> Ints:
    """Convert true solar time at a longitude (degrees east) to UTC, to the nearest minute."""
    mean = time - longitude / 360 * DAY
    ahead = solar.position(mean, 0.0, longitude)["solar_time"] * 3600 - time % DAY
    equation_of_time = (ahead + DAY / 2) % DAY - DAY / 2
    minutes: Ints = np.rint((mean - equation_of_time) / MINUTE).astype(np.int64)
    return minutes * MINUTE


def integral(start: Ints, end: Ints, values: Floats, windows: Frame) -> Floats:
    """Integrate values over each window, in seconds. Each value lasts from ``start`` to ``end``; NaN counts as 0.

    The intervals are in order and do not overlap. ``windows`` has ``time`` and ``end``.
    """
    areas = np.nan_to_num(values) * (end - start)
    after = np.cumsum(areas)
    edges, running = np.column_stack([start, end]).ravel(), np.column_stack([after - areas, after]).ravel()
    integrals: Floats = np.interp(windows["end"], edges, running) - np.interp(windows["time"], edges, running)
    return integrals


def series_means(series: Frame, name: str, step: int, windows: Frame, site: Site) -> Floats:
    """Return a finer series' mean in each window, or NaN unless the series covers the window, or a day's daylight."""
    start, end, values = series["time"], series["end"], series[name]
    length = windows["end"] - windows["time"]
    known = np.isfinite(values)
    whole = integral(start, end, known.astype(float), windows) > length - 0.5
    if length[0] == DAY and step >= MINUTE:
        extra = solar.geometry(start, step, site.latitude, site.longitude)["ghi_extra"]
        daylight = solar.daily_geometry(windows["time"], site.latitude)["ghi_extra_mj"] * 1e6
        whole |= integral(start, end, extra * known, windows) > _WHOLE_DAYLIGHT * daylight
    return np.where(whole, integral(start, end, values, windows) / length, np.nan)


def ground_sums(rows: Frame, ghi: Floats, step: int, windows: Frame) -> Frame:
    """Return the sums that `ground_means` needs. ``ghi`` has only the values that passed quality control.

    ``rows`` has a row for every interval. The sums of successive batches can be added.
    """
    extra = rows["ghi_extra"]
    good = np.isfinite(ghi) & (extra > 0)
    parts = {
        "energy": np.where(good, ghi, 0),
        "extra": extra,
        "extra_good": np.where(good, extra, 0),
        "extra_recorded": np.where(np.isfinite(column(rows, "ghi")), extra, 0),
        "clear": (good & (column(rows, "clear_sky") == 1) & (step == MINUTE)).astype(float),
    }
    return {name: integral(rows["time"], rows["time"] + step, values, windows) for name, values in parts.items()}


def ground_means(sums: Frame, windows: Frame) -> Frame:
    """Return each window's ``measured`` GHI in W/m². A gap gets the clearness index of the rest of its window.

    ``recorded`` and ``passed`` are the shares of the window's extraterrestrial irradiation with a measurement,
    and with one that passed quality control. ``clear`` says that every minute was clear.
    """
    length = windows["end"] - windows["time"]
    share = ratio(sums["extra_good"], sums["extra"])
    return {
        "measured": ratio(sums["energy"], share) / length,
        "recorded": ratio(sums["extra_recorded"], sums["extra"]),
        "passed": share,
        "clear": sums["clear"] > length - 0.5,
    }
