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
HISTORY_MONTHS, _MIN_HISTORY_DAYS = 3, 28
_FOLDS = 4
"""The covariances are fitted this many times, each time without one group of stations."""
_MISSING_NOISE = 1e9
"""The relative variance of a missing value. It gives that value no weight."""
_OUTLIER_Z = 4.0
"""Standard deviations from its own neighbours, beyond which a value loses weight."""
_MIN_VALUES_FOR_OUTLIERS = 3
_NOISY = 2.0
"""A station whose variance from its neighbours is more than this many times the usual one gets less weight."""
_COMPARED, _MIN_DAYS_COMPARED = 5, 14
_FAULTY = 2.5
"""A station is not used while it differs from its neighbours by this many times the usual amount."""
_SHAPES = ((0, 1, 0), (0, 1, 0.4), *((direction, 2.5, 0.2) for direction in (0, 45, 90, 135)))
"""A direction in degrees, how much further the covariance reaches along it, and an increase in its power."""
_SMOOTHEST = 1.9
_LONG_TERM_SPREAD = 0.4
"""There is only one mean for each station, which says little about five parameters."""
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


def _distinct_rows(values: Floats) -> tuple[Floats, Ints]:
    """Returns the different rows, and for each row its place among them."""
    places: dict[bytes, int] = {}
    of_row = np.array([places.setdefault(row.tobytes(), len(places)) for row in values], np.int64)
    return values[np.unique(of_row, return_index=True)[1]], of_row


def _inverses(matrix: Floats, noise: Floats) -> Floats:
    """Returns, for each row of ``noise``, the inverse of the matrix with that noise on its diagonal."""
    distinct, of_row = _distinct_rows(noise)
    inverses: Floats = np.linalg.inv(matrix + distinct[:, :, None] * np.eye(len(matrix)))[of_row]
    return inverses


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


def krige_weather(model: Covariance, places: Places, values: Floats, target: Places, noise: Floats) -> Floats:
    """Estimates each day at one place, with the shape of covariance that suits that day's weather.

    Fronts and bands of cloud make values alike along one direction. Several shapes are tried, and their estimates
    are averaged by their likelihood: Hoeting et al. (1999), Statistical Science 14, 382.
    """
    known = np.isfinite(values)
    counts = known.sum(axis=1)
    level = np.nansum(values, axis=1) / np.maximum(counts, 1)
    centred = values - level[:, None]
    noises = robust_noise(model.between(places, places), centred, model.nugget + noise, model.variance)
    distinct, of_day = _distinct_rows(noises)
    filled, estimates, costs = np.nan_to_num(centred), [], []
    for direction, factor, smoother in _SHAPES:
        shaped = model._replace(power=min(model.power + smoother, _SMOOTHEST))
        there, here = (each.stretched(target, direction, factor) for each in (places, target))
        matrices = shaped.between(there, there) + distinct[:, :, None] * np.eye(len(noise))
        solved = np.linalg.solve(matrices[of_day], filled[:, :, None])[:, :, 0]
        estimates.append(solved @ shaped.between(there, here)[:, 0])
        squares = np.maximum((solved * filled).sum(axis=1), 0) + model.variance
        costs.append(np.linalg.slogdet(matrices)[1][of_day] + counts * np.log(squares))
    weights = np.exp((np.min(costs, axis=0) - np.array(costs)) / 2)
    return np.where(counts > 0, level + np.average(estimates, axis=0, weights=weights), np.nan)


def fit_long_term(places: Places, means: Floats) -> Covariance:
    """Fits the covariance of the stations' means, and fits it again without the stations that are far off."""
    model = covariance.fit(places, means[None], covariance.LONG_TERM, _LONG_TERM_SPREAD)
    noise = robust_noise(model.between(places, places), means[None], np.asarray(model.nugget), model.variance)[0]
    is_outlier: Bools = np.isfinite(means) & (noise > 4 * model.nugget)
    if not is_outlier.any():
        return model
    return covariance.fit(places, np.where(is_outlier, np.nan, means)[None], covariance.LONG_TERM, _LONG_TERM_SPREAD)


def faulty_stations(places: Places, history: Floats) -> Bools:
    """Returns which stations follow the median of their nearest neighbours far less well than the others do.

    A least-squares fit cannot find them, because one such station changes the covariance that would show it.
    """
    count = len(places.height)
    if count <= _COMPARED + 1 or not len(history):
        return np.zeros(count, bool)
    distances = places.distances(places) + np.diag(np.full(count, np.inf))
    distances[:, ~np.isfinite(history).any(axis=0)] = np.inf
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_COMPARED]
    around = np.sort(history[:, nearest], axis=2)
    known = np.isfinite(around).sum(axis=2, keepdims=True)
    middle = sum(np.take_along_axis(around, at, 2)[:, :, 0] for at in (np.maximum(known - 1, 0) // 2, known // 2)) / 2
    compared = np.isfinite(differences := history - middle)
    days = compared.sum(axis=0)
    if (judged := days >= _MIN_DAYS_COMPARED).sum() <= _COMPARED:
        return np.zeros(count, bool)
    errors = np.sqrt((np.nan_to_num(differences) ** 2).sum(axis=0) / np.maximum(days, 1))
    faulty: Bools = judged & (errors > _FAULTY * np.median(errors[judged]))
    return faulty


def fit(places: Places, history: Floats) -> Fitted:
    """Fits both covariances to clearness indices with a row for each day and a column for each station."""
    history = np.where(faulty_stations(places, history), np.nan, history)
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
    if (faulty := faulty_stations(neighbours, history)).any():
        neighbours, history, values = neighbours.take(~faulty), history[:, ~faulty], values[:, ~faulty]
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
    departure = krige_weather(fitted.daily, neighbours, values - means, target, noise)
    estimate: Floats = np.clip(target_mean + departure, 0.01, MAX_CLEARNESS)
    return estimate


def leave_one_out(places: Places, history: Floats, values: Floats) -> Floats:
    """Estimates every station from the others. Its own values do not even enter the covariances that are used for it.

    ``values`` are the clearness indices to estimate, with a row for each day and a column for each station, and NaN
    where one is missing. ``history`` has the same columns, for the days to which the covariances are fitted.
    The result has the shape of ``values``, and is NaN where no other station has a value.
    """
    estimates, folds = np.full(values.shape, np.nan), np.arange(values.shape[1]) % _FOLDS
    reporting = np.flatnonzero(np.isfinite(values).any(axis=0))
    days = np.isfinite(values).any(axis=1)
    history, values = history[np.isfinite(history).any(axis=1)], values[days]
    for fold in np.unique(folds):
        fitted = fit(places.take(folds != fold), history[:, folds != fold])
        for station in np.flatnonzero(folds == fold):
            target, others = places.take(slice(station, station + 1)), reporting[reporting != station]
            separation = fitted.daily.separation(target, places.take(others))[0]
            if len(nearest := others[np.argsort(separation, kind="stable")[:NEIGHBOURS]]):
                estimates[days, station] = estimate_from(
                    fitted, places.take(nearest), history[:, nearest], values[:, nearest], target
                )
    return estimates


def months_needed(month: int) -> range:
    """Returns the month numbers whose values the estimates of a month can depend on."""
    return range(month - HISTORY_MONTHS, month + 1)


def estimate_month(places: Places, months: Ints, values: Floats, month: int) -> Floats:
    """Returns `leave_one_out` for the rows of one month. ``months`` is the month number of each row of ``values``.

    The covariances are fitted to the months before it, so a new day does not change the estimates of earlier days.
    Only a network with too little history uses the month itself too.
    """
    history = np.isin(months, months_needed(month)[:-1])
    if np.count_nonzero(np.isfinite(values[history]).sum(axis=1) > 1) < _MIN_HISTORY_DAYS:
        history |= months == month
    return leave_one_out(places, values[history], values[months == month])
