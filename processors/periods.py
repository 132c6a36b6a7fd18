"""The period chain: roll-ups with their estimates."""

from collections.abc import Collection

from processors.arrays import DAY, HOUR, Frame
from processors.days import join_days
from processors.months import roll_up_months
from processors.period_estimates import estimate_months, estimate_periods
from processors.rollup import roll_up
from processors.window import Window

__all__ = ["derive_months", "derive_periods"]

_LENGTHS = {"15min": 900, "hour": HOUR}


def derive_periods(minutes: Frame | None, step: int, daily: Window, levels: Collection[str]) -> dict[str, Frame]:
    """``day``, and those of ``15min`` and ``hour`` that are asked for and that the logger's step allows.

    ``minutes`` are derived rows, ``step`` seconds apart, of the station days that ``daily`` has a row for;
    None at a station with only daily records. Results are right for ``daily.wanted``, the other days
    being margin for models that look at neighbouring days; the caller cuts them off.
    """
    wanted = {level: length for level, length in _LENGTHS.items() if level in levels and length % step == 0}
    rolled = {} if minutes is None else roll_up(minutes, step, [*wanted.values(), DAY], daily.site, daily.settings)
    periods = {level: rolled[length] for level, length in wanted.items() if length in rolled}
    periods["day"] = join_days(rolled.get(DAY), daily)
    return estimate_periods(periods, minutes, daily, levels)


def derive_months(days: Frame, daily: Window) -> Frame:
    """Months from the ``day`` rows of whole months; ``daily`` gives the site, settings and models."""
    return estimate_months(roll_up_months(days, daily.site), daily)
