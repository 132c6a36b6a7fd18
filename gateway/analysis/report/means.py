"""Means by calendar month, by season and over the year. Every climate table takes its values from here.

They are made from the month rows that ``export`` gives, so a month that has no value there has none here.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.survey import Survey, has
from processors import climatology
from processors.arrays import Bools, Floats, Frame, Ints, column, month_number, ratio, take

DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_COMPUTED = ("ghi_extra_mj", "day_length")
"""These are known for every month, and so do not show that it was measured."""
_RATIOS = {
    "kt": ("ghi_extra_mj",),
    "kd": ("kt", "ghi_extra_mj"),
    "relative_sunshine": ("day_length",),
}
"""For each ratio, the columns whose product is its denominator. With that as weight, its mean is a ratio of sums."""


class Means(NamedTuple):
    """Each array has an element for each of ``labels``: the twelve months, the seasons, and "All"."""

    labels: list[str]
    mean: dict[str, Floats]
    deviation: dict[str, Floats]
    """The standard deviation of the days."""
    days: dict[str, Ints]
    of_months: bool
    """False if no month is complete. The means are then those of the measured days, and no month has a value."""

    @property
    def method(self) -> str:
        if self.of_months:
            return (
                "The months are those of the export, which gives no value for a month that lacks ten days. "
                "A season or the year is the mean of its calendar months, weighted by their length."
            )
        return "No month is complete, so these are means of the measured days."

    def shown(self) -> list[int]:
        """The positions of the periods that have a measured value."""
        measured = [values for name, values in self.mean.items() if name not in _COMPUTED]
        return np.flatnonzero(np.isfinite(measured).any(axis=0)).tolist() if measured else []

    def pair(self, name: str, period: int) -> tuple[Any, Any]:
        return self.mean[name][period], self.deviation[name][period]


def season_names(survey: Survey) -> list[str]:
    return [name[:1].upper() + name[1:] for name in survey.seasons]


def weights_of(rows: Frame, name: str) -> Floats:
    """Returns each row's weight in a mean of a column. It is NaN where the row has no value."""
    weights: Floats = np.prod([column(rows, factor) for factor in _RATIOS.get(name, ())], axis=0)
    return weights + 0 * column(rows, name)


def period_means(survey: Survey, names: Sequence[str], days: Frame | None = None, months: Frame | None = None) -> Means:
    """``days`` and ``months`` replace those of the survey, for columns that it lacks."""
    days, months = days or survey.days, months or survey.months
    measured = [name for name in names if name not in _COMPUTED]
    of_months = any(has(months, name) for name in measured)
    rows = months if of_months else days
    rows = take(rows, np.logical_or.reduce([np.isfinite(column(rows, name)) for name in measured]))
    members = _members(survey)
    found = Means([*drawing.MONTHS, *season_names(survey), "All"], {}, {}, {}, of_months)
    row_numbers, day_numbers = (month_number(each["time"] + survey.site.day_offset) for each in (rows, days))
    for name in names:
        weights = weights_of(rows, name)
        parts = [climatology.spread(each, row_numbers % 12, 12) for each in (weights * column(rows, name), weights)]
        lengths = DAYS_IN_MONTH * (parts[1].n > 0) if of_months else parts[1].n
        found.mean[name] = ratio(*(members @ (lengths * np.nan_to_num(part.mean)) for part in parts))
        if not of_months:
            found.mean[name][:12] = np.nan
        used = np.where(np.isin(day_numbers, row_numbers[np.isfinite(weights)]), column(days, name), np.nan)
        spreads = [climatology.spread(used, member[day_numbers % 12] - 1, 1) for member in members.astype(np.int64)]
        found.days[name] = np.array([spread.n[0] for spread in spreads])
        found.deviation[name] = np.array([spread.deviation[0] for spread in spreads]) + 0 * found.mean[name]
    return found


def _members(survey: Survey) -> Bools:
    """Returns a row for each period, which marks its calendar months."""
    seasons = [np.isin(np.arange(1, 13), months) for months in survey.seasons.values()]
    return np.vstack([np.eye(12, dtype=bool), *seasons, np.ones(12, bool)])
