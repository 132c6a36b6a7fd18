"""Measures how much more a sensor reads after it was cleaned, levelled or swapped."""

from collections.abc import Collection, Iterator

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats, Frame, column, ratio
from processors.channels import ChannelTable
from processors.columns import COMPONENTS
from processors.health import reference
from processors.quantities import REFERENCE
from processors.site import Site

REACH = 7 * DAY
"""The data that are used on each side of the work."""
_WIDTHS = (DAY, 2 * DAY, 4 * DAY, REACH)
_MIN_SUN_HEIGHT, _MIN_LIGHT = 0.25, 80.0
_MIN_SECONDS_COMPARED = 90 * MINUTE
_STEP_REACH, _MAX_STEP_SCATTER = 40 * MINUTE, 0.003


def gain(
    rows: Frame, step: int, site: Site, table: ChannelTable, name: str, work: tuple[int, int], touched: Collection[str]
) -> tuple[float, str] | None:
    """Returns a sensor's gain in per cent and what it was compared with, or None if nothing shows it.

    ``rows`` are screened minutes around ``work``, which is the range in which the sensor was handled.
    The channels in ``touched`` were handled at the same time, so they cannot serve as its reference.
    """
    values = np.where(rows["cos_zenith"] > _MIN_SUN_HEIGHT, rows[name], np.nan)
    clear = reference.clear_ghi(rows, site)
    index = ratio(values if np.isnan(rows["ghi"]).all() else rows["ghi"], clear)
    for label, expected in _other_sensors(rows, table, name, touched, index):
        if (change := _change_between_days(rows, ratio(values, expected), index, step, work)) is not None:
            return 100 * change, label
    smooth = values if table[name].measures == "dni" else ratio(values, clear)
    if (change := _change_across_the_work(rows, smooth, step, work)) is not None:
        return 100 * change, "the steady sky just before and after"
    if table[name].measures != "ghi":
        return None
    own_index = ratio(values, clear)
    is_cloudless = reference.steady(rows[name], step) & (own_index > 0.7) & (own_index < 1.3)
    for label, expected in (
        (REFERENCE, _only(column(rows, REFERENCE), column(rows, REFERENCE) > 0.7 * clear)),
        ("clear days before and after (uncertain by several per cent, because of haze)", clear),
    ):
        ratios = _only(ratio(values, expected), is_cloudless)
        if (change := _change_between_days(rows, ratios, own_index, step, work)) is not None:
            return 100 * change, label
    return None


def _only(values: Floats, where: Bools) -> Floats:
    return np.where(where, values, np.nan)


def _other_sensors(
    rows: Frame, table: ChannelTable, name: str, touched: Collection[str], index: Floats
) -> Iterator[tuple[str, Floats]]:
    """Yields what the sensor should read according to untouched sensors, best first, with NaN in weak light."""
    ghi, dni, dhi = (column(rows, each) for each in ("ghi", "dni", "dhi"))
    is_lit = (index * rows["ghi_extra"] > _MIN_LIGHT) & ((dni > 250) if table[name].measures == "dni" else True)
    for twin in next((group for group in table.twins.values() if name in group), ()):
        if twin in rows and twin not in touched:
            yield table.stand_ins.get(twin, twin), _only(rows[twin], is_lit)
    others = [each for each in ("ghi", "dni", "dhi") if each != table[name].measures]
    if any(each in touched for each in others):
        return
    if table[name].measures in COMPONENTS:
        beam = dni * rows["cos_zenith"]
        expected = {
            "ghi": dhi + beam,
            "dni": ratio(ghi - dhi, rows["cos_zenith"]),
            "dhi": _only(ghi - beam, dni < 20),  # in sunshine it would be a small difference of two large values
        }[table[name].measures]
        yield " and ".join(table.stand_ins.get(each, each) for each in others), _only(expected, is_lit)
    elif table[name].is_plane:
        yield "its estimate", _only(column(rows, f"{name}_est"), is_lit)


def _change_between_days(rows: Frame, ratios: Floats, index: Floats, step: int, work: tuple[int, int]) -> float | None:
    """Returns the relative change of a ratio, from the nearest days that have enough rows in common.

    Rows are compared at the same time of day and under the same kind of sky, so that cosine errors cancel.
    """
    time, is_known = rows["time"], ratios > 0
    places = 2 * np.floor(rows["hour_angle"] / 15) + (index > 0.7)
    for width in _WIDTHS:
        before = is_known & (time + step <= work[0]) & (time >= work[0] - width)
        after = is_known & (time >= work[1]) & (time < work[1] + width)
        changes, counts = [], []
        for place in np.intersect1d(places[before], places[after]):
            old, new = ratios[before & (places == place)], ratios[after & (places == place)]
            changes.append(np.median(new) / np.median(old) - 1)
            counts.append(min(len(old), len(new)))
        if sum(counts) * step >= _MIN_SECONDS_COMPARED and sum(counts) >= 3:
            return float(np.median(np.repeat(changes, counts)))
    return None


def _change_across_the_work(rows: Frame, index: Floats, step: int, work: tuple[int, int]) -> float | None:
    """Returns the relative step in a curve that is otherwise smooth, by fitting a parabola and a step."""
    if step > 5 * MINUTE or work[1] - work[0] > HOUR:
        return None
    time = rows["time"]
    before = (index > 0) & (time + step <= work[0]) & (time >= work[0] - _STEP_REACH)
    after = (index > 0) & (time >= work[1]) & (time < work[1] + _STEP_REACH)
    if min(before.sum(), after.sum()) * step < 0.8 * _STEP_REACH:
        return None
    used = before | after
    hours, logarithm = (time[used] - work[0]) / HOUR, np.log(index[used])
    terms = np.column_stack([np.ones(len(hours)), hours, hours**2, after[used]])
    fitted = np.linalg.lstsq(terms, logarithm, rcond=None)[0]
    return float(np.expm1(fitted[-1])) if np.std(logarithm - terms @ fitted) < _MAX_STEP_SCATTER else None
