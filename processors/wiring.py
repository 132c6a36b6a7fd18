"""Detects components that are swapped, or a component that is in the wrong unit."""

from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from processors.arrays import Bools, Floats, Frame
from processors.columns import COMPONENTS

_LOWEST_COSINE = 0.26
_LIT = 50.0
_MIN_DIFFUSE = 0.02
_TOLERANCE = 0.15
"""Twice BSRN's limit for closure. Hourly means mostly stay within it, and swapped columns do not."""
_FEWEST_ROWS = 12


class Wiring(NamedTuple):
    """``share`` is the share of rows in which the components agree.

    Many more rows would agree if each key of ``swaps`` were read from the channel that is its value, or if each key
    of ``factors`` were multiplied by its value.
    """

    share: float
    swaps: dict[str, str]
    factors: dict[str, float]
    rules_out_swaps: bool = False
    """Whether the components agree, and would clearly not if any were exchanged."""


def _agree(values: Frame, cos_zenith: Floats) -> Bools:
    """Return the rows that pass closure or, without DNI, have a possible diffuse fraction."""
    ghi, dhi = values["ghi"], values["dhi"]
    if "dni" not in values:
        return (dhi > _MIN_DIFFUSE * ghi) & (dhi < (1 + _TOLERANCE) * ghi)
    agree: Bools = np.abs(values["dni"] * cos_zenith + dhi - ghi) < _TOLERANCE * ghi
    return agree


def _remedies(values: Frame) -> Iterator[tuple[dict[str, str], dict[str, float]]]:
    for order in permutations(values):
        yield {name: other for name, other in zip(values, order, strict=True) if name != other}, {}
    for name, factor in product(values if "dni" in values else (), (1000.0, 0.001)):
        if values[name].max() * factor > _LIT:  # under cloud, a beam scaled to zero would always pass closure
            yield {}, {name: factor}


def wiring(rows: Frame, cos_zenith: Floats) -> Wiring | None:
    """Compare components in W/m². Return None if there is too little GHI and DHI with the sun above 15°."""
    high = cos_zenith > _LOWEST_COSINE
    names = [name for name in COMPONENTS if name in rows and np.isfinite(rows[name][high]).any()]
    if not {"ghi", "dhi"} <= set(names):
        return None
    table = np.array([rows[name] for name in names])
    kept = high & np.isfinite(table).all(axis=0) & (table > _LIT).any(axis=0)
    if kept.sum() < _FEWEST_ROWS:
        return None
    values, cos_zenith = dict(zip(names, table[:, kept], strict=True)), cos_zenith[kept]
    as_given = _agree(values, cos_zenith)
    best, found = 0.8, Wiring(float(as_given.mean()), {}, {})
    best_swap = 0.0
    for swaps, factors in _remedies(values):
        agree = _agree({name: values[swaps.get(name, name)] * factors.get(name, 1) for name in names}, cos_zenith)
        gained, lost = (agree & ~as_given).mean(), (as_given & ~agree).mean()
        best_swap = max(best_swap, float(agree.mean())) if swaps else best_swap
        if agree.mean() > best and gained > max(0.1, 10 * lost):
            best, found = agree.mean(), found._replace(swaps=swaps, factors=factors)
    return found._replace(rules_out_swaps=found.share > max(0.8, best_swap + 0.1))
