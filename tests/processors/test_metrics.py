import math

import numpy as np
import pytest
from scipy import stats

from processors import metrics

MEASURED, ESTIMATED = np.array([2.0, 4, 6, 8]), np.array([3.0, 4, 5, 10])


def test_scores_equal_a_worked_example():
    # Errors 1, 0, −1, 2 about a mean of 5; Willmott's denominator is 25 + 4 + 1 + 64.
    expected = {"n": 4, "mean": 5, "mbe": 0.5, "mae": 1, "mse": 1.5, "rmse": 1.5**0.5, "rmbe": 10, "rmae": 20}
    expected |= {"rel_mse": 6, "rrmse": 20 * 1.5**0.5, "r2": 0.7, "d": 1 - 6 / 94}
    assert metrics.scores(MEASURED, ESTIMATED) == pytest.approx(
        expected | {"r": stats.pearsonr(MEASURED, ESTIMATED).statistic}
    )


def test_pairs_with_a_missing_value_are_left_out():
    measured, estimated = np.append(MEASURED, [np.nan, 1]), np.append(ESTIMATED, [1, np.nan])
    assert metrics.scores(measured, estimated) == metrics.scores(MEASURED, ESTIMATED)


def test_undefined_scores_are_nan():
    assert math.isnan(metrics.scores(np.array([]), np.array([]))["rmse"])
    flat = metrics.scores(np.zeros(3), np.ones(3))
    assert flat["rmse"] == 1 and all(math.isnan(flat[name]) for name in ("r", "r2", "rrmse"))


def test_scores_split_by_group_and_by_sign():
    groups = metrics.scores_by(MEASURED, ESTIMATED, np.array(["dry", "dry", "wet", "wet"]))
    assert (groups["dry"]["mae"], groups["wet"]["mae"]) == (0.5, 1.5)
    sides = metrics.scores_by_sign(MEASURED, ESTIMATED)
    assert [(side["n"], side["mbe"]) for side in (sides["over"], sides["under"])] == [(2, 1.5), (1, -1)]


def test_aic_charges_for_parameters_and_its_differences_start_at_zero():
    values = [metrics.aic(math.e, 100, 2), metrics.aic(math.e, 100, 7)]
    assert values == pytest.approx([1.04, 1.14])
    assert metrics.delta_aic([math.nan, *values])[1:] == pytest.approx([0, 0.1])


def test_position_values_add_up_places():
    best = {"mbe": -2, "rmse": 1, "d": 0.9, "r2": 0.9}
    unbiased = {"mbe": 1, "rmse": 2, "d": 0.9, "r2": math.nan}
    assert metrics.position_values([best, unbiased]) == [2 + 1 + 1 + 1, 1 + 2 + 1 + 2]
