"""The papers' scatter plots of one ratio against another, with their fitted curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Table
from gateway.analysis.report.papers import OWN_MODELS, Papers
from processors import climatology
from processors.arrays import Floats, Frame, column, ratio, take
from processors.models.catalogue import CATALOGUE
from processors.models.daily_global import temperature_range
from processors.models.descriptions import coefficient_text

_DIFFUSE_LEVELS = {"hourly_diffuse": "Hours", "daily_diffuse": "Days", "monthly_diffuse": "Months"}
_PUBLISHED_CURVE = ("hourly_diffuse", "erbs")
_TEMPERATURE_CURVES = ("bristow_campbell", "hargreaves", "garcia", "hargreaves_samani", "mohammadi")


def _having(papers: Papers, family: str, *names: str) -> Frame:
    rows = papers.rows(family)
    return take(rows, np.logical_and.reduce([np.isfinite(column(rows, name)) for name in ("kt", *names)]))


def _block_means(panel: Any, kt: Floats, kd: Floats) -> dict[float, tuple[Any, ...]]:
    middles, found = climatology.block_means(kt, kd)
    if len(middles):
        look = {"fmt": "o", "color": drawing.INK, "elinewidth": 0.7, "zorder": 5}
        panel.errorbar(middles, found.mean, found.deviation, label="Block mean ± SD", **look)
    return {middle: (n, (mean, deviation)) for middle, n, mean, deviation in zip(middles, *found, strict=True)}


def diffuse_fraction(papers: Papers) -> Iterator[Block]:
    levels = {family: rows for family in _DIFFUSE_LEVELS if len((rows := _having(papers, family, "dhi_mj"))["time"])}
    if not levels:
        raise LackingError("it needs GHI and DHI that passed quality control")
    figure, axes = drawing.panels(len(levels), 4.0, sharey=True)
    blocks = {}
    for panel, (family, rows) in zip(axes, levels.items(), strict=True):
        kt, kd = rows["kt"], ratio(rows["dhi_mj"], rows["ghi_mj"])
        drawing.dots(panel, kt, kd, drawing.PALE)
        if family != "monthly_diffuse":
            blocks[_DIFFUSE_LEVELS[family]] = _block_means(panel, kt, kd)
        x = {"kt": np.linspace(kt.min(), np.quantile(kt, 0.998), 200)}
        names = (name for name in OWN_MODELS[family] if CATALOGUE[family, name].inputs == ("kt",))
        for colour, name in zip(drawing.PALETTE, names, strict=False):
            if coefficients := papers.fitted(family, name):
                panel.plot(x["kt"], CATALOGUE[family, name].predict(x, coefficients), color=colour, label=name)
        if family == _PUBLISHED_CURVE[0]:
            model = CATALOGUE[_PUBLISHED_CURVE]
            published = model.predict(x, model.presets["published"])
            panel.plot(x["kt"], published, "--", color=drawing.GREY, label="erbs, as published")
        panel.set(title=_DIFFUSE_LEVELS[family], xlabel="Kt", xlim=(0, 1), ylim=(0, 1.1))
        drawing.legend_inside(panel, "lower left")
    axes[0].set_ylabel("Kd")
    yield drawing.picture(figure, "Kd against Kt, with the papers' curves fitted to all of these points.")
    yield Table(
        "kd-blocks",
        "Kd in blocks of Kt 0.05 wide that hold five values or more, as mean ± standard deviation.",
        [Column("Kt", 3), *(c for name in blocks for c in (Column(name, 0), Column(f"Kd of {name.lower()}", 3, True)))],
        [
            [middle, *(cell for level in blocks.values() for cell in level.get(middle, (None, (None, None))))]
            for middle in sorted(set().union(*blocks.values()))
        ],
    )


def sunshine(papers: Papers) -> Iterator[Block]:
    families = {"daily_global": "Days", "monthly_global": "Months"}
    levels = {family: rows for family in families if len((rows := _having(papers, family, "sunshine"))["time"])}
    if not levels:
        raise LackingError("it needs GHI, and sunshine from a recorder or from DNI")
    figure, axes = drawing.panels(len(levels), 3.6, sharey=True)
    for panel, (family, rows) in zip(axes, levels.items(), strict=True):
        drawing.dots(panel, ratio(rows["sunshine"], rows["day_length"]), rows["kt"], drawing.PALE)
        if line := papers.fitted(family, "angstrom_prescott", rows):
            ends = line["a"], line["a"] + line["b"]
            panel.plot((0, 1), ends, color=drawing.PALETTE[0], label=f"Kt = a + b·n/N, {coefficient_text(line)}")
        panel.set(title=families[family], xlabel="Relative sunshine, n/N", xlim=(-0.02, 1.02), ylim=(0, 1))
        drawing.legend_inside(panel, "upper left")
    axes[0].set_ylabel("Kt")
    yield drawing.picture(figure, "Kt against relative sunshine, with the Ångström–Prescott line of all these points.")


def temperature(papers: Papers) -> Iterator[Block]:
    rows = _having(papers, "daily_global", "temp_air_max", "temp_air_min")
    if not len(rows["time"]):
        raise LackingError("it needs GHI and the day's highest and lowest temperature")
    figure, (panel,) = drawing.panels(1, 3.6)
    ranges = temperature_range(rows)
    drawing.dots(panel, ranges, rows["kt"], drawing.PALE)
    degree = np.nan_to_num(ranges, nan=-1).astype(np.int64)

    def by_degree(values: Floats) -> Floats:
        found = climatology.spread(values, degree, max(degree.max(), 0) + 1)
        return np.where(found.n >= 3, found.mean, np.nan)

    for colour, name in zip(drawing.PALETTE, _TEMPERATURE_CURVES, strict=False):
        if coefficients := papers.fitted("daily_global", name, rows):
            estimates = CATALOGUE["daily_global", name].predict(rows, coefficients)
            panel.plot(by_degree(ranges), by_degree(estimates), color=colour, label=name)
    panel.set(xlabel="Daily maximum − minimum temperature, °C", ylabel="Kt", ylim=(0, 1))
    drawing.legend_inside(panel, "upper left")
    yield drawing.picture(
        figure, "Daily Kt against the range of temperature. The lines are each model's mean estimate for each degree."
    )
