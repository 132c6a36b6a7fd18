"""The sections on the weather and the other channels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Table
from gateway.analysis.report.means import DAYS_IN_MONTH, Means, period_means, season_names
from gateway.analysis.report.survey import Survey, has
from processors import climatology, solar
from processors.arrays import Frame, column, month_number
from processors.columns import COMPONENTS
from processors.months import Months

_LINE_COLOURS = {"temp_air_min": "#1f74b8", "temp_air": drawing.INK, "temp_air_max": "#c0281e"}
_SUM_UNITS = {"_mj": "MJ/m² a day", "_mol": "mol/m² a day"}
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


def _months(survey: Survey, days: Frame) -> Frame:
    """The month rows, with each column as a mean of its days."""
    months, own = survey.months, Months(days, survey.site)
    at = own.time.searchsorted(months["time"]).clip(0, len(own.time) - 1)
    is_surveyed = np.where(own.time[at] == months["time"], 1, np.nan)
    return months | {
        **{name: column(months, f"{name}_mean") for name in ("temp_air_min", "temp_air_max")},
        "specific_humidity": is_surveyed * own.mean(days["specific_humidity"])[at],
        "precipitation": is_surveyed * column(months, "precipitation") / own.lengths[at],
    }


def summary(survey: Survey) -> Iterator[Block]:
    days = _days(survey)
    names = [name for name in _COLUMNS if has(days, name)]
    if not names:
        raise LackingError("no day has enough temperature, humidity, pressure, wind or rain records")
    means = period_means(survey, names, days, _months(survey, days))
    if means.of_months:
        yield _panels(survey, days, means)
    yield Table(
        "weather",
        f"Means of the daily values. {means.method}",
        [Column("Period"), *(_COLUMNS[name] for name in names)],
        [[means.labels[i], *(means.mean[name][i] for name in names)] for i in means.shown()],
    )


def _panels(survey: Survey, days: Frame, means: Means) -> Block:
    """A panel of lines for each quantity, with all air temperatures in one. Rain has two panels of bars."""
    monthly = {name: values[:12] for name, values in means.mean.items()}
    rain = monthly.pop("precipitation", None)
    lines: dict[str, list[str]] = {}
    for name in monthly:
        lines.setdefault("Air temperature, °C" if name in _LINE_COLOURS else _COLUMNS[name].heading, []).append(name)
    bars = {}
    if rain is not None:
        wettest = np.full(12, np.nan)
        np.fmax.at(wettest, survey.month_of(days), days["precipitation"])
        bars = {"Rain, mm in the month": rain * DAYS_IN_MONTH, "The wettest day, mm": wettest}
    figure, axes = drawing.panels(len(lines) + len(bars), 2.3, 3)
    for panel, title in zip(axes, [*lines, *bars], strict=True):
        for name in lines.get(title, ()):
            mean, deviation, colour = monthly[name], means.deviation[name][:12], _LINE_COLOURS.get(name, "#1b9e77")
            panel.plot(mean, marker="o", color=colour)
            panel.fill_between(range(12), mean - deviation, mean + deviation, color=colour, alpha=0.14, linewidth=0)
        if title in bars:
            panel.bar(range(12), bars[title], color="#1f74b8")
        panel.set_title(title)
        drawing.by_month(panel)
    extremes = " Red and blue are the daily maximum and minimum." * ("temp_air_max" in monthly)
    return drawing.picture(figure, f"Monthly means, with one standard deviation of the days.{extremes}")


def other_channels(survey: Survey) -> Iterator[Block]:
    """Second sensors, tilted planes and every channel that no other section shows."""
    columns = {}
    for channel in survey.pipeline.channel_table(survey.station):
        if channel.name in (*COMPONENTS, *_COLUMNS, "sunshine"):
            continue
        unit = _SUM_UNITS.get(channel.integral or "", channel.unit)
        columns[channel.name + (channel.integral or "")] = f"{channel.label}, {unit}"
        if channel.is_plane:
            columns[f"{channel.name}_est_mj"] = f"{channel.label}, estimated, {unit}"
    level = "Month" if any(has(survey.months, name) for name in columns) else "Day"
    rows = survey.months if level == "Month" else survey.days
    if not (columns := {name: label for name, label in columns.items() if has(rows, name)}):
        raise LackingError("the station has no other channel with a complete day")
    dates = (rows["time"] + survey.site.day_offset).astype("datetime64[s]").astype(f"datetime64[{level[0]}]")
    yield Table(
        "channels",
        f"The other channels in every {level.lower()}, as in the export.",
        [Column(level), *(Column(label, 2) for label in columns.values())],
        list(zip(dates.astype(str).tolist(), *(rows[name] for name in columns), strict=True)),
        most=24,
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
