"""A station in a few figures, and several stations side by side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Chapter, Column, Fact, LackingError, Part, Table, section
from gateway.analysis.report.models import TITLES, Rankings, winners
from gateway.analysis.report.quality import quality_counts
from gateway.analysis.report.survey import Survey
from processors import climatology
from processors.arrays import column, ratio
from processors.columns import GOOD
from processors.site import Site

_MAX_LABELS = 30
_COMPARED = ("daily_global", "hourly_diffuse")
_FIGURES = {
    "ghi": ("Global", "MJ/m² a day", 1),
    "dni": ("Direct normal", "MJ/m² a day", 1),
    "diffuse": ("Diffuse share", "% of global", 0),
    "transmissivity": ("Transmissivity", "% of extraterrestrial", 1),
    "sunshine": ("Sunshine", "hours a day", 1),
    "good": ("Good GHI", "% of the period", 1),
}


class Profile(NamedTuple):
    """``months`` counts the calendar months with GHI; ``best`` gives a family's best model and its rRMSE."""

    station: str
    site: Site
    days: int
    months: int
    figures: dict[str, float]
    best: dict[str, tuple[str, float]]

    def facts(self) -> list[Fact]:
        return [
            Fact(label, Column(label, digits).shown(self.figures[key]), unit)
            for key, (label, unit, digits) in _FIGURES.items()
            if np.isfinite(self.figures[key])
        ]


def profile(survey: Survey, rankings: Rankings) -> Profile:
    days, month = survey.days, survey.month_of(survey.days)

    def mean(name: str, beside: str | None = None) -> float:
        """Of the calendar months' means, so that a season with more gaps does not weigh less."""
        values = np.where(np.isnan(column(days, beside or name)), np.nan, column(days, name))
        means = climatology.spread(values, month, 12).mean
        return float(np.nanmean(means)) if np.isfinite(means).any() else np.nan

    def per_cent(part: float, whole: float) -> float:
        return float(100 * ratio(np.array(part), np.array(whole)))

    counts = quality_counts(survey).get("ghi", np.zeros((1, 4)))
    figures = {
        "ghi": mean("ghi_mj"),
        "dni": mean("dni_mj"),
        "diffuse": per_cent(mean("dhi_mj", "kd"), mean("ghi_mj", "kd")),
        "transmissivity": per_cent(mean("ghi_mj"), mean("ghi_extra_mj", "ghi_mj")),
        "sunshine": mean("sunshine_measured"),
        "good": per_cent(counts[:, GOOD].sum(), counts.sum()),
    }
    best = {family: (entry["name"], entry["test"]["rrmse"] or np.nan) for family, entry in winners(rankings).items()}
    measured = np.isfinite(column(days, "ghi_mj"))
    return Profile(survey.station, survey.site, int(measured.sum()), len(np.unique(month[measured])), figures, best)


def _tables(profiles: Sequence[Profile]) -> Iterator[Block]:
    place = [Column("Latitude", 2), Column("Longitude", 2), Column("Altitude m", 0)]
    yield Table(
        "climate",
        "Means of each station's monthly means. One with fewer than 12 calendar months shows only part of its year.",
        [
            *(Column("Station"), *place, Column("Days", 0), Column("Months", 0)),
            *(Column(f"{label} {unit.split()[0]}", digits) for label, unit, digits in _FIGURES.values()),
        ],
        [
            [p.station, p.site.latitude, p.site.longitude, p.site.altitude, p.days, p.months, *p.figures.values()]
            for p in profiles
        ],
    )
    yield Table(
        "models",
        "Each station's best models, with their RMSE on held-out data in per cent of the mean.",
        [Column("Station"), *(c for family in _COMPARED for c in (Column(TITLES[family]), Column("rRMSE %", 1)))],
        [[p.station, *(cell for family in _COMPARED for cell in p.best.get(family, (None, None)))] for p in profiles],
    )


def _by_position(profiles: Sequence[Profile]) -> Iterator[Block]:
    quantities = {"Transmissivity, %": np.array([p.figures["transmissivity"] for p in profiles])}
    for family in _COMPARED:
        quantities[f"{TITLES[family]} rRMSE, %"] = np.array([p.best.get(family, ("", np.nan))[1] for p in profiles])
    quantities = {label: values for label, values in quantities.items() if np.isfinite(values).any()}
    if not quantities:
        raise LackingError("no station has a whole day of GHI")
    longitude, latitude, altitude = np.array([(p.site.longitude, p.site.latitude, p.site.altitude) for p in profiles]).T
    figure, axes = drawing.panels(2 * len(quantities), 3.3, across=len(quantities), sharex="row")
    for upper, lower, (label, values) in zip(axes, axes[len(quantities) :], quantities.items(), strict=False):
        shown = upper.scatter(longitude, latitude, 90, values, edgecolors=drawing.INK, linewidths=0.5)
        drawing.colour_bar(figure, shown, upper, "")
        upper.set(title=label, xlabel="Longitude, °E", ylabel="Latitude, °N")
        lower.scatter(altitude, values, 36, "#1f74b8")
        upper.update_datalim(np.column_stack([longitude, latitude]))
        lower.set(xlabel="Altitude, m", ylabel=label, ylim=(0, 1.25 * np.nanmax(values)))
        for panel, x, y in ((upper, longitude, latitude), (lower, altitude, values)):
            panel.margins(0.2)
            for index in np.flatnonzero(np.isfinite(values)).tolist() if len(profiles) <= _MAX_LABELS else ():
                name = "".join(filter(str.isprintable, profiles[index].station))[:18]
                panel.annotate(name, (x[index], y[index]), (0, 7), textcoords="offset points", ha="center", fontsize=8)
    yield drawing.picture(figure, "Transmissivity and the best models' errors, by position and by altitude.")


def comparison(profiles: Sequence[Profile], empty: Sequence[str]) -> Part:
    sections = [section("Side by side", _tables, profiles), section("By position", _by_position, profiles)]
    subtitle = f"{len(profiles)} with records" + (f"; none in this period at {', '.join(empty)}" if empty else "")
    return Part("comparison", "Stations compared", subtitle, [Chapter("Comparison", sections)])
