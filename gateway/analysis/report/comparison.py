"""A station in a few figures, and several stations side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Chapter, Column, Fact, LackingError, Part, Table, section
from gateway.analysis.report.means import period_means
from gateway.analysis.report.models import Rankings, active_versions, coefficients_of, winners
from gateway.analysis.report.papers import OWN_MODELS
from gateway.analysis.report.quality import quality_counts
from gateway.analysis.report.survey import Survey
from processors.arrays import ratio
from processors.columns import GOOD
from processors.models.descriptions import FAMILY_TITLES
from processors.site import Site

_MAX_LABELS, _MAX_COEFFICIENT_ROWS = 30, 200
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
    """``months`` counts the calendar months with a mean GHI; ``best`` gives a family's best model and its rRMSE."""

    station: str
    site: Site
    days: int
    months: int
    figures: dict[str, float]
    best: dict[str, tuple[str, float]]
    daily_models: dict[str, tuple[Mapping[str, float], str | None]]
    """The scores and coefficients of the papers' daily models."""

    def facts(self) -> list[Fact]:
        return [
            Fact(label, Column(label, digits).shown(self.figures[key]), unit)
            for key, (label, unit, digits) in _FIGURES.items()
            if np.isfinite(self.figures[key])
        ]


def profile(survey: Survey, rankings: Rankings) -> Profile:
    irradiation, sunshine = period_means(survey, ["ghi_mj", "dni_mj", "kd", "kt"]), period_means(survey, ["sunshine"])
    counts = quality_counts(survey).get("ghi", np.zeros((1, 4)))
    figures = {
        "ghi": irradiation.mean["ghi_mj"][-1],
        "dni": irradiation.mean["dni_mj"][-1],
        "diffuse": 100 * irradiation.mean["kd"][-1],
        "transmissivity": 100 * irradiation.mean["kt"][-1],
        "sunshine": sunshine.mean["sunshine"][-1],
        "good": float(100 * ratio(counts[:, GOOD].sum(), counts.sum())),
    }
    best = {family: (entry["name"], entry["test"]["rrmse"] or np.nan) for family, entry in winners(rankings).items()}
    active = active_versions(survey, "daily_global")
    fitted = {
        entry["name"]: (entry["test"], coefficients_of(entry, active))
        for entry in rankings.get("daily_global", {}).get("models", ())
        if entry["name"] in OWN_MODELS["daily_global"]
    }
    months = int(np.isfinite(irradiation.mean["ghi_mj"][:12]).sum())
    return Profile(survey.station, survey.site, int(irradiation.days["ghi_mj"][-1]), months, figures, best, fitted)


def _daily_models(profiles: Sequence[Profile]) -> Iterator[Block]:
    names = [name for name in OWN_MODELS["daily_global"] if any(name in p.daily_models for p in profiles)]
    if not names:
        raise LackingError("no station has enough days with GHI, and with sunshine or temperature")
    yield Table(
        "daily-rmse",
        "The RMSE of the papers' models of daily global irradiation on each station's held-out days, in MJ/m².",
        [Column("Station"), *(Column(name, 2) for name in names)],
        [
            [p.station, *(p.daily_models[n][0]["rmse"] if n in p.daily_models else None for n in names)]
            for p in profiles
        ],
    )
    scores = {"n": Column("n", 0), "r": Column("r", 3), "rmbe": Column("MBE %", 1), "mse": Column("MSE", 2)}
    yield Table(
        "daily-coefficients",
        "Their coefficients, with the correlation r, the bias and the mean square error on the held-out days.",
        [Column("Model"), Column("Station"), *scores.values(), Column("Coefficients", longest=90)],
        [
            [name, p.station, *(p.daily_models[name][0].get(key) for key in scores), p.daily_models[name][1]]
            for name in names
            for p in profiles
            if name in p.daily_models
        ],
        most=_MAX_COEFFICIENT_ROWS,
    )


def _tables(profiles: Sequence[Profile]) -> Iterator[Block]:
    place = [Column("Latitude", 2), Column("Longitude", 2), Column("Altitude m", 0)]
    yield Table(
        "climate",
        'The row "All" of each station\'s own tables. With fewer than 12 months, it is only a part of the year.',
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
        [
            Column("Station"),
            *(c for family in _COMPARED for c in (Column(FAMILY_TITLES[family]), Column("rRMSE %", 1))),
        ],
        [[p.station, *(cell for family in _COMPARED for cell in p.best.get(family, (None, None)))] for p in profiles],
    )


def _by_position(profiles: Sequence[Profile]) -> Iterator[Block]:
    quantities = {"Transmissivity, %": np.array([p.figures["transmissivity"] for p in profiles])}
    for family in _COMPARED:
        quantities[f"{FAMILY_TITLES[family]} rRMSE, %"] = np.array(
            [p.best.get(family, ("", np.nan))[1] for p in profiles]
        )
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
    sections = [
        section("Side by side", _tables, profiles),
        section("Daily models", _daily_models, profiles),
        section("By position", _by_position, profiles),
    ]
    subtitle = f"{len(profiles)} with records" + (f"; none in this period at {', '.join(empty)}" if empty else "")
    return Part("comparison", "Stations compared", subtitle, [Chapter("Comparison", sections)])
