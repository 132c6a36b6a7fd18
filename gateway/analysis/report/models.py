"""The chapter on models. It shows a ranking, and never promotes or stores anything."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from gateway.analysis.fitting import refit
from gateway.analysis.report import drawing, hour_shares, papers, relations, seasonal
from gateway.analysis.report.blocks import Block, Column, LackingError, Line, Section, Table, section
from gateway.analysis.report.survey import Survey
from gateway.common.daytext import station_days
from gateway.processing import timelines
from gateway.store import versions
from processors.models.base import Version
from processors.models.catalogue import CATALOGUE
from processors.models.descriptions import FAMILY_TITLES, coefficient_text, described

Rankings: TypeAlias = Mapping[str, Mapping[str, Any]]
_SCORES = {
    "n": Column("n", 0),
    "mbe": Column("MBE", 2),
    "rmse": Column("RMSE", 2),
    "rrmse": Column("rRMSE %", 1),
    "r2": Column("R²", 3),
    "d": Column("d", 3),
    "aic": Column("AIC", 2),
    "delta_aic": Column("ΔAIC", 2),
    "position": Column("Position", 0),
}


def rankings_of(survey: Survey) -> tuple[Rankings, str]:
    """The last fit's ranking, or one made now at a station that has none; and a line that says which."""
    stored = versions.rankings(survey.pipeline.store, survey.station)
    if any(outcome["models"] for outcome in stored.values()):
        return stored, "The rankings are those of the station's last fit."
    made = refit.rank(survey.pipeline, survey.station)
    return made, "The station has not been fitted, so the models were ranked for this report; none was made active."


def _usable(rankings: Rankings, family: str) -> list[Mapping[str, Any]]:
    return [entry for entry in rankings.get(family, {}).get("models", ()) if not entry["refused"]]


def winners(rankings: Rankings) -> dict[str, Mapping[str, Any]]:
    """Each family's best model among those that could be made active."""
    return {family: entries[0] for family in FAMILY_TITLES if (entries := _usable(rankings, family))}


def chapter(survey: Survey, rankings: Rankings, origin: str) -> list[Section]:
    own = papers.Papers(survey)
    ranked = [family for family in FAMILY_TITLES if rankings.get(family, {}).get("models")]
    return [
        section("Best models", partial(_overview, origin), rankings),
        section("Active models", _active, survey),
        section("Kd against Kt", relations.diffuse_fraction, own),
        section("Kd by season", seasonal.by_season, own),
        section("Kt against sunshine", relations.sunshine, own),
        section("Kt against temperature", relations.temperature, own),
        *(section(FAMILY_TITLES[family], partial(_family, own, family), rankings[family]) for family in ranked),
    ]


def active_versions(survey: Survey, family: str) -> list[Version]:
    """The versions that give the station's newest estimates, with the fallbacks last."""
    return timelines.timeline(survey.pipeline.config, survey.pipeline.store, survey.station).chain(family)


def _active(survey: Survey) -> Iterator[Block]:
    yield Table(
        "active-models",
        "The models that give the station's estimates now. Where a family has several, each is the fallback of the "
        "one before it.",
        [Column(heading) for heading in ("Family", "Version", "Model", "Equation", "Coefficients")],
        [
            [title, *(text or None for text in described(version).values())]
            for family, title in FAMILY_TITLES.items()
            for version in active_versions(survey, family)
        ],
    )


def _overview(origin: str, rankings: Rankings) -> Iterator[Block]:
    best = winners(rankings)
    if not best:
        raise LackingError("no family of models has its inputs on enough valid days")
    yield Line(origin)
    yield Table(
        "best-models",
        "The best model of each family, scored on data that it was not fitted to.",
        [Column("Family"), Column("Model"), Column("Unit"), *list(_SCORES.values())[:5]],
        [
            [
                FAMILY_TITLES[family],
                entry["name"],
                rankings[family]["unit"],
                *(entry["test"].get(key) for key in list(_SCORES)[:5]),
            ]
            for family, entry in best.items()
        ],
    )
    if lacking := [title.lower() for family, title in FAMILY_TITLES.items() if family not in best]:
        yield Line(f"Not shown, for lack of their inputs or of enough days: {', '.join(lacking)}.")


def coefficients_of(entry: Mapping[str, Any], active: Sequence[Version]) -> str | None:
    """Returns the coefficients in use if this model is active. Otherwise returns those fitted to all days."""
    for version in active:
        presets = CATALOGUE[version.family, version.name].presets.values()
        is_fitted = version.scores and version.coefficients not in presets
        if is_fitted and entry["fitted"] and version.name == entry["name"]:
            return coefficient_text(version.coefficients) or None
    return coefficient_text(entry.get("refitted") or entry["coefficients"]) or None


def _family(own: papers.Papers, family: str, outcome: Mapping[str, Any]) -> Iterator[Block]:
    unit, days = outcome["unit"], station_days(outcome["from"], outcome["to"], own.survey.site.day_offset)
    dagger = " † is scored but never made active: it needs later data or fails a physical check." * any(
        entry["refused"] for entry in outcome["models"]
    )
    active = active_versions(own.survey, family)
    yield Table(
        family.replace("_", "-"),
        f"Best first, on the held-out part ({outcome['split']}) of {days}; errors in {unit}, and Willmott's d. "
        f"The coefficients are those of the active version, or else of a fit to all days.{dagger}",
        [Column("Model"), *_SCORES.values(), Column("Parameters", 0), Column("Coefficients", longest=90)],
        [
            [
                entry["name"] + " †" * bool(entry["refused"]),
                *(entry["test"].get(key) for key in _SCORES),
                entry.get("parameters"),
                coefficients_of(entry, active),
            ]
            for entry in outcome["models"]
        ],
    )
    if sample := outcome.get("sample"):
        measured, estimated = (np.array(sample[name], float) for name in ("measured", "estimated"))
        yield drawing.picture(
            _diagnostics(measured, estimated, unit),
            f"{sample['model']} on {len(measured):,} unseen values. Normal errors follow the line at right.",
        )
    yield from papers.against_measurements(own, family)
    if family in hour_shares.SYMBOLS:
        yield from hour_shares.by_hour(own, family)


def _diagnostics(measured: np.ndarray, estimated: np.ndarray, unit: str) -> Any:
    figure, (observed, residual, normal) = drawing.panels(3, 2.9)
    errors = estimated - measured
    line = {"color": drawing.INK, "linewidth": 0.9}
    drawing.dots(observed, estimated, measured)
    observed.axline((measured.mean(), measured.mean()), slope=1, **line)
    observed.set(title="Observed against estimated", xlabel=f"Estimated, {unit}", ylabel=f"Observed, {unit}")
    drawing.dots(residual, estimated, errors)
    residual.axhline(0, **line)
    residual.set(title="Residuals", xlabel=f"Estimated, {unit}", ylabel=f"Estimated − observed, {unit}")
    drawing.dots(normal, ndtri((np.arange(len(errors)) + 0.5) / len(errors)), np.sort(errors))
    normal.axline((0, errors.mean()), slope=errors.std(), **line)
    normal.set(title="Normal plot", xlabel="Standard normal quantile", ylabel=f"Residual, {unit}")
    return figure
