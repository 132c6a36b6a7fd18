"""The papers' selections of data for fitting and validation. Being left out is no sign of a fault."""

from collections.abc import Callable, Iterable

import numpy as np

from processors.arrays import Bools, Frame, column

__all__ = ["SELECTIONS", "select"]


def _fashe(rows: Frame) -> Bools:
    """Fashé-Raymundo et al. (2024), Eq. 1 and the 2° cut; the beam is taken on the horizontal."""
    ghi, dhi, extra = column(rows, "ghi"), column(rows, "dhi"), rows["ghi_extra"]
    beam = column(rows, "dni") * rows["cos_zenith"]
    removed: Bools = (rows["zenith"] >= 88) | (ghi >= 1.2 * extra) | (dhi >= 0.8 * extra) | (beam >= extra)
    return removed


def _lusi(rows: Frame) -> Bools:
    """Lusi et al. (2023): the sun above 7°."""
    return rows["zenith"] >= 83


SELECTIONS: dict[str, Callable[[Frame], Bools]] = {"fashe": _fashe, "lusi": _lusi}
"""Each gives the rows that it removes. A condition on a channel with no value removes nothing."""


def select(rows: Frame, names: Iterable[str]) -> Bools:
    """The rows that every named selection keeps."""
    kept = np.ones(len(rows["time"]), bool)
    for name in names:
        kept &= ~SELECTIONS[name](rows)
    return kept
