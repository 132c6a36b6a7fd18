"""The rules by which the papers select data for fitting and validation. A row that is left out need not be faulty."""

from collections.abc import Callable, Iterable

import numpy as np

from processors.arrays import Bools, Frame, column

__all__ = ["SELECTIONS", "removed_shares", "select"]

_ZERO_OFFSET = 4
"""W/m². Under overcast a healthy pyrheliometer reads a little above or below zero."""


def _fashe(rows: Frame) -> Bools:
    """Fashé-Raymundo et al. (2024), Eq. 1 and the 2° cut; the beam is taken on the horizontal."""
    ghi, dhi, extra = column(rows, "ghi"), column(rows, "dhi"), rows["ghi_extra"]
    beam = column(rows, "dni") * column(rows, "cos_zenith")
    removed: Bools = (column(rows, "zenith") >= 88) | (ghi >= 1.2 * extra) | (dhi >= 0.8 * extra) | (beam >= extra)
    return removed


def _reindl(rows: Frame) -> Bools:
    """Reindl et al. (1990), as Fashé-Raymundo et al. apply it: nothing that breaks a physical law."""
    ghi, dhi, dni = (column(rows, name) for name in ("ghi", "dhi", "dni"))
    negative = (ghi < 0) | (dhi < 0) | (dni < -_ZERO_OFFSET)
    beyond_the_sun = dni * column(rows, "cos_zenith") > rows["ghi_extra"]
    removed: Bools = negative | (dhi > ghi) | beyond_the_sun | (column(rows, "temp_dew") > column(rows, "temp_air"))
    return removed


def _escobedo(rows: Frame) -> Bools:
    """Escobedo's filter in Souza et al. (2023): a diffuse fraction under 1."""
    return column(rows, "dhi") >= column(rows, "ghi")


def _escobedo_kt(rows: Frame) -> Bools:
    """Escobedo's other filter, Kt under 0.82. At high altitude it removes valid clear hours."""
    removed: Bools = column(rows, "ghi") >= 0.82 * rows["ghi_extra"]
    return removed


def _lusi(rows: Frame) -> Bools:
    """Lusi et al. (2023): the sun above 7°."""
    return column(rows, "zenith") >= 83


SELECTIONS: dict[str, Callable[[Frame], Bools]] = {
    "fashe": _fashe,
    "reindl": _reindl,
    "escobedo": _escobedo,
    "escobedo_kt": _escobedo_kt,
    "lusi": _lusi,
}
"""Functions by name. Each returns the rows that it removes. A condition on a missing value removes nothing."""


def select(rows: Frame, names: Iterable[str]) -> Bools:
    """Find the rows that all the named selections keep.

    Parameters
    ----------
    rows : Frame
        Derived minutes or periods.
    names : iterable of str
        Keys of `SELECTIONS`.

    Returns
    -------
    array of bool
        True for each row that is kept.
    """
    kept = np.ones(len(rows["time"]), bool)
    for name in names:
        kept &= ~SELECTIONS[name](rows)
    return kept


def removed_shares(rows: Frame) -> dict[str, float]:
    """Compute how much of the data each selection removes.

    Parameters
    ----------
    rows : Frame
        Derived minutes or periods.

    Returns
    -------
    dict of str to float
        For each selection, a share from 0 to 1 of the daylight rows that have GHI. NaN if there are no such rows.
    """
    counted = (rows["ghi_extra"] > 0) & ~np.isnan(column(rows, "ghi"))
    return {
        name: float(removes(rows)[counted].mean()) if counted.any() else np.nan for name, removes in SELECTIONS.items()
    }
