"""The network behind the ``pretrained`` model: its stored form, and the meaning of its outputs."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from processors.arrays import MINUTE
from processors.models import network
from processors.models.network import Layer, Singles

FOLDER = Path(__file__).with_name("weights")
_OVERSHOOT = 0.01
"""The logistic curve is stretched by this much, so that Kd can reach 1."""


def diffuse_fraction(logit: Singles) -> Singles:
    """Return Kd from the network's first output. It may pass 1 slightly."""
    kd: Singles = (1 + _OVERSHOOT) / (1 + np.exp(-np.clip(logit, -30, 30)))
    return kd


def distances(outputs: Singles) -> Singles:
    """Return how far below and above Kd the 5 % and 95 % quantiles lie at the training stations."""
    return np.asarray(0.08 * np.exp(np.clip(outputs[:, 1:], -6, 3)), np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    """Trained layers, with the ``centre`` and ``scale`` that standardise their inputs.

    At a new station the errors are larger than at the training stations. ``widening`` corrects the interval for that:
    each row has a logging interval in minutes, and the factors for the lower and the upper distance.
    """

    centre: Singles
    scale: Singles
    layers: list[Layer]
    widening: np.ndarray

    def standardised(self, features: Singles) -> Singles:
        """Return the inputs of the first layer, from a row of features for each measurement. Unknown ones are 0."""
        inputs = features - self.centre
        inputs *= self.scale
        np.copyto(inputs, 0, where=np.isnan(inputs))
        return network.rounded(inputs)

    def widening_at(self, step: int) -> Singles:
        """Return the two factors for a logging interval in seconds."""
        minutes, *factors = self.widening.T
        return np.array([np.interp(np.log(step / MINUTE), np.log(minutes), side) for side in factors], np.float32)

    def save(self, path: Path) -> None:
        layers = [network.to_integers(layer) for layer in self.layers]
        np.savez_compressed(path, *layers, centre=self.centre, scale=self.scale, widening=self.widening)


@cache
def load(name: str) -> Network:
    """Return the shipped weights of this name."""
    with np.load(FOLDER / f"{name}.npz") as stored:
        layers = [network.from_integers(stored[key]) for key in stored.files if key.startswith("arr_")]
        return Network(stored["centre"], stored["scale"], layers, stored["widening"])
