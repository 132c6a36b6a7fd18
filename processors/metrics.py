"""Scores of estimates against measurements. An error is the estimate minus the measurement."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from processors.arrays import Floats

__all__ = ["Scores", "aic", "delta_aic", "position_values", "scores", "scores_by", "scores_by_sign"]

Scores: TypeAlias = dict[str, float]
_NAMES = ("mean", "mbe", "mae", "mse", "rmse", "rmbe", "rmae", "rel_mse", "rrmse", "r", "r2", "d")


def _quotient(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else math.nan


def scores(measured: Floats, estimated: Floats) -> Scores:
    """Score the pairs in which both values are present.

    Parameters
    ----------
    measured, estimated : numpy.ndarray
        Values in the same unit. Missing values are NaN.

    Returns
    -------
    dict
        ``n`` is the number of pairs. ``mean`` (of the measurements), ``mbe``, ``mae`` and ``rmse`` are in the unit of
        the values, and ``mse`` in its square. ``rmbe``, ``rmae`` and ``rrmse`` are in per cent of the mean, and
        ``rel_mse`` in per cent of its square. ``r`` is Pearson's correlation, ``r2`` is 1 − MSE/variance, and ``d`` is
        Willmott's index of agreement. An undefined score is NaN.

    References
    ----------
    Souza et al. (2023), Atmosphere 14, 1289, Eq. 8.
    """
    both = np.isfinite(measured) & np.isfinite(estimated)
    measured, estimated = measured[both].astype(float), estimated[both].astype(float)
    if not len(measured):
        return {"n": 0, **dict.fromkeys(_NAMES, math.nan)}
    mean, errors = float(measured.mean()), estimated - measured
    mbe, mae, mse = float(errors.mean()), float(np.abs(errors).mean()), float(np.mean(errors**2))
    covariance = float(np.mean((measured - mean) * (estimated - estimated.mean())))
    potential = float(np.mean((np.abs(estimated - mean) + np.abs(measured - mean)) ** 2))
    values = (
        *(mean, mbe, mae, mse, math.sqrt(mse)),
        *(100 * _quotient(mbe, mean), 100 * _quotient(mae, mean)),
        *(100 * _quotient(mse, mean**2), 100 * _quotient(math.sqrt(mse), mean)),
        _quotient(covariance, float(measured.std() * estimated.std())),
        1 - _quotient(mse, float(measured.var())),
        1 - _quotient(mse, potential),
    )
    return {"n": len(errors), **dict(zip(_NAMES, values, strict=True))}


def scores_by(measured: Floats, estimated: Floats, groups: NDArray[Any]) -> dict[str, Scores]:
    """Score each group of rows separately.

    Parameters
    ----------
    measured, estimated : numpy.ndarray
        Values in the same unit. Missing values are NaN.
    groups : numpy.ndarray
        The group of each row, such as its sky class or season.

    Returns
    -------
    dict
        The result of `scores` for each group.
    """
    return {str(name): scores(measured[groups == name], estimated[groups == name]) for name in np.unique(groups)}


def scores_by_sign(measured: Floats, estimated: Floats) -> dict[str, Scores]:
    """Score the overestimates and the underestimates separately.

    Parameters
    ----------
    measured, estimated : numpy.ndarray
        Values in the same unit. Missing values are NaN.

    Returns
    -------
    dict
        The result of `scores` under the keys ``over`` and ``under``.
    """
    sides = {"over": estimated > measured, "under": estimated < measured}
    return {name: scores(measured[rows], estimated[rows]) for name, rows in sides.items()}


def aic(mse: float, n: float, parameters: int) -> float:
    """Return Akaike's information criterion per sample, ln(MSE) + 2k/n.

    Parameters
    ----------
    mse : float
        The mean squared error, in any unit.
    n : float
        The number of samples.
    parameters : int
        The number of fitted coefficients, k.

    Returns
    -------
    float
        NaN if ``mse`` or ``n`` is 0.

    References
    ----------
    Fashé-Raymundo et al. (2024), Frontiers in Earth Science 12, 1399971, Eq. 11.
    """
    return math.log(mse) + 2 * parameters / n if mse > 0 and n else math.nan


def delta_aic(values: Sequence[float]) -> list[float]:
    """Return each AIC minus the lowest one.

    Parameters
    ----------
    values : sequence of float
        The result of `aic` for each model.

    Returns
    -------
    list of float
        Never negative. NaN where the AIC is NaN.

    References
    ----------
    Fashé-Raymundo et al. (2024), Frontiers in Earth Science 12, 1399971, Eq. 12.
    """
    lowest = min((value for value in values if math.isfinite(value)), default=math.nan)
    return [value - lowest for value in values]


def position_values(models: Sequence[Mapping[str, float]]) -> list[int]:
    """Rank models by abs(MBE), RMSE, Willmott's d and R², and add up each model's four ranks.

    Parameters
    ----------
    models : sequence of mapping
        The result of `scores` for each model.

    Returns
    -------
    list of int
        The lowest sum is best. Equal scores share the better rank, and an undefined score ranks last.

    References
    ----------
    Souza et al. (2023), Atmosphere 14, 1289.
    """
    losses = np.array([[abs(model["mbe"]), model["rmse"], -model["d"], -model["r2"]] for model in models])
    losses = np.where(np.isnan(losses), np.inf, losses)
    return [int((1 + (losses < own).sum(axis=0)).sum()) for own in losses]
