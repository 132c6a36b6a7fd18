import numpy as np
import pytest

from processors.arrays import DAY, month_number
from processors.models.splits import Split
from tests.support.made_up import START

DAYS = START + np.arange(3 * 365 + 1) * DAY


def test_a_chronological_split_tests_on_the_last_days():
    assert Split.parse("chronological:0.66").held_out(DAYS[:100]).tolist() == [False] * 66 + [True] * 34


def test_a_random_split_is_seeded_and_spread():
    held = Split.parse("random:0.6").held_out(DAYS[:1000])
    assert held.sum() == 400 and 150 < held[:500].sum() < 250
    assert (held == Split.parse("random:3/5").held_out(DAYS[:1000])).all()


def test_a_split_by_months_holds_out_each_calendar_month_once_in_three_years():
    held, month = Split.parse("months:2/3").held_out(DAYS), month_number(DAYS)
    assert not set(month[held]) & set(month[~held])
    assert sorted(np.unique(month[held]) % 12) == list(range(12))


@pytest.mark.parametrize("text", ["", "weeks:0.5", "random:1", "random:0", "months:3/2", "months:2/0", "random:-1"])
def test_a_wrong_split_shows_the_right_forms(text):
    with pytest.raises(ValueError, match="months:2/3"):
        Split.parse(text)
