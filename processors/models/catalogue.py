"""Every model, by family and name."""

import numpy as np

from processors.arrays import Floats, Frame, ratio
from processors.models.base import Coefficients, Model

__all__ = ["CATALOGUE"]


def _erbs(rows: Frame, _: Coefficients) -> Floats:
    kt = rows["kt"]
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], kt)
    return np.select([kt <= 0.22, kt <= 0.8, kt > 0.8], [1 - 0.09 * kt, middle, 0.165], np.nan)


def _sigmoid(rows: Frame, c: Coefficients) -> Floats:
    kd: Floats = c["c"] + c["d"] / (1 + np.exp(np.clip(c["a"] + c["b"] * rows["kt"], -50, 50)))
    return np.clip(kd, 0, 1)


def _fit_sigmoid(rows: Frame, kd: Floats) -> Coefficients:
    from scipy.optimize import least_squares

    def errors(x: Floats) -> Floats:
        return _sigmoid(rows, dict(zip("abcd", x, strict=True))) - kd

    return dict(zip("abcd", least_squares(errors, [-6.29, 9.84, 0.1, 0.85]).x.tolist(), strict=True))


def _angstrom(rows: Frame, c: Coefficients) -> Floats:
    total: Floats = rows["ghi_extra_mj"] * (c["a"] + c["b"] * ratio(rows["sunshine"], rows["day_length"]))
    return total


def _fit_angstrom(rows: Frame, total: Floats) -> Coefficients:
    terms = np.column_stack([_angstrom(rows, {"a": 1, "b": 0}), _angstrom(rows, {"a": 0, "b": 1})])
    return dict(zip("ab", np.linalg.lstsq(terms, total)[0].tolist(), strict=True))


_MODELS = (
    Model("erbs", "hourly_diffuse", ("kt",), "Kd piecewise in Kt", "Erbs et al. (1982)", _erbs),
    Model(
        "sigmoid",
        "hourly_diffuse",
        ("kt",),
        "Kd = c + d/(1 + exp(a + b·Kt))",
        "Fashé-Raymundo et al. (2024)",
        _sigmoid,
        _fit_sigmoid,
    ),
    Model(
        "angstrom_prescott",
        "daily_global",
        ("ghi_extra_mj", "sunshine", "day_length"),
        "H = H0·(a + b·n/N)",
        "Ångström (1924), Prescott (1940)",
        _angstrom,
        _fit_angstrom,
    ),
)
CATALOGUE = {(model.family, model.name): model for model in _MODELS}
