"""Limits and comparisons of Long and Dutton (2002), BSRN recommended QC tests V2.0. Irradiances in W/m²."""

import numpy as np

from processors.arrays import Bools, Frame, column, ratio
from processors.columns import BAD, COMPONENTS, GOOD, MISSING, SUSPECT, TESTS

# Lower limit; then factor, exponent and addend of the upper limit, factor · S · μ^exponent + addend.
_LIMITS = {
    "physical_limit": {"ghi": (-4, 1.5, 1.2, 100), "dhi": (-4, 0.95, 1.2, 50), "dni": (-4, 1, 0, 0)},
    "rare_limit": {"ghi": (-2, 1.2, 1.2, 50), "dhi": (-2, 0.75, 1.2, 30), "dni": (-2, 0.95, 0.2, 10)},
}


def _failures(minutes: Frame, name: str) -> dict[str, Bools]:
    values, zenith = column(minutes, name), minutes["zenith"]
    ghi, dhi, dni = (column(minutes, component) for component in COMPONENTS)
    failed = {}
    for test, limits in _LIMITS.items():
        low, factor, exponent, addend = limits[name]
        high = factor * minutes["dni_extra"] * minutes["cos_zenith"] ** exponent + addend
        failed[test] = (values < low) | (values > high)
    total = dni * minutes["cos_zenith"] + dhi
    apart = np.abs(ghi - total) > np.where(zenith < 75, 0.08, 0.15) * total
    failed["closure"] = apart & (zenith < 93) & (np.maximum(ghi, total) > 50)
    if name != "dni":
        failed["diffuse_ratio"] = (ghi > 50) & (ratio(dhi, ghi) > np.where(zenith < 75, 1.05, 1.10))
    return failed


def assess(minutes: Frame) -> Frame:
    """The ``…_qc`` and ``…_flags`` columns."""
    result: Frame = {}
    for name in COMPONENTS:
        failed = _failures(minutes, name)
        flags = sum(rows.astype(np.int64) << TESTS.index(test) for test, rows in failed.items())
        result[f"{name}_flags"] = np.asarray(flags)
        result[f"{name}_qc"] = np.select(
            [np.isnan(column(minutes, name)), failed["physical_limit"], np.asarray(flags) > 0],
            [MISSING, BAD, SUSPECT],
            GOOD,
        ).astype(np.int8)
    return result
