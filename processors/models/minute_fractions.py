"""The diffuse fraction of minutes, each from the model version that is active at its station and time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from processors.arrays import Floats, Frame, Ints, indices_of, nans, take
from processors.models import inputs, intervals, pretrained
from processors.models.base import Version
from processors.models.catalogue import CATALOGUE, MINUTE_DEFAULT
from processors.window import Window

_FAMILY = "minute_diffuse"
_NETWORKS = (pretrained.SHIPPED, pretrained.ADJUSTED)


def _suits(version: Version, step: int) -> bool:
    """Return False for a version that was fitted at another logging interval, or to other shipped weights."""
    coefficients = version.coefficients
    same_weights = version.name != pretrained.ADJUSTED or coefficients["weights"] == pretrained.WEIGHTS
    return bool(same_weights and coefficients.get("step", step) == step)


def _rows_by_version(windows: Sequence[Window], spans: Sequence[slice]) -> dict[Version, Ints]:
    """Return the wanted rows of each active version. The default takes the rows of a version that does not suit."""
    step = windows[0].step
    ranges: dict[Version, list[range]] = defaultdict(list)
    for window, span in zip(windows, spans, strict=True):
        first, last, _ = window.wanted.indices(span.stop - span.start)
        if first >= last:
            continue
        origin = int(window.readings["time"][0])
        for version, start, _ in window.models.runs(_FAMILY, origin + first * step, origin + last * step):
            begins = -((origin - start) // step)
            ranges[version if _suits(version, step) else MINUTE_DEFAULT].append(
                range(span.start + begins, span.start + last)
            )
            last = begins
        if first < last:
            ranges[MINUTE_DEFAULT].append(range(span.start + first, span.start + last))
    return {version: indices_of(parts) for version, parts in ranges.items()}


def _estimate_alone(version: Version, rows: Frame) -> Floats:
    model, coefficients = CATALOGUE[_FAMILY, version.name], version.coefficients
    kd = model.predict(rows, coefficients)
    if model.interval:
        return np.array([kd, *model.interval(rows, coefficients, kd)])
    if "interval" in coefficients:
        return np.array([kd, *intervals.bounds(coefficients["interval"], kd)])
    return np.array([kd, nans(len(kd)), nans(len(kd))])


def fractions(
    minutes: Frame, windows: Sequence[Window], spans: Sequence[slice], light: Floats, cosine: Floats
) -> tuple[Floats, np.ndarray]:
    """Return three rows, the diffuse fraction and its two bounds, and the label of the version for each minute.

    ``light`` is the GHI to split in W/m², and ``cosine`` each interval's mean cosine of the zenith angle.
    """
    found, labels = nans(3 * len(light)).reshape(3, -1), np.full(len(light), None)
    known, lit = np.isfinite(light), (cosine > pretrained.LOWEST_COSINE) & (minutes["ghi_alone"] > 0)
    work: dict[Version, Ints] = {}
    for version, rows in _rows_by_version(windows, spans).items():
        rows = rows[known[rows]]
        found[:, rows], labels[rows] = 1.0, version.label
        if len(rows := rows[lit[rows]]):
            work[version] = rows
    if not work:
        return found, labels
    given, step = inputs.minute_inputs(minutes), windows[0].step
    if parts := [(version.coefficients, rows) for version, rows in work.items() if version.name in _NETWORKS]:
        found[:, np.concatenate([rows for _, rows in parts])] = pretrained.estimate_together(given, step, parts)
    others = [version for version in work if version.name not in _NETWORKS]
    given = inputs.prepared(given, [CATALOGUE[_FAMILY, version.name] for version in others], step)
    for version in others:
        found[:, work[version]] = _estimate_alone(version, take(given, work[version]))
    # The beam must stay under the limit that Long and Dutton (2002) call extremely rare.
    rows = np.concatenate(list(work.values()))
    most_beam = (0.95 * minutes["dni_extra"][rows] * cosine[rows] ** 0.2 + 10) * cosine[rows]
    found[:, rows] = np.maximum(found[:, rows], 1 - most_beam / light[rows])
    return found, labels
