import numpy as np
import pytest

from processors.models import trees


def features(seed, gappy):
    chance = np.random.default_rng(seed)
    values = chance.normal(0.3, 1, (3000, 4))
    values[:, 3] = values[:, 3].round()  # rows that lie on a threshold's doorstep
    values[:, :gappy][chance.random((3000, gappy)) < 0.2] = np.nan
    return values


@pytest.mark.parametrize(
    ("scale", "settings"), [(1, {}), (1, {"extra_trees": True}), (1, {"objective": "gamma"}), (0, {})]
)
def test_the_arrays_give_what_lightgbm_gives(scale, settings):
    """Also for a feature that was never missing in training, and for a target that never varies."""
    train, test = features(0, gappy=2), features(1, gappy=4)
    target = 1 + scale * (np.nan_to_num(np.sin(train), nan=2).sum(axis=1) + 5)
    booster = trees.train(train, target, np.ones(len(target)), 40, {"num_leaves": 40, **settings})
    found = trees.evaluate(trees.packed(only=booster), "only", test)
    np.testing.assert_allclose(found, booster.predict(test.astype(np.float32), raw_score=True), atol=1e-5)
