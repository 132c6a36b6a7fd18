"""Estimates and best values for quarter hours, hours, days and months."""

from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors import best_totals, sky, solar
from processors.arrays import DAY, HOUR, Bools, Floats, Frame, column, nans, ratio, take
from processors.columns import CLOSURE, COMPONENTS
from processors.models import inputs
from processors.models.base import Timeline
from processors.models.catalogue import CATALOGUE, DEFAULTS
from processors.models.families import FAMILIES
from processors.window import Window

_LENGTHS = {"15min": 900, "hour": HOUR}
_DEFAULTS = Timeline(DEFAULTS)
_SUMMED = "summed_minutes"


def _apply(family: str, rows: Frame, models: Timeline, wanted: Bools | None = None) -> tuple[Floats, NDArray[Any]]:
    """Return each row's fraction and label, from the first model in the chain of fallbacks that has its inputs."""
    size = len(rows["time"])
    fractions, labels = nans(size), np.full(size, None)
    lacking = np.ones(size, bool) if wanted is None else wanted.copy()
    for tier in range(len(FAMILIES[family].tiers)):
        for timeline in (models, _DEFAULTS):
            for version, during in timeline.spans(family, rows["day"], tier):
                model = CATALOGUE[family, version.name]
                for name in model.inputs:
                    during &= np.isfinite(column(rows, name))
                if (during := during & lacking).any():
                    own = take(inputs.prepared(rows, [model], DAY), during)
                    fractions[during] = model.predict(own, version.coefficients)
                    lacking &= np.isnan(fractions)
                    labels[during & ~lacking] = _SUMMED if version.name == _SUMMED else version.label
    return fractions, labels


def _diffuse(family: str, periods: Frame, minutes: Frame | None, daily: Window) -> None:
    rows = inputs.diffuse_inputs(periods, daily.site)
    kd, labels = _apply(family, rows, daily.models)
    if minutes is not None:
        labels = np.where(labels == _SUMMED, _minute_labels(minutes, len(kd)), labels)
    periods["dhi_est_mj"], periods["dhi_model"] = kd * rows["ghi_mj"], labels


def _minute_labels(minutes: Frame, periods: int) -> NDArray[Any]:
    first = np.isfinite(minutes["dhi_est"]).reshape(periods, -1).argmax(axis=1)
    labels: NDArray[Any] = minutes["model"].reshape(periods, -1)[np.arange(periods), first]
    return labels


def _estimate_days(days: Frame, minutes: Frame | None, daily: Window) -> Frame:
    """Add the days' estimates. Return each component's total without the minutes: its record, or else a model's."""
    extra = days["ghi_extra_mj"]
    rows = inputs.global_inputs(days, daily.site)
    transmissivity, days["ghi_model"] = _apply("daily_global", rows, daily.models)
    days["ghi_est_mj"] = np.where((extra == 0) & days["present"], 0, transmissivity * extra)
    _diffuse("daily_diffuse", days, minutes, daily)
    ghi, dhi, dni = (days.get(f"{name}_recorded_mj", nans(len(extra))) for name in COMPONENTS)
    # GHI includes DHI, so an estimate of it cannot be lower than a measured DHI.
    ghi = np.where(np.isnan(ghi), np.maximum(days["ghi_est_mj"], np.nan_to_num(dhi)), ghi)
    kd = _apply("daily_diffuse", inputs.diffuse_inputs(days, daily.site, ghi), daily.models, np.isnan(dhi))[0]
    dhi = np.where(np.isnan(dhi), kd * ghi, dhi)
    return {"ghi": ghi, "dhi": np.where(dhi > ghi, ghi, dhi), "dni": dni}


def _shares(periods: Frame, length: int, daily: Window) -> tuple[Floats, Floats]:
    """Return each period's share of the day's GHI and DHI. There is a row for each day, which adds up to 1."""
    rows = inputs.ratio_inputs(periods, length, daily.site)
    # On a day without sunrise, any light is twilight around noon.
    twilight = (np.abs(periods["hour_angle"]) < 30).reshape(-1, DAY // length)
    found = []
    for family in ("hourly_global_ratio", "hourly_diffuse_ratio"):
        shares = np.nan_to_num(_apply(family, rows, daily.models, rows["extra_share"] > 0)[0]).reshape(twilight.shape)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, twilight)
        found.append(shares / shares.sum(axis=1, keepdims=True))
    return found[0], found[1]


def _spread(totals: Frame, hours: Frame, shares: tuple[Floats, Floats]) -> Frame:
    """Share out the days' totals over their hours, with no hour's DHI above its GHI."""
    ghi = totals["ghi"][:, None] * shares[0]
    dhi = best_totals.share_within(totals["dhi"], shares[1], ghi)
    # DNI follows the beam that the other two leave. Where they leave none, it follows the sun's height.
    extra = hours["ghi_extra_mj"].reshape(ghi.shape)
    beam = np.nan_to_num(ratio(ghi - dhi, np.maximum(extra, 0.1 * extra.max(axis=1, keepdims=True))))
    beam = np.where(beam.sum(axis=1, keepdims=True) > 1e-6, beam, np.sqrt(shares[0]))
    dni = totals["dni"][:, None] * beam / beam.sum(axis=1, keepdims=True)
    return {"ghi": ghi.ravel(), "dhi": dhi.ravel(), "dni": dni.ravel()}


def _estimate_within_days(
    periods: Frame, length: int, days: Frame, minutes: Frame | None, daily: Window, shares: tuple[Floats, Floats]
) -> None:
    """Add the estimates: from the period's own GHI where it has one, else as its share of the day's estimate."""
    a_day, ghi_best = DAY // length, periods["ghi_best_mj"]
    periods["ghi_est_mj"] = (days["ghi_est_mj"][:, None] * shares[0]).ravel()
    periods["ghi_model"] = days["ghi_model"].repeat(a_day)
    if length == HOUR:
        _diffuse("hourly_diffuse", periods, minutes, daily)
    elif minutes is not None:
        periods["dhi_model"] = _minute_labels(minutes, len(ghi_best))
    own = np.isfinite(periods["dhi_est_mj"])
    of_day = best_totals.share_within(days["dhi_est_mj"], shares[1], ghi_best.reshape(-1, a_day)).ravel()
    periods["dhi_est_mj"] = np.where(own, periods["dhi_est_mj"], of_day)
    periods["dhi_model"] = np.where(own, periods["dhi_model"], days["dhi_model"].repeat(a_day))
    # A period with no record gets a row too if it is part of the day's best value, so that the rows add up.
    filled = best_totals.between_records(periods["present"], a_day) & (ghi_best > 0)
    periods["present"] = periods["present"] | filled | (daily.readings["present"].repeat(a_day) & np.isfinite(ghi_best))


def _blank_hours(days: Frame, daily: Window) -> Frame:
    time = (days["time"][:, None] + np.arange(0, DAY, HOUR)).ravel()
    sun = solar.geometry(time, HOUR, daily.site.latitude, daily.site.longitude)
    hours = {name: sun[name] for name in ("time", "ghi_extra", "hour_angle")}
    return hours | {"present": np.zeros(len(time), bool), "ghi_extra_mj": sun["ghi_extra"] * (HOUR / 1e6)}


def _indices_by_closure(periods: Frame) -> None:
    """Add Kt and Kd to the periods in which GHI or DHI was not measured at all, but follows from the other two."""
    closed = {
        name: (periods[f"{name}_best_source"] == CLOSURE) & (column(periods, f"{name}_coverage") == 0)
        for name in ("ghi", "dhi")
    }
    if (either := closed["ghi"] | closed["dhi"]).any():
        ghi = periods["ghi_best_mj"]
        kt = np.where(periods["ghi_extra"] >= sky.MIN_EXTRA, ratio(ghi, periods["ghi_extra_mj"]), np.nan)
        periods["kt"] = np.where(closed["ghi"], kt, periods["kt"])
        periods["kd"] = np.where(either & (kt == kt), ratio(periods["dhi_best_mj"], ghi), periods["kd"])
        periods["sky_class"] = sky.escobedo_class(periods["kt"])


def estimate_periods(
    periods: dict[str, Frame], minutes: Frame | None, daily: Window, levels: Collection[str]
) -> dict[str, Frame]:
    """Add estimates and best values to the periods of whole days. A station with only daily records gains hours."""
    days, min_coverage = periods["day"], daily.settings.min_coverage
    if not len(days["time"]):
        return periods
    if minutes is None and "hour" in levels:
        periods["hour"] = _blank_hours(days, daily)
    for frame in periods.values():
        frame["dhi_summed_mj"] = column(frame, "dhi_est_mj")
    totals = _estimate_days(days, minutes, daily)
    shares = {level: _shares(periods[level], _LENGTHS[level], daily) for level in _LENGTHS if level in periods}

    @cache
    def spread() -> Frame:
        return _spread(totals, periods["hour"], shares["hour"])

    if minutes is None:
        for name in COMPONENTS:
            measured = np.isfinite(column(days, f"{name}_recorded_mj")).astype(float)
            best_totals.set_best(days, name, totals[name], measured, 0 * measured, min_coverage)
            if "hour" in periods:
                none = np.zeros(len(periods["hour"]["time"]))
                best_totals.set_best(periods["hour"], name, spread()[name], none, none, min_coverage)
    else:
        by_length = {_LENGTHS.get(level, DAY): frame for level, frame in periods.items()}
        best_totals.add_up(by_length, minutes, len(days["time"]) * DAY // len(minutes["time"]), min_coverage, spread)
    for level in shares:
        _estimate_within_days(periods[level], _LENGTHS[level], days, minutes, daily, shares[level])
    for frame in periods.values():
        _indices_by_closure(frame)
    for name in COMPONENTS:
        days.pop(f"{name}_recorded_mj", None)
    return periods


def estimate_months(months: Frame, daily: Window) -> Frame:
    """Add the estimates: from a monthly model if one is active, else the mean of the days' estimates.

    The best value is the mean of the days' best values. A month with too few of those takes its estimate.
    """
    sources = {
        "ghi": ("monthly_global", inputs.global_inputs(months, daily.site)),
        "dhi": ("monthly_diffuse", inputs.diffuse_inputs(months, daily.site)),
    }
    for name, (family, rows) in sources.items():
        fraction, labels = _apply(family, rows, daily.models)
        of_days = column(months, f"{name}_est_mj")
        months[f"{name}_est_mj"] = np.where(np.isnan(fraction), of_days, fraction * rows[FAMILIES[family].scale])
        months[f"{name}_model"] = np.where(np.isnan(fraction) & np.isfinite(of_days), "mean_of_days", labels)
    for name in COMPONENTS:
        of_days = column(months, f"{name}_best_mj")
        best = np.where(np.isnan(of_days), column(months, f"{name}_est_mj"), of_days)
        if name == "dhi":
            best = np.where(best > months["ghi_best_mj"], months["ghi_best_mj"], best)
        measured, closed, known = (months.pop(f"{name}_best_{share}") for share in ("measured", "closed", "known"))
        best_totals.set_best(months, name, best, measured, closed, daily.settings.min_coverage)
        # A month may lack nine days. Its source is that of the days that it has.
        known = np.where(np.isnan(of_days), np.nan, known)
        best_totals.label(months, name, ratio(measured, known), ratio(closed, known), daily.settings.min_coverage)
    _indices_by_closure(months)
    return months
