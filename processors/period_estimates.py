"""Estimates and best values for quarter hours, hours, days and months."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors import solar
from processors.arrays import DAY, HOUR, Bools, Floats, Frame, column, nans, take
from processors.columns import CLOSURE, COMPONENTS, MEASURED, MODEL, NONE
from processors.models import inputs
from processors.models.base import Timeline
from processors.models.catalogue import CATALOGUE, DEFAULTS
from processors.models.families import FAMILIES
from processors.window import Window

_LENGTHS = {"15min": 900, "hour": HOUR}
_DEFAULTS = Timeline(DEFAULTS)
_SUMMED = "summed_minutes"


def _apply(family: str, rows: Frame, models: Timeline, wanted: Bools | None = None) -> tuple[Floats, NDArray[Any]]:
    """The fraction and label of the first version, down the tiers, that has what it needs for a row."""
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


def _choose(periods: Frame, name: str, modelled: Bools, last_resort: Floats | float = np.nan) -> None:
    """The measurement; else the sum of the shorter periods' best, of which some may be ``modelled``; else a model."""
    measured, summed = column(periods, f"{name}_mj"), column(periods, f"{name}_best_mj")
    values = [measured, summed, np.broadcast_to(last_resort, len(measured))]
    known = [np.isfinite(value) for value in values]
    periods[f"{name}_best_mj"] = np.select(known, values, np.nan)
    sources: list[Any] = [MEASURED, np.where(modelled, MODEL, CLOSURE), MODEL]
    periods[f"{name}_best_source"] = np.select(known, sources, NONE).astype(np.int8)


def _has_modelled_minutes(minutes: Frame | None, name: str, periods: int) -> Bools:
    if minutes is None:
        return np.zeros(periods, bool)
    modelled = minutes[f"{name}_best_source"] == MODEL
    lit = (minutes["ghi_extra"] > 0).reshape(periods, -1)
    found: Bools = (modelled.reshape(periods, -1) & (lit | ~lit.any(axis=1, keepdims=True))).any(axis=1)
    return found


def _estimate_days(days: Frame, minutes: Frame | None, daily: Window) -> None:
    count, extra = len(days["time"]), days["ghi_extra_mj"]
    rows = inputs.global_inputs(days, daily.site)
    transmissivity, days["ghi_model"] = _apply("daily_global", rows, daily.models)
    days["ghi_est_mj"] = np.where((extra == 0) & days["present"], 0, transmissivity * extra)
    _diffuse("daily_diffuse", days, minutes, daily)
    _choose(days, "ghi", _has_modelled_minutes(minutes, "ghi", count), days["ghi_est_mj"])
    of_best = inputs.diffuse_inputs(days, daily.site, days["ghi_best_mj"])
    kd = _apply("daily_diffuse", of_best, daily.models, np.isnan(days["dhi_est_mj"]))[0]
    diffuse = np.where(np.isnan(kd), days["dhi_est_mj"], kd * of_best["ghi_mj"])
    _choose(days, "dhi", _has_modelled_minutes(minutes, "dhi", count), diffuse)
    _choose(days, "dni", _has_modelled_minutes(minutes, "dni", count))
    for name in COMPONENTS:  # by which a month can tell closure from a model
        days[f"{name}_modelled_mj"] = days[f"{name}_best_mj"] * (days[f"{name}_best_source"] == MODEL)


def _shares(family: str, rows: Frame, days: int, models: Timeline) -> Floats:
    """A row for each day, adding up to 1 unless the sun never rises."""
    shares = np.nan_to_num(_apply(family, rows, models, rows["extra_share"] > 0)[0]).reshape(days, -1)
    scaled: Floats = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    return scaled


def _estimate_within_days(periods: Frame, length: int, days: Frame, minutes: Frame | None, daily: Window) -> None:
    """From the period's own GHI where it has one, else from the day's total by the hourly ratios."""
    count, a_day = len(periods["time"]), DAY // length
    rows = inputs.ratio_inputs(periods, length, daily.site)
    ghi_shares = _shares("hourly_global_ratio", rows, count // a_day, daily.models)
    dhi_shares = _shares("hourly_diffuse_ratio", rows, count // a_day, daily.models)

    def spread(kind: str) -> tuple[Floats, Floats]:
        ghi, dhi = (days[f"{name}_{kind}_mj"][:, None] for name in ("ghi", "dhi"))
        return (ghi * ghi_shares).ravel(), (dhi * dhi_shares).ravel()

    periods["ghi_est_mj"], dhi_est = spread("est")
    periods["ghi_model"] = days["ghi_model"].repeat(a_day)
    if length == HOUR:
        _diffuse("hourly_diffuse", periods, minutes, daily)
    elif minutes is not None:
        periods["dhi_model"] = _minute_labels(minutes, count)
    own = np.isfinite(periods["dhi_est_mj"])
    ghi_best, dhi_best = spread("best")
    _choose(periods, "ghi", _has_modelled_minutes(minutes, "ghi", count), ghi_best)
    _choose(
        periods, "dhi", _has_modelled_minutes(minutes, "dhi", count), np.where(own, periods["dhi_est_mj"], dhi_best)
    )
    _choose(periods, "dni", _has_modelled_minutes(minutes, "dni", count))
    periods["dhi_est_mj"] = np.where(own, periods["dhi_est_mj"], dhi_est)
    periods["dhi_model"] = np.where(own, periods["dhi_model"], days["dhi_model"].repeat(a_day))
    periods["present"] = periods["present"] | (daily.readings["present"].repeat(a_day) & np.isfinite(ghi_best))


def _blank_hours(days: Frame, daily: Window) -> Frame:
    time = (days["time"][:, None] + np.arange(0, DAY, HOUR)).ravel()
    sun = solar.geometry(time, HOUR, daily.site.latitude, daily.site.longitude)
    hours = {name: sun[name] for name in ("time", "ghi_extra", "hour_angle")}
    return hours | {"present": np.zeros(len(time), bool), "ghi_extra_mj": sun["ghi_extra"] * (HOUR / 1e6)}


def estimate_periods(
    periods: dict[str, Frame], minutes: Frame | None, daily: Window, levels: Collection[str]
) -> dict[str, Frame]:
    """The periods of whole days with their estimates added; a station with only daily records gains hours."""
    days = periods["day"]
    if not len(days["time"]):
        return periods
    if minutes is None and "hour" in levels:
        periods["hour"] = _blank_hours(days, daily)
    for frame in periods.values():
        frame["dhi_summed_mj"] = column(frame, "dhi_est_mj")
    _estimate_days(days, minutes, daily)
    for level in _LENGTHS.keys() & periods.keys():
        _estimate_within_days(periods[level], _LENGTHS[level], days, minutes, daily)
    return periods


def estimate_months(months: Frame, daily: Window) -> Frame:
    """From a monthly model where one is in force, else the mean of the days' estimates."""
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
        _choose(months, name, column(months, f"{name}_modelled_mj") > 0, column(months, f"{name}_est_mj"))
    return months
