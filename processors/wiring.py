"""Whether the three components have been taken for each other, or one of them in the wrong unit."""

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
"""Twice BSRN's limit for closure: an hour's means mostly stay within it, and a mix-up does not."""
_FEWEST_ROWS = 12


class Wiring(NamedTuple):
    """``share`` of the rows agree as they are. Far more would if each of the ``swaps`` were read from the channel
    that it names, or each of the ``factors`` multiplied by its number.
    """

    share: float
    swaps: dict[str, str]
    factors: dict[str, float]


def _agree(values: Frame, cos_zenith: Floats) -> Bools:
    """Closure; and without DNI, a diffuse fraction that some sky has."""
    ghi, dhi = values["ghi"], values["dhi"]
    if "dni" not in values:
        return (dhi > _MIN_DIFFUSE * ghi) & (dhi < (1 + _TOLERANCE) * ghi)
    agree: Bools = np.abs(values["dni"] * cos_zenith + dhi - ghi) < _TOLERANCE * ghi
    return agree


def _remedies(values: Frame) -> Iterator[tuple[dict[str, str], dict[str, float]]]:
    for order in permutations(values):
        yield {name: other for name, other in zip(values, order, strict=True) if name != other}, {}
    for name, factor in product(values if "dni" in values else (), (1000.0, 0.001)):
        if values[name].max() * factor > _LIT:  # under cloud, any beam scaled to nothing would close
            yield {}, {name: factor}


def wiring(rows: Frame, cos_zenith: Floats) -> Wiring | None:
    """From components in W/m². None without enough GHI and DHI under a sun above 15°."""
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
    for swaps, factors in _remedies(values):
        agree = _agree({name: values[swaps.get(name, name)] * factors.get(name, 1) for name in names}, cos_zenith)
        gained, lost = (agree & ~as_given).mean(), (as_given & ~agree).mean()
        if agree.mean() > best and gained > max(0.1, 10 * lost):
            best, found = agree.mean(), found._replace(swaps=swaps, factors=factors)
    return found
