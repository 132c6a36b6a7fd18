"""A validation's section of a report."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block
from gateway.analysis.report.satellite_tables import SKIES, equation, summary
from gateway.analysis.satellite.scoring import Validation


def scatter_plots(validation: Validation) -> Figure:
    figure, axes = drawing.panels(len(validation.scored), 4.3)
    for panel, (sky, rows) in zip(axes, validation.scored.items(), strict=True):
        found = validation.document[sky]
        panel.set(title=SKIES[sky], aspect="equal")
        ends = np.array([0, 1.04 * max(rows["measured"].max(), rows["modelled"].max(), 1)])
        shown = drawing.density(panel, rows["measured"], rows["modelled"], (0, ends[1], 0, ends[1]))
        drawing.colour_bar(figure, shown, panel, "Intervals")
        panel.plot(ends, ends, color=drawing.INK, linewidth=0.9, label="1:1")
        if np.isfinite(found["slope"]):
            panel.plot(
                ends,
                found["slope"] * ends + found["intercept"],
                "--",
                color="#c0281e",
                label=equation(found, "measured"),
            )
        panel.legend(loc="upper left")
        panel.set(xlabel="Measured GHI, W/m²", ylabel=f"{found['column']}, W/m²")
    return figure


def validation_blocks(validation: Validation) -> Iterator[Block]:
    yield from summary(validation)
    if validation.scored:
        yield drawing.picture(scatter_plots(validation), "The series against the measurements; brighter is denser.")
