"""Boosted trees for a minute's diffuse fraction, as earlier releases fitted them at each station.

`pretrained` and its adjustment have replaced them in ``fit``, because the trees are several times slower to run.
The trees see only GHI and the sun, from two hours back to two intervals ahead.
"""

from collections.abc import Callable

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, ratio, shift, trailing_sum
from processors.models import intervals, trees
from processors.models.base import Coefficients, FitError, Model
from processors.sky import kt_prime

_FEATURES, _STEP = "features", "step"
_FEWEST_ROWS, _MAX_ROWS = 200, 160_000
_ROUNDS = 400
_SETTINGS = {"learning_rate": 0.05, "num_leaves": 48, "min_data_in_leaf": 40, "feature_fraction": 0.3}
_ROUGH_ROUNDS, _ROUGH = 100, _SETTINGS | {"learning_rate": 0.12}
_SPREAD_ROUNDS = 60
_SPREAD = {
    "objective": "gamma",
    "learning_rate": 0.1,
    "num_leaves": 12,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.5,
}
_TWO_AHEAD, _AHEAD, _NEAR = 4, 6, 9
"""How many of the first features need the second row ahead, any row ahead, and any neighbouring row."""
_SHADED, _SUNNY = 0.65, 0.85
_DRIFT = 0.015
"""In Kd: an allowance for drift between the two pyranometers after the fit."""


def _trailing(pick: Callable[[Floats, Floats], Floats], values: Floats, window: int) -> Floats:
    """Return the lowest or highest of each row and the ``window - 1`` rows before it."""
    covered = 1
    while covered < window:
        stride = min(covered, window - covered)
        values, covered = pick(values, shift(values, stride)), covered + stride
    return values


def _mean(values: Floats, window: int, where: Bools | None = None) -> Floats:
    chosen = values if where is None else np.where(where, values, np.nan)
    return ratio(trailing_sum(chosen, window), trailing_sum(np.isfinite(chosen), window))


def _prepare(rows: Frame, step: int) -> Frame:
    reach = 2 * HOUR // step

    def window(minutes: int) -> int:
        return min(max(minutes * MINUTE // step, 2), reach - 1)  # a row's bend reaches two further back

    ghi = np.where((rows["ghi_extra"] > 40) & (rows["ghi"] > 0), rows["ghi"], np.nan)
    k, kt = ghi / (rows["ghi_climatology"] + 10), ratio(ghi, rows["ghi_extra"])
    change = k - shift(k, 1)
    jump, bend = np.abs(change), np.abs(change - shift(change, 1))
    around = [shift(_trailing(pick, k, 5), -2) / k for pick in (np.fmin, np.fmax)]
    features = [shift(k, -2) / k, shift(_mean(bend, 3), -2) / k, *around, shift(k, -1) / k, shift(bend, -1) / k]
    features += [shift(k, min(lag, reach)) / k for lag in (1, 2, 3)]
    features += [kt, k, rows["cos_zenith"], kt_prime(kt, rows["airmass"])]
    for minutes in (5, 12, 30, 118):
        size = window(minutes)
        low, high = _trailing(np.fmin, k, size), _trailing(np.fmax, k, size)
        features += [_mean(k, size), _mean(jump, size), low / k, high - k, (high - low) / k]
        features += [_mean(bend, size)] * (minutes > 5) + [high] * (minutes > 12)
    for size in (window(20), window(118)):
        features += [_mean(k, size, k < _SHADED) / k, k - _mean(k, size, k > _SUNNY), _mean(0 * k + (k > _SUNNY), size)]
    features.append(k - _mean(k, window(118), (k > 0.7) & (bend < 0.004) & (jump < 0.005)))
    return {_FEATURES: np.array(features, np.float32).T, _STEP: np.full(len(k), step)}


def _with_gaps(features: Floats, chance: np.random.Generator) -> Floats:
    """Return the features with some neighbours hidden, as in the newest live row or next to a gap."""
    features, draw = features.copy(), chance.random(len(features))
    for share, count in ((0.1, _TWO_AHEAD), (0.07, _AHEAD), (0.005, _NEAR)):
        features[draw < share, :count] = np.nan
    return features


def _seen(rows: Frame) -> Floats:
    """Return the features, with NaN for those that need a missing row ahead."""
    features: Floats = rows[_FEATURES].copy()
    features[np.isnan(features[:, [0, _TWO_AHEAD]]).any(axis=1), :_TWO_AHEAD] = np.nan
    return features


def _kd(booster: object, features: Floats) -> Floats:
    return np.clip(trees.predict(booster, features), 0, 1)


def _fit(rows: Frame, kd: Floats) -> Coefficients:
    """Fit the trees and their interval.

    Smaller forests are trained on each half of the days and tested on the other half. A second forest learns the size
    of those errors from two days in three. The third day calibrates the interval.
    """
    day = np.unique(rows["day"], return_inverse=True)[1]
    if len(kd) < _FEWEST_ROWS or day.max() < 3:
        raise FitError(f"too little data: it needs {_FEWEST_ROWS} rows from 4 days to train on")
    chance = np.random.default_rng(0)
    # An error in Kd costs in proportion to GHI, so bright rows weigh more or, if rows are many, are drawn more often.
    weight = rows["ghi"] / rows["ghi"].mean()
    drawn = np.minimum(np.sqrt(weight) * _MAX_ROWS / np.sqrt(weight).sum(), 1)
    kept = chance.random(len(kd)) < drawn
    features, kd, day, weight = _with_gaps(_seen(rows)[kept], chance), kd[kept], day[kept], (weight / drawn)[kept]

    unseen, half = np.empty(len(kd)), day <= day.max() // 2
    for part in (half, ~half):
        rough = trees.train(features[~part], kd[~part], weight[~part], _ROUGH_ROUNDS, _ROUGH)
        unseen[part] = _kd(rough, features[part])
    sized, third = np.column_stack([features, unseen]), day % 3 == 0
    errors = np.abs(kd - unseen)[~third] + 0.002
    spread = trees.train(sized[~third], errors, np.ones(len(errors)), _SPREAD_ROUNDS, _SPREAD)
    # Undo the preference for bright rows, so that the interval holds 90 % of all minutes.
    fair = third & (chance.random(len(kd)) < np.quantile(drawn, 0.05) / drawn[kept])
    table = intervals.calibrate(unseen[fair], kd[fair], np.exp(trees.predict(spread, sized[fair])))

    booster = trees.train(features, kd, weight, _ROUNDS, _SETTINGS)
    return {
        "step": int(rows[_STEP][0]),
        "rows": len(kd),
        "interval": table,
        **trees.packed(kd=booster, spread=spread),
    }


def _equation(rows: Frame, c: Coefficients) -> Floats:
    return np.where(np.isnan(rows["ghi"]), np.nan, trees.evaluate(c, "kd", _seen(rows)))


def _interval(rows: Frame, c: Coefficients, kd: Floats) -> tuple[Floats, Floats]:
    spread = np.exp(trees.evaluate(c, "spread", np.column_stack([_seen(rows), kd])))
    low, high = intervals.bounds(c["interval"], kd, spread)
    return np.maximum(kd - np.hypot(kd - low, _DRIFT), 0), kd + np.hypot(high - kd, _DRIFT)


MODELS = (
    Model(
        "boosted_trees",
        "minute_diffuse",
        ("ghi", "ghi_extra", "ghi_climatology", "cos_zenith"),
        "Kd = boosted trees on the clear-sky index, from two hours back to two intervals ahead; with a 90 % interval",
        "zenith < 87°, at the logging interval that it was trained on",
        "heliogate",
        _equation,
        _fit,
        prepare=_prepare,
        interval=_interval,
        superseded=True,
    ),
)
