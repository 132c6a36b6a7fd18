"""Fitting and scoring the catalogue on a station's own data."""

from typing import Any

import numpy as np

from processors.arrays import Floats, Frame, column, take
from processors.models.catalogue import CATALOGUE

_MIN_DAYS = 10


def _scores(measured: Floats, estimated: Floats) -> dict[str, float]:
    errors = estimated - measured
    return {
        "n": len(errors),
        "mbe": float(errors.mean()),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "r2": float(1 - np.mean(errors**2) / measured.var()),
    }


def rank(family: str, rows: Frame, day: np.ndarray) -> list[dict[str, Any]]:
    """A family's models, fitted on the first two thirds of the days and ranked on the rest."""
    diffuse = family == "hourly_diffuse"
    sound = column(rows, "ghi_passed") >= 0.9
    if diffuse:
        sound &= (column(rows, "dhi_passed") >= 0.9) & (column(rows, "ghi") > 20)
    ranked = []
    for model in (model for model in CATALOGUE.values() if model.family == family):
        target = column(rows, "kd" if diffuse else "ghi_mj")
        kept = sound & np.isfinite([target, *(column(rows, name) for name in model.inputs)]).all(axis=0)
        days = np.unique(day[kept])
        if len(days) < _MIN_DAYS:
            continue
        train = kept & (day < days[len(days) * 2 // 3])
        coefficients = model.fit(take(rows, train), target[train]) if model.fit else {}
        test = take(rows, kept & ~train)
        scale = test["ghi"] if diffuse else 1
        scores = _scores(target[kept & ~train] * scale, model.predict(test, coefficients) * scale)
        ranked.append({"name": model.name, "coefficients": coefficients, "test": scores})
    return sorted(ranked, key=lambda entry: entry["test"]["rmse"])
