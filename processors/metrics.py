"""Scores of estimated against measured values. An error is the estimate less the measurement."""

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
    """Scores of the ``n`` pairs that have both values; NaN where one is undefined.

    ``mean`` (of the measurements), ``mbe``, ``mae`` and ``rmse`` are in their unit, and ``mse`` in its square.
    ``rmbe``, ``rmae`` and ``rrmse`` are per cent of the mean, and ``rel_mse`` per cent of its square.
    ``r`` is Pearson's, ``r2`` is 1 − MSE/variance, and ``d`` is Willmott's index of agreement
    (Souza et al. 2023, Eq. 8).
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
    """`scores` for each value of ``groups``, such as a sky class or a season."""
    return {str(name): scores(measured[groups == name], estimated[groups == name]) for name in np.unique(groups)}


def scores_by_sign(measured: Floats, estimated: Floats) -> dict[str, Scores]:
    """`scores` of the values that are estimated too high (``over``) and too low (``under``)."""
    sides = {"over": estimated > measured, "under": estimated < measured}
    return {name: scores(measured[rows], estimated[rows]) for name, rows in sides.items()}


def aic(mse: float, n: float, parameters: int) -> float:
    """Akaike's criterion per sample, ln(MSE) + 2k/n. Fashé-Raymundo et al. (2024), Eq. 11."""
    return math.log(mse) + 2 * parameters / n if mse > 0 and n else math.nan


def delta_aic(values: Sequence[float]) -> list[float]:
    """Each AIC less the lowest, so never negative. Fashé-Raymundo et al. (2024), Eq. 12."""
    lowest = min((value for value in values if math.isfinite(value)), default=math.nan)
    return [value - lowest for value in values]


def position_values(models: Sequence[Mapping[str, float]]) -> list[int]:
    """Each model's places by |MBE|, RMSE, Willmott's d and R², added up: the lowest sum is best.

    Souza et al. (2023). Ties share the better place, and an undefined score comes last.
    """
    losses = np.array([[abs(model["mbe"]), model["rmse"], -model["d"], -model["r2"]] for model in models])
    losses = np.where(np.isnan(losses), np.inf, losses)
    return [int((1 + (losses < own).sum(axis=0)).sum()) for own in losses]
