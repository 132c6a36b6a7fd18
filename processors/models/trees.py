"""Boosted trees. LightGBM trains them; they are then stored and evaluated as plain arrays.

So the service does not import LightGBM, which imports pandas and SciPy, and a version loads in a millisecond.
"""

import base64
import hashlib
import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.arrays import Floats
from processors.models.base import TREES, Coefficients

# One thread and a fixed seed: the same rows always give the same trees.
_ALWAYS = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "seed": 1, "verbose": -1, "max_bin": 63}
_MISSING_GOES_LEFT, _KNOWS_MISSING = 2, 8  # bits of LightGBM's decision_type
_STEPS_PER_BATCH, _PATHS_PER_BATCH = 4, 2**15
_MAX_BYTES, _BYTES_A_NODE = 512 * 2**20, 11


class _Forest(NamedTuple):
    """The nodes of all trees, roots first.

    A row goes to node ``left``, or to the next node if its feature is over the threshold. A leaf points to itself.
    Feature 2n is column n with NaN replaced by −∞. Feature 2n + 1 is the same column with NaN replaced by +∞.
    """

    trees: int
    feature: NDArray[np.uint8]
    threshold: NDArray[np.float32]
    left: NDArray[np.uint16]
    value: NDArray[np.float32]


_TYPES = ("u1", "<f4", "<u2", "<f4")
_loaded: dict[str, dict[str, _Forest]] = {}
_chance = random.Random(0)


def train(features: Floats, target: Floats, weight: Floats, rounds: int, settings: Mapping[str, Any]) -> Any:
    import lightgbm

    rows = lightgbm.Dataset(features.astype(np.float32, copy=False), target, weight=weight)
    return lightgbm.train(_ALWAYS | dict(settings), rows, rounds)


def predict(booster: Any, features: Floats, first: int = 0, count: int | None = None) -> Floats:
    """Return the sum of a booster's trees, or of ``count`` trees starting at ``first``. Used only during a fit."""
    single = features.astype(np.float32, copy=False)
    values: Floats = booster.predict(single, first, count, raw_score=True, num_threads=1)
    return values


def _flattened(booster: Any) -> list[NDArray[Any]]:
    blocks = booster.model_to_string().partition("end of trees")[0].split("\nTree=")[1:]
    trees = [{key: text.split() for key, _, text in (line.partition("=") for line in b.splitlines())} for b in blocks]
    queue = [(tree, 0 if tree["num_leaves"] != ["1"] else -1) for tree in trees]
    nodes = []
    for number, (tree, node) in enumerate(queue):  # the queue grows as children are found
        if node < 0:
            nodes.append((0, np.inf, number, float(tree["leaf_value"][~node])))
            continue
        threshold, kind = float(tree["threshold"][node]), int(tree["decision_type"][node])
        missing_left = kind & _MISSING_GOES_LEFT if kind & _KNOWS_MISSING else threshold >= 0
        nodes.append((2 * int(tree["split_feature"][node]) + (not missing_left), threshold, len(queue), 0.0))
        queue += [(tree, int(tree[side][node])) for side in ("left_child", "right_child")]
    feature, thresholds, left, value = np.array(nodes).T
    assert len(nodes) <= 2**16 and feature.max() < 2**8, "too many nodes or features for their types"
    # A threshold that is rounded down splits single-precision features exactly as before.
    exact = np.clip(thresholds, -3e38, 3e38)
    single = exact.astype(np.float32)
    single = np.where(single > exact, np.nextafter(single, np.float32(-np.inf)), single)
    single[left == np.arange(len(left))] = np.inf
    return [part.astype(kind) for part, kind in zip((feature, single, left, value), _TYPES, strict=True)]


def packed(**boosters: Any) -> dict[str, Any]:
    """Return boosters as coefficients: their arrays, their number of leaves, and a digest that identifies them."""
    forests = {name: _flattened(booster) for name, booster in boosters.items()}
    texts = {name: [base64.b64encode(part.tobytes()).decode() for part in parts] for name, parts in forests.items()}
    leaves = sum(int(np.isinf(threshold).sum()) for _, threshold, _, _ in forests.values())
    return {"leaves": leaves, "digest": hashlib.sha256(repr(texts).encode()).hexdigest()[:16], TREES: texts}


def _decoded(texts: list[str]) -> _Forest:
    parts = [np.frombuffer(base64.b64decode(text), kind) for text, kind in zip(texts, _TYPES, strict=True)]
    splits = int(np.isfinite(parts[1]).sum())
    return _Forest(len(parts[1]) - 2 * splits, *parts)


def _unpacked(coefficients: Coefficients) -> dict[str, _Forest]:
    if (forests := _loaded.get(digest := coefficients["digest"])) is None:
        forests = {name: _decoded(texts) for name, texts in coefficients[TREES].items()}
        # Stations are processed in a cycle, so the least recently used forest is the next one needed. Drop any.
        if len(_loaded) * _BYTES_A_NODE * sum(len(forest.left) for forest in forests.values()) > _MAX_BYTES:
            _loaded.pop(_chance.choice(list(_loaded)), None)
        _loaded[digest] = forests
    return forests


def evaluate(coefficients: Coefficients, name: str, features: Floats) -> Floats:
    """Return what `predict` gives for one of the `packed` boosters. A row's result does not depend on other rows."""
    forest = _unpacked(coefficients)[name]
    both = features.astype(np.float32).repeat(2, axis=1)
    both[:, ::2], both[:, 1::2] = np.fmax(both[:, ::2], -np.inf), np.fmin(both[:, 1::2], np.inf)
    chunk = max(_PATHS_PER_BATCH // forest.trees, 1)
    sums = [_descend(forest, both[first : first + chunk]) for first in range(0, len(both), chunk)]
    return np.concatenate(sums) if sums else np.empty(0)


def _descend(forest: _Forest, features: Floats) -> Floats:
    """Pass all rows through all trees together. Every few steps, drop the paths that have reached a leaf."""
    (rows, width), trees = features.shape, forest.trees
    values, reached = features.ravel(), np.empty(rows * trees, np.intp)
    path, node, row = (
        np.arange(rows * trees),
        np.tile(np.arange(trees), rows),
        np.arange(0, rows * width, width).repeat(trees),
    )
    while len(path):
        for _ in range(_STEPS_PER_BATCH):
            over = values.take(row + forest.feature.take(node)) > forest.threshold.take(node)
            node = np.add(forest.left.take(node), over, dtype=np.intp)
        reached[path] = node
        going = np.flatnonzero(forest.threshold.take(node) < np.inf)
        path, node, row = path.take(going), node.take(going), row.take(going)
    sums: Floats = forest.value.take(reached).astype(float).reshape(rows, trees).sum(axis=1)
    return sums
