"""Training the network."""

from dataclasses import replace

import numpy as np

from processors.arrays import Ints
from processors.models import network
from processors.models.network import Singles
from processors.models.pretrained_network import Network, diffuse_fraction, distances
from training.samples import Sample, joined

_SIZES = (64, 48, 3)
_BATCH, _RATE, _DECAY = 512, 0.004, 0.2
_TAIL = 0.05
_INTERVAL_WEIGHT = 0.15
_SIDES = np.array([-1, 1], np.float32)


def learn(parts: list[Sample], steps: int) -> Network:
    """Return a network trained on the squared error of DHI, and on the pinball loss of its two quantiles."""
    sample = joined(parts)
    some = sample.inputs[::16].astype(float)
    # An input that is nearly always 0, such as the flag of a missing row, must not become huge.
    deviation = np.maximum(np.nanstd(some, axis=0), (np.nanmax(some, axis=0) - np.nanmin(some, axis=0)) / 40)
    deviation = np.where(np.isin(some, (0, 1)).all(axis=0), 0.5, deviation)
    untrained = Network(np.nanmean(some, axis=0).astype("f4"), (1 / deviation).astype("f4"), [], np.ones((1, 3)))
    measured = sample.dhi / sample.ghi
    # The weight lies between those of Kd and of DHI, so that winter, with its low sun, is learned too.
    weight = ((sample.ghi + 30) / 450) ** 1.5

    def gradient(outputs: Singles, rows: Ints) -> Singles:
        kd, distance = diffuse_fraction(outputs[:, 0]), distances(outputs)
        error, slopes = kd - measured[rows], np.empty_like(outputs)
        slopes[:, 0] = 10 * weight[rows] * error * (kd * (1.01 - kd) + 0.01)
        outside = -error[:, None] * _SIDES > distance
        slopes[:, 1:] = _INTERVAL_WEIGHT * (_TAIL - outside) * np.sqrt(distance)
        return slopes

    layers = network.train(untrained.standardised(sample.inputs), _SIZES, gradient, steps, _BATCH, _RATE, _DECAY)
    return replace(untrained, layers=[network.from_integers(network.to_integers(layer)) for layer in layers])
