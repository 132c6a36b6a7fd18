"""The sections on the weather."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Table
from gateway.analysis.report.climate import groupings, season_names
from gateway.analysis.report.survey import Survey, has
from processors import climatology, solar
from processors.arrays import Floats, Frame, column, month_number

_DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_COLUMNS = {
    "temp_air_min": Column("Daily minimum °C", 1),
    "temp_air": Column("Mean °C", 1),
    "temp_air_max": Column("Daily maximum °C", 1),
    "relative_humidity": Column("Relative humidity %", 0),
    "specific_humidity": Column("Specific humidity g/kg", 1),
    "pressure": Column("Pressure hPa", 1),
    "wind_speed": Column("Wind m/s", 1),
    "precipitation": Column("Rain mm/day", 1),
}


def _pressure(survey: Survey) -> float:
    """The station's mean, unless it has none or reports the pressure at sea level."""
    standard = solar.pressure_at(survey.site.altitude)
    mean = float(np.nanmean(survey.days["pressure"])) if has(survey.days, "pressure") else standard
    return mean if abs(mean / standard - 1) < 0.04 else standard


def _days(survey: Survey) -> Frame:
    """With ``mean_temperature``, which is midway between the extremes where only those are known."""
    days = survey.days
    midway = (column(days, "temp_air_min") + column(days, "temp_air_max")) / 2
    temperature = np.where(np.isnan(column(days, "temp_air")), midway, column(days, "temp_air"))
    humidity = climatology.specific_humidity(temperature, column(days, "relative_humidity"), _pressure(survey))
    at_dew_point = climatology.specific_humidity(column(days, "temp_dew"), 100, _pressure(survey))
    return days | {
        "mean_temperature": temperature,
        "specific_humidity": np.where(np.isnan(humidity), at_dew_point, humidity),
    }


def summary(survey: Survey) -> Iterator[Block]:
    days = _days(survey)
    names = [name for name in _COLUMNS if has(days, name)]
    if not names:
        raise LackingError("no day has enough temperature, humidity, pressure, wind or rain records")

    def monthly(name: str) -> Floats:
        return climatology.spread(days[name], survey.month_of(days), 12).mean

    temperatures = [name for name in names if name.startswith("temp_air")]
    others = [name for name in ("relative_humidity", "precipitation") if name in names]
    if temperatures or others:
        figure, axes = drawing.panels(bool(temperatures) + len(others), 2.7)
        for name in temperatures:
            colour = {"temp_air_min": "#1f74b8", "temp_air_max": "#c0281e"}.get(name, drawing.INK)
            axes[0].plot(monthly(name), marker="o", color=colour, label=_COLUMNS[name].heading.removesuffix(" °C"))
            axes[0].set_title("Air temperature, °C")
        for panel, name in zip(axes[bool(temperatures) :], others, strict=True):
            if name == "precipitation":
                panel.bar(range(12), monthly(name) * _DAYS_IN_MONTH, color="#1f74b8")
                panel.set_title("Rain, mm in the month")
            else:
                panel.plot(monthly(name), marker="o", color="#1b9e77")
                panel.set(title="Relative humidity, %", ylim=(0, 100))
        for panel in axes:
            drawing.by_month(panel)
        if temperatures:
            figure.legend(loc="outside lower left", ncols=len(temperatures))
        scaled = " Rain is scaled from the days measured to the whole month." * ("precipitation" in names)
        yield drawing.picture(figure, f"Monthly means of the daily values.{scaled}")
    yield Table(
        "weather",
        "Means of the daily values.",
        [Column("Period"), *(_COLUMNS[name] for name in names)],
        [
            [label, *means]
            for labels, group in groupings(survey, days)
            for label, *means in zip(
                labels, *(climatology.spread(days[n], group, len(labels)).mean for n in names), strict=True
            )
            if np.isfinite(means).any()
        ],
    )


def psychrometric(survey: Survey) -> Iterator[Block]:
    days = _days(survey)
    temperature, humidity = days["mean_temperature"], days["specific_humidity"]
    known = np.isfinite(temperature + humidity)
    if not known.any():
        raise LackingError("it needs air temperature and humidity")
    temperature, humidity, season = temperature[known], humidity[known], survey.season_of(days)[known]
    _, first, month = np.unique(month_number(days["time"][known] + survey.site.day_offset), True, True)
    monthly = [climatology.spread(values, month, len(first)).mean for values in (temperature, humidity)]
    figure, axes = drawing.panels(2, 3.9, sharex=True, sharey=True)
    span, top = np.linspace(temperature.min() - 2, temperature.max() + 3, 100), humidity.max() * 1.15 + 0.1
    shown: Any = (
        ("Days", temperature, humidity, season, 9 if len(season) < 1500 else 2),
        ("Months", *monthly, season[first], 30),
    )
    for panel, (title, x, y, seasons, size) in zip(axes, shown, strict=True):
        for per_cent in range(20, 101, 20):
            curve = climatology.specific_humidity(span, per_cent, _pressure(survey))
            panel.plot(span, curve, color=drawing.GREY, linewidth=0.7)
            last = max(int(curve.searchsorted(top * 0.95)) - 1, 0)
            panel.text(
                span[last],
                curve[last],
                f"{per_cent} %",
                ha="right",
                va="bottom",
                fontsize=7.5,
                color=drawing.GREY,
                clip_on=True,
            )
        for index, name in enumerate(season_names(survey)):
            colour = drawing.PALETTE[index % len(drawing.PALETTE)]
            chosen = seasons == index
            panel.scatter(
                x[chosen], y[chosen], size, colour, alpha=0.75, linewidths=0, label=name, rasterized=len(x) > 1500
            )
        panel.set(title=title, xlabel="Air temperature, °C", xlim=span[[0, -1]], ylim=(0, top))
        panel.grid(False)
    axes[0].set_ylabel("Specific humidity, g/kg")
    drawing.legend_above(figure, axes[1])
    yield drawing.picture(
        figure, f"Daily and monthly means, with lines of relative humidity at {_pressure(survey):.0f} hPa."
    )
