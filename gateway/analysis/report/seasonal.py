"""Souza's comparison of seasonal and annual equations for the hourly diffuse fraction."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Table
from gateway.analysis.report.means import season_names
from gateway.analysis.report.papers import Papers
from processors import metrics
from processors.arrays import Bools, Frame, take
from processors.models.catalogue import CATALOGUE
from processors.models.families import FAMILIES
from processors.models.splits import Split

_FAMILY, _MODEL = FAMILIES["hourly_diffuse"], CATALOGUE["hourly_diffuse", "souza_cubic"]
_RANGES = {"all": (0, 1), "under 0.55": (0, 0.55), "from 0.55": (0.55, 1)}
_SCORES = {"mbe": ("MBE", 1), "rmse": ("RMSE", 1), "d": ("Willmott's d", 3)}
_YEAR = "All"


def _held_out(papers: Papers, rows: Frame) -> tuple[Bools, Split]:
    """Uses Souza's split by months. If that leaves a season out of either part, each season is split by days."""
    days, split = np.unique(rows["day"]), Split("months")
    held = np.isin(rows["day"], days[split.held_out(days, papers.survey.site.day_offset)])
    if set(rows["season"][held]) == set(rows["season"][~held]):
        return held, split
    split, held = Split("random"), np.zeros(len(held), bool)
    for season in set(rows["season"]):
        days = np.unique(rows["day"][rows["season"] == season])
        held |= np.isin(rows["day"], days[split.held_out(days)])
    return held, split


def by_season(papers: Papers) -> Iterator[Block]:
    rows = papers.rows(_FAMILY.name)
    if not len(rows["time"]) or len(np.unique(rows["day"])) < _FAMILY.fewest:
        raise LackingError(f"it needs hourly GHI and DHI on {_FAMILY.fewest} days")
    titles = zip(season_names(papers.survey), papers.survey.seasons, strict=True)
    seasons = {title: rows["season"] == name for title, name in titles}
    seasons = {name: own for name, own in seasons.items() if own.any()}
    yield _picture(papers, rows, seasons)
    held, split = _held_out(papers, rows)
    equations: list[list[Any]] = []
    scored: list[list[Any]] = []
    for season, in_season in (seasons | {_YEAR: np.ones(len(held), bool)}).items():
        for label, (low, high) in _RANGES.items():
            in_range = (rows["kt"] >= low) & (rows["kt"] < high)
            own, annual = (
                papers.fitted(_FAMILY.name, _MODEL.name, take(rows, ~held & in_range & part))
                for part in (in_season, True)
            )
            if not own or not annual:
                continue
            train, test = (take(rows, part & in_range & in_season) for part in (~held, held))
            fit = metrics.scores(_FAMILY.fraction(train), _MODEL.predict(train, own))
            equations.append([season, label, *(own[name] for name in "abcd"), fit["n"], fit["r2"]])
            both = [metrics.scores(test["dhi"], _FAMILY.estimate(_MODEL, test, each)) for each in (own, annual)]
            scored.append([season, label, both[0]["n"], *(scores[key] for key in _SCORES for scores in both)])
    groups = [Column("Season"), Column("Kt")]
    yield Table(
        "seasonal-equations",
        f"Kd = a + b·Kt + c·Kt² + d·Kt³ for each season and range of Kt, fitted to the training hours ({split}).",
        [*groups, *(Column(name, 3) for name in "abcd"), Column("n", 0), Column("R²", 3)],
        equations,
    )
    yield Table(
        "seasonal-scores",
        f"The season's own equation against the annual one, on each season's held-out hours ({split}); DHI in W/m².",
        [
            *(*groups, Column("n", 0)),
            *(Column(f"{name}, {kind}", n) for name, n in _SCORES.values() for kind in ("seasonal", "annual")),
        ],
        scored,
    )


def _picture(papers: Papers, rows: Frame, seasons: dict[str, Bools]) -> Block:
    figure, axes = drawing.panels(len(seasons), 3.0, min(max(len(seasons), 2), 4), sharey=True)
    annual = papers.fitted(_FAMILY.name, _MODEL.name)
    for panel, (season, in_season) in zip(axes, seasons.items(), strict=True):
        own = take(rows, in_season)
        drawing.dots(panel, own["kt"], _FAMILY.fraction(own), drawing.PALE)
        x = {"kt": np.linspace(own["kt"].min(), own["kt"].max(), 100)}
        curves = {"The season's equation": papers.fitted(_FAMILY.name, _MODEL.name, own), "The annual equation": annual}
        for colour, (label, coefficients) in zip(drawing.PALETTE, curves.items(), strict=False):
            if coefficients:
                panel.plot(x["kt"], _MODEL.predict(x, coefficients), color=colour, label=label)
        panel.set(title=season, xlabel="Kt", xlim=(0, 1), ylim=(0, 1.1))
    axes[0].set_ylabel("Kd")
    drawing.legend_above(figure, *axes)
    return drawing.picture(figure, "Hourly Kd against Kt in each season, with cubic equations fitted to all hours.")
