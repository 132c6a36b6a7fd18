import numpy as np
import pandas as pd
import pytest

from processors.arrays import shift, trailing_sum

VALUES = np.where(np.arange(500) % 17 == 3, np.nan, np.random.default_rng(0).normal(500, 300, 500))


@pytest.mark.parametrize("steps", [-600, -2, 0, 3, 600])
def test_shift_equals_pandas(steps):
    np.testing.assert_array_equal(shift(VALUES, steps), pd.Series(VALUES).shift(steps))


def test_a_trailing_sum_does_not_depend_on_where_its_batch_began():
    whole = trailing_sum(VALUES, 30)
    np.testing.assert_allclose(whole, pd.Series(VALUES).rolling(30, min_periods=0).sum(), atol=1e-4)
    np.testing.assert_array_equal(trailing_sum(VALUES[123:], 30)[29:], whole[152:])
