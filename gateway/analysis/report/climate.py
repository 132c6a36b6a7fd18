"""The sections on the solar climate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Table
from gateway.analysis.report.means import period_means, season_names
from gateway.analysis.report.survey import Survey, has
from processors import climatology
from processors.arrays import Floats, Frame, Ints, column, ratio, take
from processors.columns import COMPONENTS, LABELS

ENERGIES = {
    "ghi_extra_mj": "Extraterrestrial",
    "ghi_mj": "Global",
    "dhi_mj": "Diffuse",
    "beam_mj": "Global − diffuse",
    "dni_mj": "Direct normal",
}
_BEAM = "Beam on horizontal"
_INDICES = {"kt": "Kt", "kd": "Kd", "kd_extra": "Diffuse / extraterrestrial"}
_SKY_COLOURS = ("#6b7a8a", "#aab7c4", "#f7d58b", "#f0a020")
_MONTHS_AND_ALL = [*range(12), -1]
_LOWEST_SUN_ZENITH = 85
"""Ratios mean little in an hour whose sun is lower."""


def groupings(survey: Survey, rows: Frame) -> list[tuple[Sequence[str], Ints]]:
    """By month, by season and all together: the groups' names, and each row's group."""
    everything = np.zeros(len(rows["time"]), np.int64)
    return [
        (drawing.MONTHS, survey.month_of(rows)),
        (season_names(survey), survey.season_of(rows)),
        (["All"], everything),
    ]


def _spreads(rows: Frame, names: Sequence[str], labels: Sequence[str], group: Ints) -> list[list[Any]]:
    """For each group that has values: its label, the count of the second column, and each column's mean and SD."""
    found = [climatology.spread(column(rows, name), group, len(labels)) for name in names]
    return [
        [label, found[1].n[index], *((one.mean[index], one.deviation[index]) for one in found)]
        for index, label in enumerate(labels)
        if any(one.n[index] for one in found[1:])
    ]


def measured_among(rows: Frame, labels: dict[str, str]) -> dict[str, str]:
    return {name: label for name, label in labels.items() if has(rows, name)}


def _colour(name: str) -> str:
    return drawing.COLOURS[{"kt": "ghi", "kd": "dhi", "horizontal_mj": "beam"}.get(name, name.removesuffix("_mj"))]


def band(panel: Any, x: Floats, mean: Floats, deviation: Floats, name: str, label: str) -> None:
    if name == "ghi_extra_mj":
        panel.plot(x, mean, "--", color=_colour(name), linewidth=1, label=label)
        return
    panel.plot(x, mean, marker="o", markersize=2.5, color=_colour(name), label=label)
    if name not in ("dni_mj", "beam_mj", "horizontal_mj"):
        panel.fill_between(
            x, np.maximum(mean - deviation, 0), mean + deviation, color=_colour(name), alpha=0.14, linewidth=0
        )


def _sunlit_clock_hours(survey: Survey) -> Ints:
    return np.unique(climatology.clock_hour(survey.hours["time"][survey.hours["ghi_extra_mj"] > 0.02], survey.site))


def _hour_label(hour: int) -> str:
    return f"{hour:02}–{hour + 1:02}"


def diurnal_cycles(survey: Survey) -> Iterator[Block]:
    hours, count = survey.sunlit_hours(), len(survey.seasons)
    high = hours["zenith"] < _LOWEST_SUN_ZENITH
    hours = hours | {name: np.where(high, column(hours, name), np.nan) for name in _INDICES}
    season, sunlit = survey.season_of(hours), _sunlit_clock_hours(survey)
    energies, indices = measured_among(hours, ENERGIES | {"horizontal_mj": _BEAM}), measured_among(hours, _INDICES)
    cycles = {name: climatology.diurnal_cycles(hours, name, season, count, survey.site) for name in energies | indices}
    present = {index: name for index, name in enumerate(season_names(survey)) if (season == index).any()}

    figure, axes = drawing.panels(2 * len(present), 2.5, across=len(present), sharex=True, sharey="row")
    for upper, lower, (index, title) in zip(axes, axes[len(present) :], present.items(), strict=False):
        for name, cycle in cycles.items():
            if name not in ("beam_mj", "kd_extra"):
                values = cycle.mean[index, sunlit], cycle.deviation[index, sunlit]
                band(upper if name in energies else lower, sunlit + 0.5, *values, name, (energies | indices)[name])
        upper.set_title(title)
        lower.set(xlabel="Hour", xticks=range(0, 25, 3), xlim=(sunlit[0], sunlit[-1] + 1), ylim=(0, 1.05))
    axes[0].set(ylabel="MJ/m² in the hour", ylim=(0, None))
    axes[len(present)].set_ylabel("Kt and Kd")
    drawing.legend_above(figure, axes[0], axes[-1])
    yield drawing.picture(
        figure,
        "The mean day of each season, with one standard deviation. Here Kt and Kd are means of each hour's ratio.",
    )

    noon = take(hours, (hours["hour_angle"] > -7.5) & (hours["hour_angle"] <= 7.5))
    yield Table(
        "noon",
        "The hour that holds solar noon: irradiation in MJ/m², as mean ± standard deviation. "
        "Here Kt and Kd are means of each hour's ratio, not ratios of sums.",
        [Column("Season"), Column("Hours", 0), *(Column(label, 2, True) for label in (energies | indices).values())],
        [row for by in groupings(survey, noon)[1:] for row in _spreads(noon, list(cycles), *by)],
    )
    for name in ("ghi_mj", "dhi_mj"):
        if name in cycles:
            _, mean, deviation = cycles[name]
            yield Table(
                f"hourly-{name[:3]}",
                f"{energies[name]} irradiation in each hour, in MJ/m², as mean ± standard deviation.",
                [Column("Hour"), *(Column(title, 2, True) for title in present.values())],
                [[_hour_label(hour), *((mean[i, hour], deviation[i, hour]) for i in present)] for hour in sunlit],
            )


def month_by_hour(survey: Survey) -> Iterator[Block]:
    hours, sunlit = survey.sunlit_hours(), _sunlit_clock_hours(survey)
    names = [name for name in (*COMPONENTS, "horizontal") if has(hours, f"{name}_mj")]
    means = {
        name: climatology.diurnal_cycles(hours, name, survey.month_of(hours), 12, survey.site).mean for name in names
    }
    figure, axes = drawing.panels(len(names), 3.1, sharey=True)
    top = max(np.nanmax(mean) for mean in means.values())
    for panel, (name, mean) in zip(axes, means.items(), strict=True):
        shown = panel.imshow(
            mean.T, origin="lower", aspect="auto", extent=(-0.5, 11.5, 0, 24), interpolation="none",
            cmap="inferno", vmin=0, vmax=top,
        )  # fmt: skip
        drawing.by_month(panel)
        panel.set(
            title=name.upper() if name in COMPONENTS else _BEAM,
            yticks=range(0, 25, 3),
            ylim=(sunlit[0], sunlit[-1] + 1),
            xlim=(-0.5, 11.5),
        )
        panel.grid(False)
    axes[0].set_ylabel("Hour of the station's day")
    drawing.colour_bar(figure, shown, axes, "W/m²")
    yield drawing.picture(figure, "Mean irradiance by month and hour.")
    yield Table(
        "month-by-hour",
        f"Mean {names[0].upper()} by month and hour, in W/m².",
        [Column("Hour"), *(Column(month, 0) for month in drawing.MONTHS)],
        [[_hour_label(hour), *means[names[0]][:, hour]] for hour in sunlit],
    )


def _boxes(panel: Any, values: Floats, month: Ints, colour: str) -> None:
    filled = [index for index in range(12) if np.isfinite(values[month == index]).any()]
    panel.boxplot(
        [values[(month == index) & np.isfinite(values)] for index in filled],
        positions=filled, widths=0.6, whis=(5, 95), showfliers=False, patch_artist=True,
        boxprops={"facecolor": colour, "alpha": 0.55, "linewidth": 0}, medianprops={"color": drawing.INK},
        whiskerprops={"color": drawing.GREY}, capprops={"color": drawing.GREY},
    )  # fmt: skip
    panel.set_xticks(range(12), drawing.MONTHS)
    panel.set_xlim(-0.6, 11.6)
    panel.grid(False, axis="x")


def transmissivity(survey: Survey) -> Iterator[Block]:
    days = survey.days
    if not has(days, "kt"):
        raise LackingError("no day has enough measured GHI for a total")
    figure, (panel,) = drawing.panels(1, 2.6)
    _boxes(panel, 100 * days["kt"], survey.month_of(days), drawing.COLOURS["ghi"])
    panel.set(ylabel="Transmissivity, %", ylim=(0, 100))
    yield drawing.picture(figure, "Daily transmissivity: the median, the quartiles, and the 5th and 95th percentiles.")
    means = period_means(survey, ["kt"])
    yield Table(
        "transmissivity",
        f"Global irradiation in per cent of the extraterrestrial. {means.method}",
        [Column("Quantity"), *(Column(means.labels[i], 1) for i in _MONTHS_AND_ALL)],
        [["Transmissivity %", *100 * means.mean["kt"][_MONTHS_AND_ALL]]],
    )


def sunshine(survey: Survey) -> Iterator[Block]:
    days = survey.days
    if not has(days, "sunshine"):
        raise LackingError("it needs a sunshine channel, or DNI or GHI by the minute")
    days = take(days, np.isfinite(days["sunshine"]))
    month = survey.month_of(days)
    figure, (panel,) = drawing.panels(1, 2.6)
    _boxes(panel, days["sunshine"], month, "#f0b429")
    panel.plot(climatology.spread(days["day_length"], month, 12).mean, "--", color=drawing.GREY, linewidth=1)
    panel.set(ylabel="Hours in the day", ylim=(0, None))
    counts = np.bincount(days["sunshine_source"].astype(np.intp))
    words = {"heliograph": "a sunshine recorder", "dni": "DNI above 120 W/m²", "ghi": "an estimate from GHI"}
    words["closure"] = "the DNI that follows from GHI and DHI"
    sources = ", ".join(
        f"{words[str(s)]} on {n:,} days" for s, n in zip(LABELS["sunshine_source"], counts, strict=False) if s and n
    )
    yield drawing.picture(figure, f"Daily sunshine, under the length of the day. It comes from {sources}.")
    means = period_means(survey, ["sunshine", "day_length", "relative_sunshine"])
    hours, length, share = (values[_MONTHS_AND_ALL] for values in means.mean.values())
    yield Table(
        "sunshine",
        f"Mean daily sunshine, and relative sunshine. {means.method}",
        [Column("Quantity"), *(Column(means.labels[i], 1) for i in _MONTHS_AND_ALL)],
        [["Sunshine, h", *hours], ["Day length, h", *length], ["Relative sunshine %", *100 * share]],
    )


def sky_classes(survey: Survey) -> Iterator[Block]:
    by_hour = has(survey.hours, "kt")
    rows = take(survey.hours, survey.hours["zenith"] < _LOWEST_SUN_ZENITH) if by_hour else survey.days
    if not has(rows, "kt"):
        raise LackingError("it needs measured GHI")
    names = [str(name).replace("_", " ").capitalize() for name in LABELS["sky_class"][1:]]
    classes = np.nan_to_num(rows["sky_class"]).astype(np.int64) - 1
    by = groupings(survey, rows)
    counts = [climatology.frequencies(classes, len(names), group, len(labels)) for labels, group in by]
    shares = [100 * ratio(count, count.sum(axis=1, keepdims=True)) for count in counts]
    unit, which = ("Hours", "hours with the sun above 5°") if by_hour else ("Days", "days")
    figure, (panel,) = drawing.panels(1, 2.7)
    monthly = np.nan_to_num(shares[0])
    for name, colour, share, top in zip(names, _SKY_COLOURS, monthly.T, monthly.cumsum(axis=1).T, strict=True):
        panel.bar(drawing.MONTHS, share, bottom=top - share, color=colour, label=name)
    panel.set(ylabel=f"% of {unit.lower()}", ylim=(0, 100), xlim=(-0.6, 11.6))
    panel.grid(False)
    drawing.legend_above(figure, panel)
    yield drawing.picture(figure, "Escobedo's sky classes, which divide Kt at 0.35, 0.55 and 0.65.")
    yield Table(
        "sky-classes",
        f"The frequency of each sky class, in per cent of the {which}.",
        [Column("Season"), Column(unit, 0), *(Column(name, 1) for name in names)],
        [
            [label, count.sum(), *share]
            for (labels, _), *found in zip(by[1:], counts[1:], shares[1:], strict=True)
            for label, count, share in zip(labels, *found, strict=True)
            if count.any()
        ],
    )
