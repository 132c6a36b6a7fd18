"""A small neural network on numpy, whose result for a row does not depend on the other rows.

A matrix product adds its terms in an order that depends on the size of the batch, so its rounding errors do too.
Here inputs, activations and weights are multiples of a power of two, and small enough for single precision to hold
every partial sum exactly. So there are no rounding errors, and a live minute equals the same minute in an export.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from processors.arrays import Ints

Singles: TypeAlias = NDArray[np.float32]

_LARGEST = 8.0
"""Inputs and activations are limited to this size."""
_VALUE_STEPS, _WEIGHT_STEPS = 128, 256
"""Values and weights are rounded to 1 over these numbers."""
_EXACT_SUM = 2**24 / (_VALUE_STEPS * _WEIGHT_STEPS)
_ROUNDER = np.float32(1.5 * 2**23 / _VALUE_STEPS)


class Layer(NamedTuple):
    """``weights`` has a row for each input and a column for each output."""

    weights: Singles
    biases: Singles


def rounded(values: Singles, lowest: float = -_LARGEST) -> Singles:
    """Limit and round values in place, so that a layer can multiply them exactly."""
    np.clip(values, lowest, _LARGEST, out=values)
    values += _ROUNDER  # a sum of this size has no room for the bits that are to be dropped
    values -= _ROUNDER
    return values


def run(layers: Sequence[Layer], inputs: Singles) -> tuple[Singles, Singles]:
    """Return the activations of the last hidden layer and the outputs. ``inputs`` must be `rounded`."""
    for weights, biases in layers[:-1]:
        inputs = inputs @ weights
        inputs += biases
        rounded(inputs, 0)
    return inputs, inputs @ layers[-1].weights + layers[-1].biases


def to_integers(layer: Layer) -> NDArray[np.int16]:
    """Return a trained layer as it is stored: whole numbers of steps, with the biases as the last row."""
    whole = np.rint(np.vstack(layer) * _WEIGHT_STEPS)
    if not np.abs(whole[:-1]).sum(axis=0).max() * _LARGEST / _WEIGHT_STEPS <= _EXACT_SUM:
        raise ValueError("the network's weights are too large to be added exactly")
    return whole.astype(np.int16)


def from_integers(whole: NDArray[np.int16]) -> Layer:
    """Return the layer that `to_integers` stored."""
    values = whole.astype(np.float32) / np.float32(_WEIGHT_STEPS)
    return Layer(values[:-1], values[-1])


def train(
    inputs: Singles,
    sizes: Sequence[int],
    gradient: Callable[[Singles, Ints], Singles],
    steps: int,
    batch: int,
    rate: float,
    decay: float,
) -> list[Layer]:
    """Train layers of the given sizes with AdamW. The same arguments always give the same layers.

    ``gradient(outputs, row numbers)`` returns the derivative of each row's loss by its outputs. The outputs start at 0.
    The learning ``rate`` falls linearly to 0, and ``decay`` is the weight decay.

    Loshchilov and Hutter (2019), Decoupled weight decay regularization, ICLR.
    """
    random = np.random.default_rng(0)
    shapes = list(zip((inputs.shape[1], *sizes), sizes, strict=False))
    ends = np.cumsum([(rows + 1) * columns for rows, columns in shapes])
    values, slopes, mean, square = np.zeros((4, ends[-1]), np.float32)

    def as_layers(flat: Singles) -> list[Layer]:
        blocks = (part.reshape(-1, size) for part, size in zip(np.split(flat, ends[:-1]), sizes, strict=True))
        return [Layer(block[:-1], block[-1]) for block in blocks]

    layers, layer_slopes = as_layers(values), as_layers(slopes)
    for weights, _ in layers[:-1]:
        weights[:] = random.normal(0, len(weights) ** -0.5, weights.shape)
    ones = np.ones(batch, np.float32)
    for step in range(1, steps + 1):
        rows = random.integers(len(inputs), size=batch)
        seen = [inputs.take(rows, axis=0)]
        for weights, biases in layers[:-1]:
            seen.append(np.clip(seen[-1] @ weights + biases, 0, _LARGEST))
        error = gradient(seen[-1] @ layers[-1].weights + layers[-1].biases, rows) / np.float32(batch)
        for depth in reversed(range(len(layers))):
            np.matmul(seen[depth].T, error, out=layer_slopes[depth].weights)
            np.matmul(ones, error, out=layer_slopes[depth].biases)
            if depth:
                error = error @ layers[depth].weights.T
                error *= seen[depth] > 0
        # The small terms keep unused weights away from subnormal numbers, which are very slow.
        mean += 0.1 * (slopes - mean) + 1e-20
        square += 0.005 * (slopes * slopes - square) + 1e-20
        now = rate * min(step / (0.03 * steps), 1 - (step - 1) / steps)
        unbiased = (1 - 0.995**step) ** 0.5 / (1 - 0.9**step)
        values -= now * (unbiased * mean / (np.sqrt(square) + 1e-8) + decay * values)
        if step % 20 == 0 or step == steps:
            for weights, _ in layers:  # the margin is for the rounding of the weights
                weights /= np.maximum(np.abs(weights).sum(axis=0) * _LARGEST / (0.98 * _EXACT_SUM), 1)
    return layers
