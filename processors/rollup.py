"""Minutes summed to quarter hours, hours, days and months."""

import numpy as np

from processors import solar
from processors.arrays import DAY, HOUR, Bools, Floats, Frame, column, month_number, month_start, ratio
from processors.columns import CHANNELS, COMPONENTS, TOTALS
from processors.quality.usable import passed, usable
from processors.settings import Settings
from processors.site import Site

__all__ = ["roll_up", "roll_up_days", "roll_up_months"]


def roll_up(minutes: Frame, step: int, length: int, site: Site, settings: Settings) -> Frame:
    """Periods of ``length`` seconds from the minute rows of whole station days.

    Besides the public columns it gives ``present`` (the period has a record) and, for fits,
    ``…_passed``: the share of a component's daylight that was ``good``.
    """
    width = max(length // step, 1)

    def total(values: Floats | Bools) -> Floats:
        summed: Floats = np.nansum(values.reshape(-1, width), axis=1)
        return summed

    extra, to_mj = minutes["ghi_extra"], step / 1e6
    periods: Frame = {
        "time": minutes["time"][::width],
        "present": total(minutes["present"]) > 0,
        "ghi_extra_mj": total(extra) * to_mj,
        "day_length": total(extra > 0) * step / HOUR,
        "clear_fraction": ratio(total(minutes["clear_sky"]), total(np.isfinite(minutes["clear_sky"]))),
    }

    def irradiation(values: Floats) -> tuple[Floats, Floats]:
        seen = ratio(total(np.where(np.isnan(values), 0, extra)), total(extra))
        night = np.isnan(seen)
        energy = np.where(night, 0, ratio(total(np.where(extra > 0, values, 0)), seen)) * to_mj
        coverage = np.where(night, 1, seen)
        return np.where(coverage >= settings.min_coverage, energy, np.nan), coverage

    for name in COMPONENTS:
        energy, coverage = irradiation(usable(minutes, name))
        periods |= {name: energy / to_mj / width, f"{name}_mj": energy, f"{name}_coverage": coverage}
        periods[f"{name}_passed"] = irradiation(passed(minutes, name))[1]
        periods[f"{name}_best_mj"] = irradiation(minutes[f"{name}_best"])[0]
    periods["dhi_est_mj"] = irradiation(minutes["dhi_est"])[0]
    periods["sunshine"] = np.where(
        periods["dni_coverage"] >= settings.min_coverage,
        total(usable(minutes, "dni") > 120) * step / HOUR,
        np.nan,
    )
    for name in (name for name in CHANNELS if name in minutes and name not in COMPONENTS):
        count = total(np.isfinite(minutes[name]))
        mean = ratio(total(minutes[name]), np.where(count >= settings.min_coverage * width, count, 0))
        periods[name] = mean * width if name in TOTALS else mean
    if "temp_air" in minutes:
        grouped, covered = minutes["temp_air"].reshape(-1, width), np.isfinite(periods["temp_air"])
        periods["temp_air_min"] = np.where(covered, np.fmin.reduce(grouped, axis=1), np.nan)
        periods["temp_air_max"] = np.where(covered, np.fmax.reduce(grouped, axis=1), np.nan)
    return _with_indices(periods)


def roll_up_days(minutes: Frame | None, step: int, daily: Frame, site: Site, settings: Settings) -> Frame:
    """Days from their minutes, if the station has any, and from ``daily``: readings with a row a day."""
    days = solar.daily_geometry(daily["time"], site.latitude) | {"present": daily["present"]}
    if minutes is not None:
        rolled = roll_up(minutes, step, DAY, site, settings)
        days = rolled | days | {"present": rolled["present"] | daily["present"]}
    for name in (name for name in CHANNELS if name in daily):
        days[name] = np.where(np.isnan(daily[name]), column(days, name), daily[name])
        if name in COMPONENTS:
            days[f"{name}_mj"] = days[name] * DAY / 1e6
            for share in (f"{name}_coverage", f"{name}_passed"):
                days[share] = np.where(np.isnan(daily[name]), column(days, share), 1.0)
    return _with_indices(days)


def roll_up_months(days: Frame, site: Site, settings: Settings) -> Frame:
    """Each month's mean day, from the rows of the days that have records."""
    numbers, month = np.unique(month_number(days["time"] + site.day_offset), return_inverse=True)
    lengths = (month_start(numbers + 1) - month_start(numbers)) // DAY
    months: Frame = {"time": month_start(numbers) - site.day_offset, "present": np.ones(len(numbers), bool)}
    for name, values in days.items():
        if values.dtype == np.float64:
            count = np.bincount(month, np.isfinite(values))
            months[name] = ratio(np.bincount(month, np.nan_to_num(values)), np.where(lengths - count < 10, count, 0))
    return _with_indices(months)


def _with_indices(periods: Frame) -> Frame:
    ghi = column(periods, "ghi_mj")
    return periods | {"kt": ratio(ghi, periods["ghi_extra_mj"]), "kd": ratio(column(periods, "dhi_mj"), ghi)}
