"""The chapter on models. It shows a ranking, and never promotes or stores anything."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from gateway.analysis.fitting import refit
from gateway.analysis.report import drawing
from gateway.analysis.report.blocks import Block, Column, LackingError, Line, Section, Table, section
from gateway.analysis.report.survey import Survey
from gateway.common.daytext import station_days
from gateway.store import versions
from processors import climatology
from processors.arrays import Frame, column
from processors.models.catalogue import CATALOGUE

Rankings: TypeAlias = Mapping[str, Mapping[str, Any]]
TITLES = {
    "minute_diffuse": "Minute diffuse",
    "hourly_diffuse": "Hourly diffuse",
    "daily_diffuse": "Daily diffuse",
    "monthly_diffuse": "Monthly diffuse",
    "daily_global": "Daily global",
    "monthly_global": "Monthly global",
    "hourly_global_ratio": "Hourly share of global",
    "hourly_diffuse_ratio": "Hourly share of diffuse",
    "clear_sky": "Clear sky",
}
_FITTED_CURVES = 3
_MODELS_SHOWN = 10
_MIN_PASSED = 0.9
_SCORES = {"n": Column("n", 0), "mbe": Column("MBE", 2), "rmse": Column("RMSE", 2), "rrmse": Column("rRMSE %", 1)} | {
    "r2": Column("R²", 3),
    "d": Column("d", 3),
    "delta_aic": Column("ΔAIC", 2),
}


def rankings_of(survey: Survey) -> tuple[Rankings, str]:
    """The last fit's ranking, or one made now at a station that has none; and a line that says which."""
    stored = versions.rankings(survey.pipeline.store, survey.station)
    if any(outcome["models"] for outcome in stored.values()):
        return stored, "The rankings are those of the station's last fit."
    made = refit.rank(survey.pipeline, survey.station)
    return made, "The station has not been fitted, so the models were ranked for this report; none was put in force."


def _usable(rankings: Rankings, family: str) -> list[Mapping[str, Any]]:
    return [entry for entry in rankings.get(family, {}).get("models", ()) if not entry["refused"]]


def winners(rankings: Rankings) -> dict[str, Mapping[str, Any]]:
    """Each family's best model among those that could be put in force."""
    return {family: entries[0] for family in TITLES if (entries := _usable(rankings, family))}


def chapter(survey: Survey, rankings: Rankings, origin: str) -> list[Section]:
    ranked = [family for family in TITLES if rankings.get(family, {}).get("models")]
    return [
        section("Kd against Kt", partial(_diffuse_fraction, survey), rankings),
        section("Best models", partial(_overview, origin), rankings),
        *(section(TITLES[family], partial(_family, survey, family), rankings[family]) for family in ranked),
    ]


def _valid(rows: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Kt and Kd where both components passed quality control."""
    kt, kd = column(rows, "kt"), column(rows, "kd")
    passed = np.minimum(column(rows, "ghi_passed"), column(rows, "dhi_passed")) >= _MIN_PASSED
    kept = passed & np.isfinite(kt + kd) & ~(column(rows, "zenith") >= 85)
    return kt[kept], kd[kept]


def _diffuse_fraction(survey: Survey, rankings: Rankings) -> Iterator[Block]:
    levels = {"hourly_diffuse": ("Hours", *_valid(survey.hours)), "daily_diffuse": ("Days", *_valid(survey.days))}
    levels = {family: level for family, level in levels.items() if len(level[1])}
    if not levels:
        raise LackingError("it needs GHI and DHI that passed quality control")
    figure, axes = drawing.panels(len(levels), 4.3, sharey=True)
    blocks = []
    for panel, (family, (title, kt, kd)) in zip(axes, levels.items(), strict=True):
        panel.scatter(
            kt,
            kd,
            4 if len(kt) > 600 else 10,
            "#8fa3b8",
            alpha=min(max(1200 / len(kt), 0.05), 0.6),
            linewidths=0,
            rasterized=True,
        )
        middles, found = climatology.block_means(kt, kd)
        panel.errorbar(
            middles,
            found.mean,
            found.deviation,
            fmt="o",
            color=drawing.INK,
            elinewidth=0.7,
            label="Block mean ± SD",
            zorder=5,
        )
        blocks += [
            [title, *block]
            for block in zip(middles, found.n, zip(found.mean, found.deviation, strict=True), strict=True)
        ]
        x = np.linspace(kt.min(), np.quantile(kt, 0.998), 200)
        for colour, (name, curve) in zip(drawing.PALETTE, _curves(family, rankings, x), strict=False):
            panel.plot(x, curve, color=colour, label=name)
        panel.set(title=title, xlabel="Kt", xlim=(0, 1), ylim=(0, 1.1))
        panel.legend(loc="lower left")
    axes[0].set_ylabel("Kd")
    yield drawing.picture(figure, "The diffuse fraction against the clearness index, with the best curves of Kt alone.")
    by_level = [{row[1]: row[2:] for row in blocks if row[0] == title} for title, *_ in levels.values()]
    yield Table(
        "kd-blocks",
        "Kd in blocks of Kt 0.05 wide that hold five values or more, as mean ± standard deviation.",
        [
            Column("Kt", 3),
            *(
                c
                for title, *_ in levels.values()
                for c in (Column(title, 0), Column(f"Kd of {title.lower()}", 3, True))
            ),
        ],
        [
            [middle, *(cell for level in by_level for cell in level.get(middle, (None, (None, None))))]
            for middle in sorted({row[1] for row in blocks})
        ],
    )


def _curves(family: str, rankings: Rankings, kt: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The best curves fitted here, and the best published one."""
    entries = _usable(rankings, family)
    models = {entry["name"]: CATALOGUE[family, entry["name"].partition("@")[0]] for entry in entries}
    entries = [entry for entry in entries if models[entry["name"]].inputs == ("kt",)]
    for fitted, most in ((True, _FITTED_CURVES), (False, 1)):
        for entry in [entry for entry in entries if entry["fitted"] == fitted][:most]:
            label = f"{entry['name']}, {'fitted' if fitted else 'as published'}"
            yield label, models[entry["name"]].predict({"kt": kt}, entry["coefficients"])


def _overview(origin: str, rankings: Rankings) -> Iterator[Block]:
    best = winners(rankings)
    if not best:
        raise LackingError("no family of models has its inputs on enough sound days")
    yield Line(origin)
    yield Table(
        "best-models",
        "The best model of each family, scored on data that it was not fitted to.",
        [Column("Family"), Column("Model"), Column("Unit"), *list(_SCORES.values())[:5]],
        [
            [
                TITLES[family],
                entry["name"],
                rankings[family]["unit"],
                *(entry["test"].get(key) for key in list(_SCORES)[:5]),
            ]
            for family, entry in best.items()
        ],
    )
    if lacking := [title.lower() for family, title in TITLES.items() if family not in best]:
        yield Line(f"Not shown, for lack of their inputs or of enough days: {', '.join(lacking)}.")


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}={_written(part)}" for name, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _coefficients(entry: Mapping[str, Any]) -> str | None:
    """Without the table of the 90 % interval, which is no part of the equation."""
    return _written({name: value for name, value in entry["coefficients"].items() if name != "interval"})[1:-1] or None


def _family(survey: Survey, family: str, outcome: Mapping[str, Any]) -> Iterator[Block]:
    unit, days = outcome["unit"], station_days(outcome["from"], outcome["to"], survey.site.day_offset)
    dagger = " † is scored but never put in force: it needs later data or fails a physical check." * any(
        entry["refused"] for entry in outcome["models"]
    )
    yield Table(
        family.replace("_", "-"),
        f"Best first, on the held-out part ({outcome['split']}) of {days}; errors in {unit}.{dagger}",
        [Column("Model"), *_SCORES.values(), Column("Coefficients", longest=90)],
        [
            [
                entry["name"] + " †" * bool(entry["refused"]),
                *(entry["test"].get(key) for key in _SCORES),
                _coefficients(entry),
            ]
            for entry in outcome["models"]
        ],
        most=_MODELS_SHOWN,
    )
    if sample := outcome.get("sample"):
        measured, estimated = (np.array(sample[name], float) for name in ("measured", "estimated"))
        yield drawing.picture(
            _diagnostics(measured, estimated, unit),
            f"{sample['model']} on {len(measured):,} unseen values. Normal errors follow the line at right.",
        )


def _diagnostics(measured: np.ndarray, estimated: np.ndarray, unit: str) -> Any:
    figure, (observed, residual, normal) = drawing.panels(3, 2.9)
    errors, many = estimated - measured, len(measured) > 300
    dots = {
        "s": 4 if many else 14,
        "color": "#1f74b8",
        "alpha": 0.35 if many else 0.7,
        "linewidths": 0,
        "rasterized": many,
    }
    line = {"color": drawing.INK, "linewidth": 0.9}
    observed.scatter(estimated, measured, **dots)
    observed.axline((measured.mean(), measured.mean()), slope=1, **line)
    observed.set(title="Observed against estimated", xlabel=f"Estimated, {unit}", ylabel=f"Observed, {unit}")
    residual.scatter(estimated, errors, **dots)
    residual.axhline(0, **line)
    residual.set(title="Residuals", xlabel=f"Estimated, {unit}", ylabel=f"Estimated − observed, {unit}")
    normal.scatter(ndtri((np.arange(len(errors)) + 0.5) / len(errors)), np.sort(errors), **dots)
    normal.axline((0, errors.mean()), slope=errors.std(), **line)
    normal.set(title="Normal plot", xlabel="Standard normal quantile", ylabel=f"Residual, {unit}")
    return figure
