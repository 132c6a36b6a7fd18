"""Minute estimates from a station's models, and the best value of each component."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from processors import best_values
from processors.arrays import Floats, Frame, Ints, nans, take
from processors.models import inputs, intervals
from processors.models.base import Version
from processors.models.catalogue import CATALOGUE, MINUTE_DEFAULT
from processors.quality.outcomes import failed
from processors.quality.usable import usable
from processors.window import Window

_FAMILY = "minute_diffuse"
_LOWEST_COSINE = float(np.cos(np.radians(87)))
"""With the sun any lower, all light counts as diffuse."""


def estimate_minutes(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return the estimates and best values. ``spans`` gives each window's rows in ``minutes``."""
    ghi = usable(minutes, "ghi")
    # An estimate must not depend on DHI or DNI, so a GHI that only they contradict still gives one.
    light = np.maximum(np.where(failed(minutes, "ghi", "horizon"), ghi, minutes["ghi_alone"]), 0)
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]
    fractions, labels = _fractions(minutes, windows, spans, light, cosine)
    dhi_est, low, high = fractions * light
    divisor = np.maximum(cosine, _LOWEST_COSINE)
    dni_est = (light - dhi_est) / divisor
    result: Frame = {"dhi_est": dhi_est, "dhi_est_low": low, "dhi_est_high": high, "dni_est": dni_est, "model": labels}
    return result | best_values.choose(minutes, dhi_est, dni_est, windows[0].settings.limits)


def _rows_by_version(windows: Sequence[Window], spans: Sequence[slice]) -> dict[Version, Ints]:
    """The wanted rows, by the version in force. One learned at another interval gives way to the default."""
    step = windows[0].step
    ranges: dict[Version, list[tuple[int, int]]] = defaultdict(list)
    for window, span in zip(windows, spans, strict=True):
        first, last, _ = window.wanted.indices(span.stop - span.start)
        if first >= last:
            continue
        origin = int(window.readings["time"][0])
        for version, start, _ in window.models.runs(_FAMILY, origin + first * step, origin + last * step):
            begins = -((origin - start) // step)
            suits = version.coefficients.get("step", step) == step
            ranges[version if suits else MINUTE_DEFAULT].append((span.start + begins, span.start + last))
            last = begins
        if first < last:
            ranges[MINUTE_DEFAULT].append((span.start + first, span.start + last))
    return {version: np.concatenate([np.arange(*part) for part in parts]) for version, parts in ranges.items()}


def _fractions(
    minutes: Frame, windows: Sequence[Window], spans: Sequence[slice], light: Floats, cosine: Floats
) -> tuple[Floats, np.ndarray]:
    """The diffuse fraction with its two bounds, and the label of the version that gave it."""
    fractions, labels = nans(3 * len(light)).reshape(3, -1), np.full(len(light), None)
    known, lit = np.isfinite(light), (cosine > _LOWEST_COSINE) & (minutes["ghi_alone"] > 0)
    work = []
    for version, rows in _rows_by_version(windows, spans).items():
        rows = rows[known[rows]]
        fractions[:, rows], labels[rows] = 1.0, version.label
        if len(rows := rows[lit[rows]]):
            work.append((version, CATALOGUE[_FAMILY, version.name], rows))
    if not work:
        return fractions, labels
    given = inputs.prepared(inputs.minute_inputs(minutes), [model for _, model, _ in work], windows[0].step)
    for version, model, rows in work:
        own, coefficients = take(given, rows), version.coefficients
        kd = model.predict(own, coefficients)
        if model.interval:
            low, high = model.interval(own, coefficients, kd)
        elif "interval" in coefficients:
            low, high = intervals.bounds(coefficients["interval"], kd)
        else:
            low = high = nans(len(rows))
        # The beam cannot pass what Long and Dutton (2002) hold to be extremely rare.
        most_beam = (0.95 * minutes["dni_extra"][rows] * cosine[rows] ** 0.2 + 10) * cosine[rows]
        fractions[:, rows] = np.maximum([kd, low, high], 1 - most_beam / light[rows])
    return fractions, labels
