"""Roll-ups with their estimates: quarter hours, hours, days and months."""

from collections.abc import Collection

from processors.arrays import DAY, HOUR, Frame
from processors.columns import with_stand_ins
from processors.days import join_days
from processors.months import roll_up_months
from processors.period_estimates import estimate_months, estimate_periods
from processors.rollup import roll_up
from processors.window import Window

__all__ = ["derive_months", "derive_periods"]

NEIGHBOUR_DAYS = 1
"""A day's estimates may look this many days to either side."""
_LENGTHS = {"15min": 900, "hour": HOUR}


def derive_periods(minutes: Frame | None, step: int, daily: Window, levels: Collection[str]) -> dict[str, Frame]:
    """Roll minutes and daily records up to periods, and add estimates and best values.

    The results are right for the days in ``daily.wanted``. The other days are a margin for the models that look at
    neighbouring days, and the caller removes them.

    Parameters
    ----------
    minutes : Frame or None
        Rows from `processors.minutes.derive_minutes`, for every station day that ``daily`` has a row for. None at a
        station that has only daily records.
    step : int
        Seconds between the rows of ``minutes``.
    daily : Window
        The daily records of whole station days, with the site, settings and models.
    levels : collection of str
        The levels wanted besides ``"day"``: ``"15min"``, ``"hour"`` or both.

    Returns
    -------
    dict of str to Frame
        The rows of ``"day"``, and of each wanted level whose length is a multiple of ``step``.
    """
    # A day's best values are the sums of its hours, so the hours are always needed.
    wanted = {level: length for level, length in _LENGTHS.items() if level in (*levels, "hour") and length % step == 0}
    rolled = {} if minutes is None else roll_up(minutes, step, [*wanted.values(), DAY], daily.site, daily.settings)
    periods = {level: rolled[length] for level, length in wanted.items() if length in rolled}
    periods["day"] = join_days(rolled.get(DAY), daily)
    estimated = estimate_periods(periods, minutes, daily, levels)
    asked = (level for level in estimated if level in (*levels, "day"))
    return {level: with_stand_ins(estimated[level], daily.settings.channels) for level in asked}


def derive_months(days: Frame, daily: Window) -> Frame:
    """Roll days up to months, and add estimates and best values.

    Parameters
    ----------
    days : Frame
        The ``"day"`` rows of whole months, from `derive_periods`.
    daily : Window
        Gives the site, settings and models. Its readings are not used.

    Returns
    -------
    Frame
        One row for each month. Irradiation is that of the month's mean day, in MJ/m².
    """
    table = daily.settings.channels
    return with_stand_ins(estimate_months(roll_up_months(days, daily.site, table), daily), table)
