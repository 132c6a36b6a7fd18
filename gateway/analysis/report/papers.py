"""The papers' own models, fitted for the report so that each of them can be drawn, whichever model is best."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from gateway.analysis.fitting.training import Training
from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, Table
from gateway.analysis.report.survey import Survey
from processors import fitting, metrics
from processors.arrays import Floats, Frame
from processors.models.base import Coefficients, FitError
from processors.models.catalogue import CATALOGUE
from processors.models.families import FAMILIES
from processors.models.splits import Split

OWN_MODELS = {
    "hourly_diffuse": ("sigmoid", "logistic", "quartic", "cubic", "souza_cubic", "souza_by_range", "souza_by_season"),
    "daily_diffuse": ("cubic",),
    "monthly_diffuse": ("linear",),
    "daily_global": (
        *("angstrom_prescott", "cowley", "bristow_campbell", "hargreaves", "garcia", "hargreaves_samani", "samani"),
        *("annandale", "chen", "wu", "jahani_1", "jahani_2", "mohammadi"),
    ),
    "monthly_global": ("angstrom_prescott",),
    "hourly_global_ratio": ("collares_pereira_rabl", "per_hour"),
    "hourly_diffuse_ratio": ("liu_jordan", "per_hour"),
}
_MAX_POINTS = 1200


class Tested(NamedTuple):
    """A model fitted to the training days, on the held-out rows."""

    rows: Frame
    measured: Floats
    estimated: Floats


class Papers:
    """One station's rows for fitting, and the results of the papers' models. Each is computed once."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self._training = survey, Training(survey.pipeline, survey.station)
        self.split = Split.parse(survey.pipeline.config.station(survey.station).split)
        self.rows, self.tested = cache(self._rows), cache(self._tested)

    def _rows(self, family: str) -> Frame:
        return self._training.rows(FAMILIES[family])

    def _tested(self, family: str) -> dict[str, Tested]:
        if family not in OWN_MODELS or not len((rows := self.rows(family))["time"]):
            return {}
        names, offset = OWN_MODELS[family], self.survey.site.day_offset
        found = {
            entry.name: Tested(contest.test, contest.test[FAMILIES[family].measured], entry.estimates)
            for contest in fitting.contests(FAMILIES[family], rows, self.split, offset, only=names)
            for entry in contest.entries
            if entry.preset is None
        }
        return {name: found[name] for name in names if name in found}

    def fitted(self, family: str, name: str, rows: Frame | None = None) -> Coefficients | None:
        """Returns a model's coefficients for these rows, by default all. None if it cannot be fitted."""
        rows = rows or self.rows(family)
        if len(rows["time"]) < FAMILIES[family].fewest / 2:
            return None
        try:
            return fitting.fit(FAMILIES[family], CATALOGUE[family, name], rows)
        except FitError:
            return None


def against_measurements(papers: Papers, family: str) -> Iterator[Block]:
    if not (tested := papers.tested(family)):
        return
    unit, across = FAMILIES[family].unit, min(max(len(tested), 3), 5)
    figure, axes = drawing.panels(len(tested), 2.1 + 0.3 * (5 - across), across, sharex=True, sharey=True)
    for panel, (name, (_, measured, estimated)) in zip(axes, tested.items(), strict=True):
        step = -(-len(measured) // _MAX_POINTS)
        drawing.dots(panel, estimated[::step], measured[::step])
        panel.axline((measured.mean(), measured.mean()), slope=1, color=drawing.INK, linewidth=0.9)
        panel.set_title(name)
        panel.text(0.04, 0.9, f"RMSE {metrics.scores(measured, estimated)['rmse']:.3g}", transform=panel.transAxes)
    figure.supxlabel(f"Estimated, {unit}", fontsize=9)
    figure.supylabel(f"Observed, {unit}", fontsize=9)
    yield drawing.picture(figure, f"The papers' own models, fitted here, on the held-out part ({papers.split}).")
    if family == "daily_global":
        yield _by_sign_and_range(tested)


def _by_sign_and_range(tested: dict[str, Tested]) -> Table:
    rows = []
    for name, (_, measured, estimated) in tested.items():
        mean = float(np.mean(measured))
        for label, own in ((f"under {mean:.1f}", measured < mean), (f"from {mean:.1f}", measured >= mean)):
            sides = metrics.scores_by_sign(measured[own], estimated[own])
            rows.append([name, label, *(sides[side][key] for side in ("under", "over") for key in ("n", "rmse"))])
    return Table(
        "errors-by-sign",
        "Underestimates and overestimates on the held-out days below and above the measured mean, in MJ/m².",
        [
            *(Column("Model"), Column("Measured")),
            *(Column(f"{side} {what}", n) for side in ("Under", "Over") for what, n in (("n", 0), ("RMSE", 2))),
        ],
        rows,
    )
