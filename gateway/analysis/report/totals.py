"""The sections on daily irradiation by month, and on annual totals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import theilslopes

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Line, Table
from gateway.analysis.report.climate import ENERGIES, band, measured_among
from gateway.analysis.report.means import period_means, weights_of
from gateway.analysis.report.survey import Survey
from processors import climatology
from processors.arrays import DAY, Floats, Ints, column, month_number, month_start, ratio

MJ_PER_KWH = 3.6
_MIN_YEARS_FOR_TREND = 5
_MONTHS_LISTED = 24
_INDICES = {"kt": "Kt", "kd": "Kd"}


class Years(NamedTuple):
    """``totals`` is the global irradiation in MJ/m², and NaN unless all twelve months have a value."""

    numbers: Ints
    months: Ints
    means: dict[str, Floats]
    totals: Floats


def _shown(survey: Survey) -> dict[str, str]:
    return measured_among(survey.days, ENERGIES | _INDICES)


def daily_values(survey: Survey) -> Iterator[Block]:
    shown = _shown(survey)
    if len(shown) < 2:
        raise LackingError("no day has enough measured irradiance for a total")
    means = period_means(survey, list(shown))
    if means.of_months:
        figure, axes = drawing.panels(1 + ("kt" in shown), 3.2)
        for name, label in shown.items():
            values = means.mean[name][:12], means.deviation[name][:12]
            band(axes[name in _INDICES], np.arange(12.0), *values, name, label)
        for panel, label, top in zip(axes, ("MJ/m² in the day", "Kt and Kd"), (None, 1.05), strict=False):
            panel.set(ylabel=label, ylim=(0, top))
            drawing.by_month(panel)
        drawing.legend_above(figure, *axes)
        yield drawing.picture(figure, "The mean day of each month, with one standard deviation of its days.")
    counted = next(name for name in shown if name != "ghi_extra_mj")
    yield Table(
        "daily",
        f"Daily irradiation in MJ/m² ± the standard deviation of days. Kt and Kd are ratios of sums. {means.method}",
        [
            Column("Period"),
            Column("Days", 0),
            *(Column(label, 3 if name in _INDICES else 1, True) for name, label in shown.items()),
        ],
        [[means.labels[i], means.days[counted][i], *(means.pair(name, i) for name in shown)] for i in means.shown()],
    )
    if means.of_months:
        months = survey.months
        labels = month_number(months["time"] + survey.site.day_offset).astype("datetime64[M]").astype(str).tolist()
        yield Table(
            "months",
            "The mean day of every month in MJ/m², as in the export.",
            [Column("Month"), *(Column(label, 3 if name in _INDICES else 2) for name, label in shown.items())],
            list(zip(labels, *(column(months, name) for name in shown), strict=True)),
            most=_MONTHS_LISTED,
        )


def years_of(survey: Survey) -> Years:
    months = survey.months
    numbers = month_number(months["time"] + survey.site.day_offset)
    years, year = np.unique(numbers // 12, return_inverse=True)
    lengths = (month_start(numbers + 1) - month_start(numbers)) / DAY
    means = {}
    for name in _shown(survey):
        weights = lengths * weights_of(months, name)
        parts = (weights * column(months, name), weights)
        means[name] = ratio(*(climatology.spread(part, year, len(years)).mean for part in parts))
    found = climatology.spread(lengths * column(months, "ghi_mj"), year, len(years))
    return Years(1970 + years, found.n, means, np.where(found.n == 12, 12 * found.mean, np.nan))


def trend_sentence(years: Years) -> str | None:
    """The median of the slopes between all pairs of years: Sen (1968), J. Am. Stat. Assoc. 63, 1379."""
    whole = np.isfinite(years.totals)
    if whole.sum() < _MIN_YEARS_FOR_TREND:
        return None
    slope, _, low, high = theilslopes(100 * years.totals[whole] / years.totals[whole].mean(), years.numbers[whole] / 10)
    meaning = "Chance can explain that." if low <= 0 <= high else "A change of instruments can also cause a trend."
    return (
        f"Over {whole.sum()} complete years, the annual total changes by {slope:+.1f} % a decade "
        f"(Theil–Sen slope; 95 % interval {low:+.1f} to {high:+.1f} %). {meaning}"
    )


def annual_totals(survey: Survey) -> Iterator[Block]:
    years, shown = years_of(survey), _shown(survey)
    if not (years.months == 12).any() and np.count_nonzero(years.months) < 2:
        raise LackingError("it needs GHI in all months of a year, or in two different years")
    if np.isfinite(years.totals).sum() > 1:
        figure, (panel,) = drawing.panels(1, 2.6)
        panel.plot(years.numbers, years.totals / MJ_PER_KWH, marker="o", color=drawing.COLOURS["ghi"])
        panel.set_ylabel("kWh/m² in the year")
        panel.xaxis.get_major_locator().set_params(integer=True)
        yield drawing.picture(figure, "Global irradiation in each complete year.")
    if trend := trend_sentence(years):
        yield Line(trend)
    yield Table(
        "yearly",
        "Each year's global total, and its mean day in MJ/m². The mean of an incomplete year lacks some seasons.",
        [
            *(Column("Year"), Column("Months", 0), Column("Total MJ/m²", 0), Column("Total kWh/m²", 0)),
            *(Column(label, 3 if name in _INDICES else 2) for name, label in shown.items()),
        ],
        list(
            zip(
                *(years.numbers.tolist(), years.months, years.totals, years.totals / MJ_PER_KWH),
                *years.means.values(),
                strict=True,
            )
        ),
    )
