"""The shipped model of the diffuse fraction, and a station's own adjustment of it.

Both run the same network. The adjustment only changes the network's last layer, so all stations of a burst share one
pass through the network, and a station's own model is about 50 numbers.
"""

from collections.abc import Sequence

import numpy as np

from processors.arrays import Floats, Frame, Ints, take
from processors.models import network, pretrained_network
from processors.models.base import Coefficients, FitError, Model
from processors.models.network import Singles
from processors.models.network_inputs import features
from processors.models.pretrained_network import Network, diffuse_fraction, distances

WEIGHTS = "v1"
"""The name of the shipped weights. A station's adjustment is valid only for the weights that it was fitted to."""
SHIPPED, ADJUSTED = "pretrained", "fine_tuned"
LOWEST_COSINE = float(np.cos(np.radians(87)))
"""With the sun any lower, all light counts as diffuse."""

_HIDDEN, _LOGIT, _DISTANCES, _STEP = "network_hidden", "network_logit", "network_distances", "network_step"
_ROWS_PER_BATCH = 1024
_ADJUSTMENT_STEPS = 1024
"""An adjustment is stored as whole numbers of 1/1024, so that its product with the activations is exact."""
_MIN_DAYS, _MIN_ROWS, _MAX_ROWS = 4, 40, 60_000
_RIDGE, _GAIN_RIDGE = 2.0, 1.0
"""The penalties on the adjustment and on the gain for one day of data. With few days, the model changes little."""
_FOLDS = 3
_TAIL = 0.045
"""The share of cross-validated rows that is left on each side of the interval. Later seasons leave a little more."""


def network_columns(weights: Network, inputs: Singles, step: int) -> Frame:
    """Run a network on rows of features, in batches that fit the processor's cache."""
    hidden, outputs = (np.empty((len(inputs), len(layer.biases)), np.float32) for layer in weights.layers[-2:])
    for first in range(0, len(inputs), _ROWS_PER_BATCH):
        batch = slice(first, first + _ROWS_PER_BATCH)
        hidden[batch], outputs[batch] = network.run(weights.layers, weights.standardised(inputs[batch]))
    distance = distances(outputs) * weights.widening_at(step)
    return {_HIDDEN: hidden, _LOGIT: outputs[:, 0], _DISTANCES: distance, _STEP: np.full(len(inputs), step)}


def _shipped_columns(minutes: Frame, step: int, rows: Ints) -> Frame:
    return network_columns(pretrained_network.load(WEIGHTS), features(minutes, step, rows).T, step)


def _adjustment(hidden: Singles, c: Coefficients) -> Singles:
    *weights, bias = c["adjustment"]
    change: Singles = (hidden @ np.array(weights, np.float32) + bias) / _ADJUSTMENT_STEPS
    return change


def _sensor_allowance(kd: Floats) -> Floats:
    """Return, in Kd, an allowance for the difference between two pyranometers, which GHI alone cannot show."""
    return 0.025 + 0.02 * kd


def bounds(kd: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """Return the 90 % interval. The upper bound may pass 1, as measured DHI can exceed GHI under an overcast sky."""
    below, above = np.sqrt(distance.T**2 + _sensor_allowance(kd) ** 2)
    return np.maximum(kd - below, 0), kd + above


def estimate_together(minutes: Frame, step: int, parts: Sequence[tuple[Coefficients, Ints]]) -> Floats:
    """Return Kd and its two bounds for the rows of many versions, in the order of ``parts``.

    ``minutes`` come from `inputs.minute_inputs`. Each part has a version's coefficients and its daytime rows.
    """
    found = _shipped_columns(minutes, step, np.concatenate([rows for _, rows in parts]))
    logit, first = found[_LOGIT], 0
    for c, rows in parts:
        own = slice(first, first := first + len(rows))
        if "adjustment" in c:
            logit[own] += _adjustment(found[_HIDDEN][own], c)
    factors = np.array([[c.get(name, 1.0) for name in ("gain", "below", "above")] for c, _ in parts])
    factors = factors.repeat([len(rows) for _, rows in parts], axis=0)
    kd = np.minimum(factors[:, 0] * diffuse_fraction(logit), 1)
    return np.array([kd, *bounds(kd, found[_DISTANCES] * factors[:, 1:])])


def _prepare(rows: Frame, step: int) -> Frame:
    """Return the network's results for every row, for a fit. They are NaN at night and where GHI is missing."""
    lit = np.flatnonzero((rows["ghi_extra"] > LOWEST_COSINE * rows["dni_extra"]) & (rows["ghi"] > 0))
    columns: Frame = {}
    for name, values in _shipped_columns(rows, step, lit).items():
        columns[name] = np.full((len(rows["ghi"]), *values.shape[1:]), np.nan, np.float32)
        columns[name][lit] = values
    return columns


def _equation(rows: Frame, c: Coefficients) -> Floats:
    logit = rows[_LOGIT] + _adjustment(rows[_HIDDEN], c) if "adjustment" in c else rows[_LOGIT]
    kd: Floats = c.get("gain", 1.0) * diffuse_fraction(logit).astype(float)
    return kd


def _interval(rows: Frame, c: Coefficients, kd: Floats) -> tuple[Floats, Floats]:
    return bounds(kd, rows[_DISTANCES] * np.array([c.get("below", 1.0), c.get("above", 1.0)]))


def _fit_adjustment(rows: Frame, kd: Floats) -> Coefficients:
    """Minimise the squared error of DHI with a ridge penalty, by Gauss–Newton steps from the shipped model."""
    hidden = np.column_stack([rows[_HIDDEN], np.ones(len(kd))])
    weight = rows["ghi"] / np.linalg.norm(rows["ghi"])
    penalty = np.append(np.full(hidden.shape[1], _RIDGE), _GAIN_RIDGE) / len(np.unique(rows["day"])) ** 1.5
    values = np.zeros(len(penalty))  # the adjustment, then the gain minus 1
    for _ in range(5):
        curve, gain = diffuse_fraction(rows[_LOGIT] + hidden @ values[:-1]), 1 + values[-1]
        slopes = np.column_stack([hidden * (gain * curve * (1.01 - curve))[:, None], curve]) * weight[:, None]
        errors = (gain * curve - kd) * weight
        values -= np.linalg.solve(slopes.T @ slopes + np.diag(penalty), slopes.T @ errors + penalty * values)
    whole = np.rint(values[:-1] * _ADJUSTMENT_STEPS)
    if not np.abs(whole).sum() < 16 * _ADJUSTMENT_STEPS:
        raise FitError("the station's DHI is too different from the shipped model's")
    return {"adjustment": whole.astype(int).tolist(), "gain": round(1 + float(values[-1]), 4)}


def widening(measured: Floats, kd: Floats, distance: Floats, tail: float) -> list[float]:
    """Return the factors on the two distances that leave a share ``tail`` of the measured Kd outside each bound."""
    errors = measured - kd
    needed = np.sqrt(np.maximum(errors**2 - _sensor_allowance(kd) ** 2, 0))[:, None] / distance
    outside = np.column_stack([errors < 0, errors > 0])
    factors: list[float] = np.quantile(needed * outside, 1 - tail, axis=0).tolist()
    return factors


def _fit(rows: Frame, kd: Floats) -> Coefficients:
    """Fit the adjustment to all days. Scale the interval to the errors on each third of the days, held out in turn."""
    kept = np.flatnonzero(np.isfinite(rows[_LOGIT] + kd))
    kept = kept[:: len(kept) // _MAX_ROWS + 1]
    rows, kd = take(rows, kept), kd[kept]
    days, day = np.unique(rows["day"], return_inverse=True)
    if len(days) < _MIN_DAYS or len(kd) < _MIN_ROWS:
        raise FitError(f"too little data: it needs {_MIN_ROWS} rows from {_MIN_DAYS} days to train on")
    held_out, fold = np.empty(len(kd)), day * _FOLDS // len(days)
    for number in range(_FOLDS):
        held = fold == number
        partial = _fit_adjustment(take(rows, ~held), kd[~held])
        held_out[held] = np.minimum(_equation(take(rows, held), partial), 1)
    # A few days show only a few kinds of sky, so they narrow the shipped interval only a little.
    trust = len(days) / (len(days) + 20)
    factors = (max(factor, 1 + trust * (factor - 1)) for factor in widening(kd, held_out, rows[_DISTANCES], _TAIL))
    below, above = (round(factor, 3) for factor in factors)
    return {
        "weights": WEIGHTS,
        "step": int(rows[_STEP][0]),
        **_fit_adjustment(rows, kd),
        "below": below,
        "above": above,
    }


_INPUTS = ("ghi", "ghi_extra", "standard_pressure", "turbidity")

MODELS = (
    Model(
        SHIPPED,
        "minute_diffuse",
        _INPUTS,
        "Kd = a neural network on the clear-sky index from two hours back to two intervals ahead, the sun and the "
        "climate; with a 90 % interval",
        "zenith < 87°, at logging intervals from a minute to an hour",
        "heliogate",
        _equation,
        presets={WEIGHTS: {"weights": WEIGHTS}},
        prepare=_prepare,
        interval=_interval,
    ),
    Model(
        ADJUSTED,
        "minute_diffuse",
        _INPUTS,
        "Kd = gain × the pretrained network with an adjustment of its last layer; with a 90 % interval",
        "zenith < 87°, at the station and logging interval that it was fitted to",
        "heliogate",
        _equation,
        _fit,
        prepare=_prepare,
        interval=_interval,
    ),
)
