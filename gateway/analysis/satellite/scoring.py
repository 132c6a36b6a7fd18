"""Scoring a series against a station, after Lusi et al. (2023), Anales AFA 34, 76."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gateway.analysis.satellite.pairing import pairs
from gateway.analysis.satellite.series import Reading, Series, joined, key, read_cams
from gateway.analysis.satellite.tables import read_table
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.processing.pipeline import Pipeline
from processors import metrics, solar
from processors.arrays import DAY, MINUTE, Bools, Floats, Frame, take
from processors.site import Site

FARTHEST_KM = 25.0
_EARTH_KM = 6371.0
_LOWEST_SUN = 7.0
_MIN_PASSED = 0.9
_MIN_ADAPTATION_DAYS, _MIN_ADAPTATION_PAIRS = 3, 12
_NAMES = {"mbd": "mbe", "rmsd": "rmse", "mad": "mae", "rmbd": "rmbe", "rrmsd": "rrmse", "rmad": "rmae", "r": "r"}


@dataclass(frozen=True)
class Validation:
    """``document`` is what ``--json`` prints; ``scored`` has each sky's ``measured`` and ``modelled`` values."""

    document: dict[str, Any]
    scored: dict[str, Frame]
    day_offset: int


def read_series(paths: Sequence[Path], site: Site, reading: Reading) -> Series:
    return joined([read_cams(path, reading) or read_table(path, reading, site.day_offset) for path in paths])


def validate(
    pipeline: Pipeline,
    station: str,
    series: Series,
    span: Span = EVERYTHING,
    step: int | None = None,
    farthest_km: float = FARTHEST_KM,
) -> Validation:
    site, notes = pipeline.site(station), list(series.notes)
    _check_place(series, station, site, farthest_km)
    rows, length = pairs(pipeline, station, series, span, step)
    # Days and months have no one solar elevation, and their mean is mostly of hours when the sun is high.
    elevation = 90 - solar.position((rows["time"] + rows["end"]) / 2, site.latitude, site.longitude)["zenith"]
    filters = {
        "matched": (rows["recorded"] > 0) & np.any([np.isfinite(rows[key(c)]) for c in _columns(series)], axis=0),
        "sun_above_7": (elevation > _LOWEST_SUN) | (length >= DAY),
        "passed_quality": rows["passed"] >= (pipeline.settings(station).min_coverage if length >= DAY else _MIN_PASSED),
    }
    left = np.logical_and.accumulate(list(filters.values()))
    counts = dict(zip(filters, left.sum(axis=1).tolist(), strict=True))
    _check_something_left(counts, station)

    column = _all_sky_column(series, take(rows, left[0]), notes)
    skies: dict[str, tuple[str | None, Bools]] = {
        "all_sky": (column, left[-1]),
        "clear_sky": (series.clear_sky or column, left[-1] & rows["clear"]),
    }
    scored, results = {}, dict.fromkeys(skies)
    for sky, (name, kept) in skies.items():
        if name and (kept := kept & np.isfinite(rows[key(name)])).any():
            scored[sky] = take({"time": rows["time"], "measured": rows["measured"], "modelled": rows[key(name)]}, kept)
            results[sky] = {"column": name} | _results(scored[sky], site)
    if column is None:
        notes.append("no all-sky scores: this is a clear-sky series")
    if "clear_sky" not in scored:
        inventory = pipeline.inventory(station)
        by_minute = inventory.minute_span and inventory.grid.step == MINUTE
        cause = "no matched interval is clear in every minute" if by_minute else "they need one-minute records"
        notes.append(f"no clear-sky scores: {cause}")
    if length < DAY and _shines_at_night(rows[key(column or _columns(series)[0])], elevation):
        notes.append("the series has sunlight during this station's night: its times or its place are probably wrong")
    elif scored and _is_far_off(factor := 1 + next(filter(None, results.values()))["rmbd"] / 100):
        notes.append(f"the series is {factor:.3g} times the measurements on average: check --unit and --column")
    matched = take(rows, left[0])
    about = {
        "station": station,
        "series": series.title,
        "from": iso(matched["time"][0]),
        "to": iso(matched["end"][-1]),
        "step": length,
        "intervals": counts,
    }
    return Validation(about | results | {"notes": notes}, scored, site.day_offset)


def _columns(series: Series) -> list[str]:
    return [column for column in (*series.all_sky, series.clear_sky) if column]


def _check_place(series: Series, station: str, site: Site, farthest_km: float) -> None:
    if series.place is None:
        return
    (phi, lam), (phi0, lam0) = np.radians([series.place, (site.latitude, site.longitude)])
    cosine = np.sin(phi) * np.sin(phi0) + np.cos(phi) * np.cos(phi0) * np.cos(lam - lam0)
    distance = _EARTH_KM * np.arccos(np.clip(cosine, -1, 1))
    if distance > farthest_km:
        raise GatewayError(
            f"the file is for another place: latitude {series.place[0]:g}, longitude {series.place[1]:g} is "
            f"{distance:,.0f} km from {station!r} ({site.latitude:g}, {site.longitude:g}); --max-distance allows more"
        )


def _check_something_left(counts: dict[str, int], station: str) -> None:
    if not counts["matched"]:
        raise GatewayError(
            f"no overlap: {station!r} has no daytime GHI in any interval for which the series has a value"
        )
    if not counts["sun_above_7"]:
        raise GatewayError(f"the sun is under 7° in all {counts['matched']} intervals that overlap")
    if not counts["passed_quality"]:
        raise GatewayError(
            f"none of the {counts['sun_above_7']} intervals that overlap has enough GHI that passed quality control"
        )


def _all_sky_column(series: Series, rows: Frame, notes: list[str]) -> str | None:
    """The likeliest column that is not the station's own measurement, which a file may hold beside the model."""
    own = [name for name in series.all_sky if _same(rows[key(name)], rows["measured"])]
    others = [name for name in series.all_sky if name not in own]
    if own and not others:
        notes.append(f"column {own[0]!r} equals the station's own GHI, so its scores mean nothing; see --column")
    elif own:
        notes.append(f"column {own[0]!r} is the station's own GHI, so {others[0]!r} is scored; see --column")
    elif len(others) > 1:
        notes.append(f"column {others[0]!r} is scored; --column can choose {others[1]!r} or another")
    return next(iter(others or own), None)


def _same(values: Floats, measured: Floats) -> bool:
    """Whether the values equal the measurements, apart from rounding."""
    apart = np.abs(values - measured)
    return bool(np.isfinite(apart).any() and np.nanquantile(apart, 0.75) <= 0.5)


def _is_far_off(factor: float) -> bool:
    """Whether a series differs so much from the measurements that its unit is probably wrong."""
    return factor < 0.4 or factor > 2.5


def _shines_at_night(values: Floats, elevation: Floats) -> bool:
    light = np.maximum(np.nan_to_num(values), 0)
    return bool(light[elevation < -8].sum() > 0.01 * light.sum())


def _deviations(measured: Floats, modelled: Floats) -> dict[str, Any]:
    found = metrics.scores(measured, modelled)
    return {"n": found["n"], "mean": found["mean"]} | {ours: found[theirs] for ours, theirs in _NAMES.items()}


def _line(x: Floats, y: Floats) -> dict[str, float]:
    """Least squares of ``y`` on ``x``."""
    slope = float(np.mean((x - x.mean()) * (y - y.mean())) / x.var()) if np.ptp(x) > 1e-6 else np.nan
    return {"slope": slope, "intercept": float(y.mean() - slope * x.mean())}


def _results(rows: Frame, site: Site) -> dict[str, Any]:
    measured, modelled = rows["measured"], rows["modelled"]
    return _deviations(measured, modelled) | _line(measured, modelled) | {"adaptation": _adaptation(rows, site)}


def _adaptation(rows: Frame, site: Site) -> dict[str, Any] | None:
    """Fits a linear site adaptation on the first two thirds of the days, and scores it on the rest."""
    days = np.unique(site.day_start(rows["time"]))
    if len(days) < _MIN_ADAPTATION_DAYS or len(rows["time"]) < _MIN_ADAPTATION_PAIRS:
        return None
    cut = days[len(days) * 2 // 3]
    train, test = take(rows, rows["time"] < cut), take(rows, rows["time"] >= cut)
    line = _line(train["modelled"], train["measured"])
    if np.isnan(line["slope"]):
        return None
    adapted = np.maximum(line["slope"] * test["modelled"] + line["intercept"], 0)
    return line | {
        "fitted_on": len(train["time"]),
        "tested_from": iso(cut),
        "before": _deviations(test["measured"], test["modelled"]),
        "after": _deviations(test["measured"], adapted),
    }
