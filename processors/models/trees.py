"""Boosted trees, trained by LightGBM and kept in its text format."""

import hashlib
import random
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from processors.arrays import Floats
from processors.models.base import TREES, Coefficients

# One thread and a fixed seed: the same rows give the same trees on any machine's load.
_ALWAYS = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "seed": 1, "verbose": -1, "max_bin": 63}
_MOST_TEXT = 192 * 2**20
_parsed: dict[str, tuple[int, dict[str, Any]]] = {}
_chance = random.Random(0)


def train(features: Floats, target: Floats, weight: Floats, rounds: int, settings: Mapping[str, Any]) -> Any:
    import lightgbm

    return lightgbm.train(_ALWAYS | dict(settings), lightgbm.Dataset(features, target, weight=weight), rounds)


def evaluate(booster: Any, features: Floats) -> Floats:
    values: Floats = booster.predict(features, num_threads=1) if len(features) else np.empty(0)
    return values


def packed(**boosters: Any) -> dict[str, Any]:
    """Boosters as coefficients: their text, their size, and a digest by which to know them without reading it."""
    texts = {name: booster.model_to_string() for name, booster in boosters.items()}
    whole = "".join(texts.values())
    leaves = sum(map(int, re.findall(r"^num_leaves=(\d+)", whole, re.MULTILINE)))
    return {"leaves": leaves, "digest": hashlib.sha256(whole.encode()).hexdigest()[:16], TREES: texts}


def unpacked(coefficients: Coefficients) -> dict[str, Any]:
    """The boosters of `packed` coefficients, parsed once while memory allows."""
    digest = coefficients["digest"]
    if (kept := _parsed.get(digest)) is None:
        import lightgbm

        texts = coefficients[TREES]
        kept = sum(map(len, texts.values())), {name: lightgbm.Booster(model_str=text) for name, text in texts.items()}
        # Stations come round in turn, so dropping the least recently used would always drop the one needed next.
        while (held := dict(_parsed)) and kept[0] + sum(size for size, _ in held.values()) > _MOST_TEXT:
            _parsed.pop(_chance.choice(list(held)), None)
        _parsed[digest] = kept
    return kept[1]
