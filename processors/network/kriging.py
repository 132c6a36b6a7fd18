"""Kriging of the daily clearness index, with each station left out of its own estimate.

The index is split into each station's mean and the day's departure from that mean. The two are kriged apart,
because they differ in range, and because a sensor with a wrong calibration still shows the day's weather.
Values that disagree with their own neighbours get less weight.
"""

from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Ints
from processors.network import covariance
from processors.network.covariance import Covariance
from processors.network.places import Places

NEIGHBOURS = 30
_MISSING_NOISE = 1e9
"""The relative variance of a missing value. It gives that value no weight."""
_OUTLIER_Z = 4.0
"""Standard deviations from its own neighbours, beyond which a value loses weight."""
_MIN_VALUES_FOR_OUTLIERS = 3
_NOISY = 1.0
MAX_CLEARNESS = 0.9


class Estimate(NamedTuple):
    value: Floats
    deviation: Floats
    """The standard error of ``value``."""


class Fitted(NamedTuple):
    """A network's two covariances."""

    long_term: Covariance
    daily: Covariance


def station_means(values: Floats) -> Floats:
    """Returns each station's mean, corrected for the weather on the days that it lacks. NaN if it has no value."""
    known = np.isfinite(values)
    filled, days, stations = np.nan_to_num(values), known.sum(axis=0), np.maximum(known.sum(axis=1), 1)
    weather = np.zeros(len(values))
    for _ in range(4):
        means = (filled.sum(axis=0) - weather @ known) / np.maximum(days, 1)
        weather = (filled.sum(axis=1) - known @ means) / stations
    return np.where(days > 0, means, np.nan)


def _inverses(matrix: Floats, noise: Floats) -> Floats:
    """Returns, for each row of ``noise``, the inverse of the matrix with that noise on its diagonal."""
    return np.linalg.inv(matrix + noise[:, :, None] * np.eye(len(matrix)))


def _left_out(inverses: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Returns each value's error when estimated from the others, and its relative variance: Dubrule (1983)."""
    variances = 1 / np.diagonal(inverses, axis1=1, axis2=2)
    return (inverses @ values[:, :, None])[:, :, 0] * variances, variances


def robust_noise(matrix: Floats, values: Floats, noise: Floats, variance: float) -> Floats:
    """Returns the relative noise of each value: ``noise``, and more for a missing value or an outlier.

    An outlier makes its neighbours look wrong too, so each round treats only the worst values of each day.
    """
    known, filled = np.isfinite(values), np.nan_to_num(values)
    noise = np.where(known, noise, _MISSING_NOISE)
    days = np.flatnonzero(known.sum(axis=1) >= _MIN_VALUES_FOR_OUTLIERS)
    for _ in range(3):
        errors, variances = _left_out(_inverses(matrix, noise[days]), filled[days])
        excess = errors**2 / (variance * variances * _OUTLIER_Z**2)
        worst = (excess > 1.1) & (excess >= 0.8 * excess.max(axis=1, keepdims=True))
        noise[days] += np.where(worst, (excess**2 - 1) * variances, 0)
        if not len(days := days[worst.any(axis=1)]):
            break
    return noise


def krige(model: Covariance, places: Places, values: Floats, targets: Places, noise: Floats | float = 0.0) -> Estimate:
    """Estimates each row of ``values`` at the targets. The result has a row for each day and a column for each target.

    ``noise`` is each place's variance in addition to the nugget, relative to the model's variance.
    """
    matrix, towards = model.between(places, places), model.between(places, targets)
    known = np.isfinite(values)
    level = np.nansum(values, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    total_noise = robust_noise(matrix, values - level, np.asarray(model.nugget + noise), model.variance)
    weights = _inverses(matrix, total_noise) @ towards
    value = level + (np.nan_to_num(values - level)[:, None, :] @ weights)[:, 0]
    variance = model.variance * (model.at_one_place(targets) - (weights * towards).sum(axis=1))
    has_data = known.any(axis=1, keepdims=True)
    return Estimate(np.where(has_data, value, np.nan), np.where(has_data, np.sqrt(np.maximum(variance, 0)), np.nan))


def fit_long_term(places: Places, means: Floats) -> Covariance:
    """Fits the covariance of the stations' means, and fits it again without the stations that are far off."""
    model = covariance.fit(places, means[None], covariance.LONG_TERM)
    noise = robust_noise(model.between(places, places), means[None], np.asarray(model.nugget), model.variance)[0]
    is_outlier: Bools = np.isfinite(means) & (noise > 4 * model.nugget)
    if not is_outlier.any():
        return model
    return covariance.fit(places, np.where(is_outlier, np.nan, means)[None], covariance.LONG_TERM)


def fit(places: Places, history: Floats) -> Fitted:
    """Fits both covariances to clearness indices with a row for each day and a column for each station."""
    means = station_means(history)
    departures = (history - means)[:, np.isfinite(history).sum(axis=0) > 1]
    daily = covariance.fit(places.take(np.isfinite(history).sum(axis=0) > 1), departures, covariance.DAILY)
    return Fitted(fit_long_term(places, means), daily)


def _extra_noise(model: Covariance, places: Places, departures: Floats) -> Floats:
    """Returns the noise by which each station's days disagree with its neighbours more than is usual."""
    known = np.isfinite(departures)
    if known.any(axis=0).sum() < _MIN_VALUES_FOR_OUTLIERS:
        return np.zeros(len(places.height))
    inverse = _inverses(model.between(places, places), np.where(known.any(axis=0), model.nugget, _MISSING_NOISE)[None])
    counts = known.sum(axis=1, keepdims=True)
    level = np.nansum(departures, axis=1, keepdims=True) / np.maximum(counts, 1)
    errors, variances = _left_out(inverse, np.nan_to_num(departures - level))
    complete = known & (counts >= 0.8 * counts.max())
    excess = (errors**2 * complete).sum(axis=0) / np.maximum(complete.sum(axis=0), 1) / model.variance / variances[0]
    usual = max(float(np.median(excess[known.any(axis=0)])), 1)
    noise: Floats = np.maximum(excess / usual - _NOISY, 0) * variances[0]
    return noise


def estimate_from(fitted: Fitted, neighbours: Places, history: Floats, values: Floats, target: Places) -> Floats:
    """Estimates the days of ``values`` at one place. ``history`` gives the neighbours' means and reliability."""
    means = station_means(history)
    new = np.isnan(means)
    if new.all():
        means, target_mean, noise = np.nan_to_num(means), 0.0, np.nan_to_num(means)
    else:
        everywhere = Places(*(np.concatenate(pair) for pair in zip(neighbours, target, strict=True)))
        shortness = fitted.daily.variance * fitted.daily.nugget / np.maximum(np.isfinite(history).sum(axis=0), 1)
        kriged = krige(fitted.long_term, neighbours, means[None], everywhere, shortness / fitted.long_term.variance)
        noise = _extra_noise(fitted.daily, neighbours, history - means)
        noise = np.where(new, kriged.deviation[0, :-1] ** 2 / fitted.daily.variance, noise)
        means, target_mean = np.where(new, kriged.value[0, :-1], means), kriged.value[0, -1]
    departure = krige(fitted.daily, neighbours, values - means, target, noise).value[:, 0]
    estimate: Floats = np.clip(target_mean + departure, 0.01, MAX_CLEARNESS)
    return estimate


def leave_one_out(places: Places, history: Floats, values: Floats) -> Floats:
    """Estimates every station from the others.

    ``values`` are the clearness indices to estimate, with a row for each day and a column for each station, and NaN
    where one is missing. ``history`` has the same columns, for the days to which the covariances are fitted.
    The result has the shape of ``values``, and is NaN where no other station has a value.
    """
    fitted, estimates = fit(places, history), np.full(values.shape, np.nan)
    reporting = np.flatnonzero(np.isfinite(values).any(axis=0))
    days = np.isfinite(values).any(axis=1)
    history = history[np.isfinite(history).any(axis=1)]
    separation = fitted.daily.separation(places, places.take(reporting))
    for station in range(values.shape[1]):
        nearest: Ints = reporting[np.argsort(separation[station], kind="stable")]
        if len(nearest := nearest[nearest != station][:NEIGHBOURS]):
            target = places.take(slice(station, station + 1))
            estimates[days, station] = estimate_from(
                fitted, places.take(nearest), history[:, nearest], values[days][:, nearest], target
            )
    return estimates
