import numpy as np
import pandas as pd
import pytest

from processors.arrays import by_run, shift, trailing_sum

VALUES = np.where(np.arange(500) % 17 == 3, np.nan, np.random.default_rng(0).normal(500, 300, 500))


@pytest.mark.parametrize("steps", [-600, -2, 0, 3, 600])
def test_shift_equals_pandas(steps):
    np.testing.assert_array_equal(shift(VALUES, steps), pd.Series(VALUES).shift(steps))


def test_a_trailing_sum_does_not_depend_on_where_its_batch_began():
    whole = trailing_sum(VALUES, 30)
    np.testing.assert_allclose(whole, pd.Series(VALUES).rolling(30, min_periods=0).sum(), atol=1e-4)
    np.testing.assert_array_equal(trailing_sum(VALUES[123:], 30)[29:], whole[152:])


@pytest.mark.parametrize("values", [2.5, [], [1.0], [1, 1, 2, 1, np.nan, np.nan, 3, 3], VALUES, [[1.0, 1.0], [2, 3]]])
def test_a_function_by_run_equals_the_function_of_every_value(values):
    def both(angle):
        return np.array([np.sin(angle), np.cos(angle)])

    np.testing.assert_array_equal(by_run(both, values), both(np.array(values)), strict=True)
