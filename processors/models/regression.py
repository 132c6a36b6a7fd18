"""Least squares, shared by the models that are formulas."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from processors.arrays import Floats, Frame, take
from processors.models.base import Coefficients, Equation, Fit, FitError

Terms: TypeAlias = Mapping[str, Callable[[Frame], Floats | float]]
"""The terms of a linear model, by the name of their coefficient."""
_MAX_ROWS = 12_000
_ROWS_PER_COEFFICIENT = 2


def logistic(exponent: Floats) -> Floats:
    """Return 1/(1 + eˣ), which falls from 1 to 0."""
    value: Floats = 1 / (1 + np.exp(np.clip(exponent, -50, 50)))
    return value


def _require_rows(rows: int, coefficients: int) -> None:
    if rows < _ROWS_PER_COEFFICIENT * coefficients:
        raise FitError(f"too little data: {rows} rows for {coefficients} coefficients")


def solve(design: Floats, target: Floats, scale: Floats | None = None) -> Floats:
    """Return the coefficients that minimise the squares of ``scale`` times the errors. Incomplete rows are left out."""
    if scale is not None:
        design, target = design * scale[:, None], target * scale
    complete = np.isfinite(design).all(axis=1) & np.isfinite(target)
    design, target = design[complete], target[complete]
    _require_rows(*design.shape)
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    solution, _, rank, _ = np.linalg.lstsq(design / norms, target, rcond=1e-9)
    if rank < len(norms):
        raise FitError("the fit is singular: its inputs vary too little")
    coefficients: Floats = solution / norms
    return coefficients


def design_matrix(terms: Terms, rows: Frame) -> Floats:
    return np.column_stack(np.broadcast_arrays(next(iter(rows.values())), *(term(rows) for term in terms.values()))[1:])


def linear_equation(terms: Terms) -> Equation:
    """Return an equation that adds up the terms that have a coefficient."""

    def equation(rows: Frame, coefficients: Coefficients) -> Floats:
        return np.asarray(sum(coefficients[name] * term(rows) for name, term in terms.items() if name in coefficients))

    return equation


def linear_fit(terms: Terms, scale: str | None = None) -> Fit:
    """Return a least-squares fit. If ``scale`` names a column, the fit minimises the error of fraction × column."""

    def fit(rows: Frame, target: Floats) -> Coefficients:
        solution = solve(design_matrix(terms, rows), target, rows[scale] if scale else None)
        return dict(zip(terms, solution.tolist(), strict=True))

    return fit


def nonlinear_fit(
    equation: Equation,
    start: Mapping[str, float],
    scale: str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Fit:
    """Return a fit like `linear_fit` that iterates from ``start``. Of many rows it uses an evenly spaced sample."""
    limits = np.array([(bounds or {}).get(name, (-np.inf, np.inf)) for name in start]).T

    def fit(rows: Frame, target: Floats) -> Coefficients:
        from scipy.optimize import least_squares

        complete = np.flatnonzero(np.isfinite(equation(rows, start) + target))
        _require_rows(len(complete), len(start))
        chosen = complete[:: -(-len(complete) // _MAX_ROWS)]
        sample, measured = take(rows, chosen), target[chosen]
        weight = sample[scale] / sample[scale].mean() if scale else 1

        def errors(values: Floats) -> Floats:
            return (equation(sample, dict(zip(start, values, strict=True))) - measured) * weight

        found = least_squares(errors, list(start.values()), bounds=limits, x_scale="jac", ftol=1e-7, max_nfev=60)
        if np.linalg.matrix_rank(found.jac) < min(len(start), 2):
            raise FitError("the fit is singular: its inputs vary too little")
        return dict(zip(start, found.x.tolist(), strict=True))

    return fit
