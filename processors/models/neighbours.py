"""Daily transmissivity from the other stations of a network, alone or with the station's own weather.

The input is the kriged clearness index, which `processors.network.kriging` computes without the station itself.
"""

import numpy as np

from processors.arrays import Floats, Frame
from processors.models.base import Coefficients, Model
from processors.models.daily_global import (
    NEIGHBOURS,
    SUN_INPUTS,
    SUNSHINE,
    TEMPERATURE,
    TEMPERATURE_INPUTS,
    sunshine_fraction,
    temperature_range,
)
from processors.models.regression import Terms, linear_equation, linear_fit

KRIGING, PRESET = "kriging", "network"
KRIGED = "kt_neighbours"
_CITATION = "heliogate, on Cressie (1993), Statistics for Spatial Data"


def _kriged(rows: Frame, _: Coefficients | None = None) -> Floats:
    return rows[KRIGED]


def _combined(name: str, inputs: tuple[str, ...], tier: int, written: str, own: Terms) -> Model:
    terms: Terms = {"a": lambda rows: 1.0, "b": _kriged, **own}
    formula = f"H/H0 = a + b·Kt kriged from the other stations + {written}"
    equation, fit = linear_equation(terms), linear_fit(terms, "ghi_extra_mj")
    return Model(name, "daily_global", (KRIGED, *inputs), formula, "a network", _CITATION, equation, fit, tier=tier)


MODELS = (
    Model(
        KRIGING,
        "daily_global",
        (KRIGED,),
        "H/H0 = Kt kriged from the other stations of the network, with altitude",
        "a network",
        _CITATION,
        _kriged,
        presets={PRESET: {}},
        tier=NEIGHBOURS,
        in_every_tier=True,
    ),
    _combined(
        "kriging_sunshine",
        SUN_INPUTS,
        SUNSHINE,
        "c·n/N + d·√(n/N)",
        {"c": sunshine_fraction, "d": lambda rows: np.sqrt(sunshine_fraction(rows))},
    ),
    _combined(
        "kriging_temperature",
        TEMPERATURE_INPUTS,
        TEMPERATURE,
        "c·√ΔT",
        {"c": lambda rows: np.sqrt(temperature_range(rows))},
    ),
)
