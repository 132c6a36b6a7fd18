"""The share of a day's irradiation that falls in each hour: Fashé-Raymundo's r_G and r_D."""

from collections.abc import Iterator

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, Table
from gateway.analysis.report.papers import Papers
from processors import metrics
from processors.arrays import Floats, Frame
from processors.models.families import FAMILIES

SYMBOLS = {"hourly_global_ratio": "r_G", "hourly_diffuse_ratio": "r_D"}
_ANGLE_STEP = 2


def _hours_from_noon(rows: Frame) -> Floats:
    """The middle of each row's hour, rounded to −0.5, 0.5, 1.5 and so on."""
    hours: Floats = np.floor(rows["hour_angle"] / 15) + 0.5
    return hours


def by_hour(papers: Papers, family: str) -> Iterator[Block]:
    if not (coefficients := papers.fitted(family, "per_hour")):
        return
    rows, symbol = papers.rows(family), SYMBOLS[family]
    hours, shares = _hours_from_noon(rows), FAMILIES[family].fraction(rows)
    figure, axes = drawing.panels(2, 3.6, sharey=True)
    for hour in coefficients["hours"]:
        own, colour = hours == hour, drawing.PALETTE[int(abs(hour)) % len(drawing.PALETTE)]
        panel, angles = axes[hour > 0], rows["sunset_angle"][own]
        drawing.dots(panel, angles, shares[own], colour, 0.2)
        _, group, counts = np.unique(angles // _ANGLE_STEP, return_inverse=True, return_counts=True)
        means = (np.bincount(group, values) / counts for values in (angles, shares[own]))
        panel.plot(*means, marker="o", color=colour, label=f"{abs(hour)} h")
    for panel, title in zip(axes, ("Before solar noon", "After solar noon"), strict=True):
        panel.set(title=title, xlabel="Sunset angle, °", ylim=(0, 1.15 * np.quantile(shares, 0.995)))
    axes[0].set_ylabel(symbol)
    drawing.legend_above(figure, *reversed(axes))
    yield drawing.picture(
        figure, f"The hour's share of the day, {symbol}, against the sunset angle. The lines join the measured means."
    )
    names, scores = [name for name in coefficients if name != "hours"], {}
    if tested := papers.tested(family).get("per_hour"):
        total = tested.rows["day_total"]
        scores = metrics.scores_by(tested.measured / total, tested.estimated / total, _hours_from_noon(tested.rows))
    yield Table(
        f"{family.replace('_', '-')}-by-hour",
        f"The coefficients of per_hour from all days, and the scores of {symbol} on the held-out days.",
        [
            Column("Hours from noon", 1),
            *(Column(name, 3) for name in names),
            *(Column("n", 0), Column("RMSE", 4), Column("R²", 3)),
        ],
        [
            [hour, *values, *(scores.get(str(hour), {}).get(key) for key in ("n", "rmse", "r2"))]
            for hour, *values in zip(*(coefficients[name] for name in ("hours", *names)), strict=True)
        ],
    )
