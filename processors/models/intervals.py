"""A 90 % interval around an estimated diffuse fraction, from the errors on held-out days."""

import numpy as np

from processors.arrays import Floats
from processors.models.base import Coefficients

_QUANTILES = (0.05, 0.95)
_MAX_BINS, _ROWS_A_BIN = 10, 200


def calibrate(estimated: Floats, measured: Floats, spread: Floats | float = 1.0) -> dict[str, list[float]]:
    """Return the 5 % and 95 % quantiles of the error divided by ``spread``, for equally large bins of the estimate."""
    errors = (measured - estimated) / spread
    known = np.flatnonzero(np.isfinite(errors))
    order = known[np.argsort(estimated[known], kind="stable")]
    bins = np.array_split(order, min(max(len(order) // _ROWS_A_BIN, 1), _MAX_BINS))
    table = np.array([[estimated[rows].mean(), *np.quantile(errors[rows], _QUANTILES)] for rows in bins])
    return dict(zip(("kd", "low", "high"), table.T.round(4).tolist(), strict=True))


def bounds(table: Coefficients, estimated: Floats, spread: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Return the lower and upper bound. The estimate always lies between them.

    The upper bound may pass 1, because measured DHI can exceed measured GHI under an overcast sky.
    """
    low, high = (estimated + spread * np.interp(estimated, table["kd"], table[side]) for side in ("low", "high"))
    return np.clip(low, 0, estimated), np.maximum(high, estimated)
