"""The input rows of each family's models, for fitting and for estimating."""

from collections.abc import Mapping, Sequence

import numpy as np

from processors import solar
from processors.arrays import DAY, HOUR, Bools, Floats, Frame, column, month_number, ratio, take
from processors.models import clear_sky
from processors.models.base import Model
from processors.models.catalogue import CATALOGUE
from processors.models.daily_global import clearest
from processors.models.neighbours import KRIGED
from processors.quality.selections import select
from processors.quality.usable import passed
from processors.site import Site

WEATHER = ("temp_air_max", "temp_air_min", "precipitation", "relative_humidity", "pressure", "wind_speed")
_MINUTE_COLUMNS = (
    *("time", "zenith", "cos_zenith", "hour_angle", "solar_time", "airmass", "standard_pressure"),
    *("ghi_extra", "dni_extra", "ghi_climatology", "turbidity", "latitude", "altitude", "continentality"),
)
_VALID = 0.9
"""A period is used in a fit only if this share of its daylight passed quality control."""
_DIMMEST = 20.0
_LOWEST_SUN = 85.0


def minute_inputs(minutes: Frame) -> Frame:
    """Return GHI and the sun's position. Nothing in the result depends on DHI or DNI."""
    ghi = minutes["ghi_alone"]
    return {name: minutes[name] for name in _MINUTE_COLUMNS} | {"ghi": ghi, "kt": ratio(ghi, minutes["ghi_extra"])}


def calendar(rows: Frame, site: Site) -> Frame:
    time = rows["time"]
    return {"time": time, "day": site.day_start(time), "month": month_number(time + site.day_offset) % 12 + 1}


def diffuse_inputs(periods: Frame, site: Site, ghi_mj: Floats | None = None) -> Frame:
    """Return the inputs of the diffuse models, from the measured GHI or from ``ghi_mj``. Night counts as overcast."""
    ghi = np.maximum(column(periods, "ghi_mj") if ghi_mj is None else ghi_mj, 0)
    extra, summed = periods["ghi_extra_mj"], column(periods, "dhi_summed_mj")
    return calendar(periods, site) | {
        "ghi_mj": ghi,
        "kt": np.where(extra > 0, ratio(ghi, extra), 0 * ghi),
        "kd_summed": np.where(ghi > 0, ratio(summed, ghi), 0 * summed),
    }


def global_inputs(days: Frame, site: Site) -> Frame:
    """Return the inputs of the global models. Sunshine that was derived from GHI is left out."""
    sunshine = column(days, "sunshine_measured")
    constants = {"latitude": site.latitude, "altitude": site.altitude, "clearest": clearest(site.altitude)}
    return (
        calendar(days, site)
        | {name: column(days, name) for name in (*WEATHER, "ghi_extra_mj", "day_length", KRIGED)}
        | {name: np.full(len(sunshine), value) for name, value in constants.items()}
        | {"sunshine": sunshine}
    )


def ratio_inputs(periods: Frame, length: int, site: Site) -> Frame:
    """Return the inputs of the hourly ratios. The periods are ``length`` seconds long and cover whole days."""
    day = site.day_start(periods["time"] + length // 2)
    starts, index = np.unique(day, return_inverse=True)
    extra = periods["ghi_extra_mj"]
    return {
        "time": periods["time"],
        "day": day,
        "extra_share": np.nan_to_num(ratio(extra, np.bincount(index, extra)[index])),
        "hour_angle": periods["hour_angle"],
        "sunset_angle": solar.daily_geometry(starts, site.latitude)["sunset_angle"][index],
    }


def prepared(rows: Frame, models: Sequence[Model], step: int) -> Frame:
    """Return the rows with the extra columns that these models compute from neighbouring rows."""
    for prepare in dict.fromkeys(model.prepare for model in models if model.prepare):
        rows = rows | prepare(rows, step)
    return rows


def _models(family: str) -> list[Model]:
    return [model for model in CATALOGUE.values() if model.family == family]


def valid_share(periods: Frame, name: str = "ghi") -> Floats:
    """Return the share of each period's daylight in which a component passed quality control."""
    return np.nan_to_num(column(periods, f"{name}_passed"))


def _valid(periods: Frame, *names: str) -> Bools:
    valid = np.ones(len(periods["time"]), bool)
    for name in names:
        valid &= (column(periods, f"{name}_passed") >= _VALID) & (column(periods, f"{name}_mj") >= 0)
    return valid


def valid_clearness(days: Frame) -> Floats:
    """Return each day's measured Kt, or NaN if too little of its GHI passed quality control."""
    kt = column(days, "kt")
    return np.where(_valid(days, "ghi") & (kt > 0) & (kt < 1), kt, np.nan)


def minute_sample(minutes: Frame, step: int, site: Site, selections: Sequence[str]) -> Frame:
    """Return the minutes for fitting and scoring, from the derived rows of whole days."""
    ghi, dhi = passed(minutes, "ghi"), passed(minutes, "dhi")
    kept = (minutes["zenith"] < _LOWEST_SUN) & (ghi > _DIMMEST) & (dhi > 0) & (dhi < 1.1 * ghi)
    kept &= np.isfinite(minutes["ghi_alone"])
    rows = prepared(minute_inputs(minutes), _models("minute_diffuse"), step) | {"dhi": dhi}
    rows = take(rows, kept & select(minutes, selections))
    return rows | calendar(rows, site)


def period_sample(family: str, periods: Frame, site: Site, selections: Sequence[str] = ()) -> Frame:
    """Return the hours, days or months for fitting and scoring a family. They all passed quality control."""
    if family == "clear_sky":
        rows = clear_sky.sample(periods)
        return rows | calendar(rows, site)
    if family.endswith("_ratio"):
        return _ratio_sample(periods, "dhi" if "diffuse" in family else "ghi", site)
    measured = {name: column(periods, name) for name in ("ghi", "dhi", "ghi_mj", "dhi_mj", "kt")}
    kept = _valid(periods, "ghi") & (measured["kt"] > 0) & (measured["kt"] < 1)
    if family.endswith("_global"):
        return take(prepared(global_inputs(periods, site), _models(family), DAY) | measured, kept)
    kept &= _valid(periods, "dhi") & (measured["dhi_mj"] < 1.1 * measured["ghi_mj"])
    if family == "hourly_diffuse":
        kept &= (measured["ghi"] > _DIMMEST) & select(periods, selections)
    return take(diffuse_inputs(periods, site) | measured, kept)


def _ratio_sample(hours: Frame, name: str, site: Site) -> Frame:
    """Return the daylight hours of the days that have all 24 hours and passed quality control nearly throughout."""
    rows = ratio_inputs(hours, HOUR, site)
    day = np.unique(rows["day"], return_inverse=True)[1]
    lit = rows["extra_share"] > 0
    values = np.where(lit, np.maximum(column(hours, name), 0), 0)
    total = np.bincount(day, values)[day]
    good = np.bincount(day, np.nan_to_num(column(hours, f"{name}_passed")) * rows["extra_share"])[day]
    rows |= {name: values, "day_total": total, "kt": column(hours, "kt"), "month": calendar(hours, site)["month"]}
    return take(rows, lit & (np.bincount(day)[day] == 24) & (total > 0) & (good >= _VALID))


def with_summed(rows: Frame, minutes: Frame, level: str) -> Frame:
    """Return hours or days with ``kd_summed`` from these minutes' ``dhi_est``. It is NaN where there are no minutes."""
    starts = rows["time"]
    period = np.searchsorted(starts, minutes["time"], side="right") - 1
    inside = (period >= 0) & (minutes["time"] < starts[period] + (HOUR if level == "hour" else DAY))
    diffuse, total = (np.bincount(period[inside], minutes[name][inside], len(starts)) for name in ("dhi_est", "ghi"))
    return rows | {"kd_summed": ratio(diffuse, total)}


def with_seasons(rows: Frame, seasons: Mapping[str, Sequence[int]]) -> Frame:
    """Return the rows with ``season``, and with ``season_months``, which has one bit for each month of that season."""
    of_month = {month: name for name, months in seasons.items() for month in months}
    names = [of_month[month] for month in range(1, 13)]
    bits = [sum(1 << (month - 1) for month in seasons[name]) for name in names]
    index = rows["month"] - 1
    return rows | {"season": np.array(names)[index], "season_months": np.array(bits)[index]}
