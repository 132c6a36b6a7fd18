"""Fitting a family's models on some of a station's days, and ranking them on the others."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from processors import metrics
from processors.arrays import Bools, Floats, Frame, Ints, column, take
from processors.columns import LABELS
from processors.models import intervals
from processors.models.base import Coefficients, FitError, Model, shown
from processors.models.catalogue import CATALOGUE, DEFAULTS, NETWORK_DEFAULT
from processors.models.families import Family
from processors.models.neighbours import KRIGED
from processors.models.splits import Split
from processors.sky import escobedo_class

_MIN_DAYS_PER_PART = 2
_MIN_ESTIMATED_SHARE = 0.25
"""A model is ranked only if it estimates at least this share of the test rows."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A model fitted on the training days, or one of its presets, with its estimates for the test rows.

    ``refused`` is the reason why it must not be promoted, even with the best score.
    """

    model: Model
    preset: str | None
    coefficients: Coefficients
    estimates: Floats
    scores: metrics.Scores
    refused: str | None = None

    @property
    def name(self) -> str:
        plain = self.preset is None or (len(self.model.presets) == 1 and self.model.fit is None)
        return self.model.name if plain else f"{self.model.name}@{self.preset}"


@dataclass
class Contest:
    """A comparison of the models of some tiers on one split of the rows.

    ``problem`` is the reason why no comparison was possible.
    """

    family: Family
    tiers: list[int]
    rows: Frame
    test: Frame
    entries: list[Entry] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    problem: str | None = None

    def contenders(self, tier: int) -> list[Entry]:
        """Return the entries that can be used in a tier, best first on the test rows that all of them estimate."""
        able = [entry for entry in self.entries if entry.model.tier >= tier and not entry.refused]
        common = np.isfinite([entry.estimates for entry in able]).all(axis=0)
        if not common.any():
            return able
        measured = self.test[self.family.measured][common]
        return sorted(able, key=lambda entry: float(np.mean((entry.estimates[common] - measured) ** 2)))


def fit(family: Family, model: Model, rows: Frame) -> Coefficients:
    """Return a model's coefficients, fitted to the rows that have its inputs. Raises `FitError`."""
    assert model.fit is not None
    known = _known(rows, model.inputs)
    if not known.any():
        raise FitError(f"the days to train on lack {_lacking(rows, model)}")
    rows = rows if known.all() else take(rows, known)
    try:
        return model.fit(rows, family.fraction(rows))
    except FitError:
        raise
    except (ValueError, ArithmeticError) as error:  # one failed solver must not stop the other models
        raise FitError(f"the fit failed: {error}") from error


def contests(
    family: Family, rows: Frame, split: Split, day_offset: int = 0, days: Ints | None = None, only: Collection[str] = ()
) -> Iterator[Contest]:
    """Yield one contest for each group of tiers with the same needs, if any row meets those needs.

    ``rows`` come from `processors.models.inputs`. Give ``days`` if two families must split the same list of days.
    ``only`` limits the contests to the models with these names.
    """
    for needs, tiers in groupby(enumerate(family.tiers), lambda pair: pair[1].needs):
        own = take(rows, _known(rows, needs)) if needs else rows
        own_days = np.unique(own["day"])
        if not len(own_days):
            continue
        all_days = own_days if days is None else days
        held = np.isin(own["day"], all_days[split.held_out(all_days, day_offset)])
        contest = Contest(family, [number for number, _ in tiers], own, take(own, held))
        unit, tested = family.counted, len(np.unique(contest.test["day"]))
        if len(own_days) < family.fewest:
            contest.problem = f"too little data: {len(own_days)} of the {family.fewest} valid {unit} needed"
        elif min(tested, len(own_days) - tested) < _MIN_DAYS_PER_PART:
            contest.problem = f"the split {split} leaves {len(own_days) - tested} {unit} to fit and {tested} to test"
        else:
            _compete(contest, take(own, ~held), only)
        yield contest


def _known(rows: Frame, names: tuple[str, ...]) -> Bools:
    known = np.ones(len(rows["time"]), bool)
    for name in names:
        known &= np.isfinite(column(rows, name))
    return known


def _lacking(rows: Frame, model: Model) -> str:
    return ", ".join([name for name in model.inputs if not _known(rows, (name,)).any()] or model.inputs)


def _ranked_presets(model: Model) -> list[str]:
    """Return the presets to rank. Most daily global presets are for single stations in Peru, and are left out."""
    if model.family != "daily_global":
        return list(model.presets)
    defaults = {version.label for version in (*DEFAULTS, NETWORK_DEFAULT) if version.family == model.family}
    return [name for name in model.presets if f"{model.name}@{name}" in defaults]


def _compete(contest: Contest, train: Frame, only: Collection[str]) -> None:
    family, test = contest.family, contest.test
    for model in CATALOGUE.values():
        if model.family != family.name or not (model.tier in contest.tiers or model.in_every_tier) or model.superseded:
            continue
        if only and model.name not in only:
            continue
        if KRIGED in model.inputs and not _known(contest.rows, (KRIGED,)).any():
            continue  # the station has no neighbours
        if not _known(test, model.inputs).any():
            contest.skipped[model.name] = f"the test days lack {_lacking(test, model)}"
            continue
        sets: dict[str | None, Coefficients] = {name: model.presets[name] for name in _ranked_presets(model)}
        try:
            sets = {None: fit(family, model, train), **sets} if model.fit else sets
        except FitError as error:
            contest.skipped[model.name] = str(error)
        can_lack_inputs = model.fit or model.in_every_tier
        for preset, coefficients in sets.items():
            estimates = family.estimate(model, test, coefficients)
            if not np.isfinite(estimates).any() or (
                can_lack_inputs and np.isfinite(estimates).mean() < _MIN_ESTIMATED_SHARE
            ):
                contest.skipped[model.name] = "too few test days have all of its inputs"
                continue
            refused = None if model.live else "it needs the rest of the day or hour, so it cannot run live"
            if preset is None:
                refused = refused or family.unphysical(model, contest.rows, coefficients)
            scores = _scores(family, model, coefficients, test, estimates)
            contest.entries.append(Entry(model, preset, coefficients, estimates, scores, refused))
    contest.entries.sort(key=lambda entry: entry.scores["rmse"])


def _count(value: Any) -> int:
    if isinstance(value, Mapping):
        return sum(_count(item) for name, item in value.items() if name not in ("months", "hours", "ends", "interval"))
    return sum(map(_count, value)) if isinstance(value, list) else int(isinstance(value, float | int))


def _parameters(coefficients: Coefficients) -> int:
    return int(coefficients.get("leaves") or _count(coefficients))


def _scores(family: Family, model: Model, coefficients: Coefficients, test: Frame, estimates: Floats) -> metrics.Scores:
    scores = metrics.scores(test[family.measured], estimates)
    scores["aic"] = metrics.aic(scores["mse"], scores["n"], _parameters(coefficients))
    if model.interval:
        measured = family.fraction(test)
        low, high = model.interval(test, coefficients, estimates / test[family.scale])
        scores["coverage"] = float(np.mean((measured >= low) & (measured <= high)))
    return scores


def held_out_interval(contest: Contest, entry: Entry) -> Coefficients:
    """Return an interval from the errors on the test days, for a minute model that has no interval of its own."""
    if contest.family.level != "minute" or entry.model.interval:
        return {}
    scale = contest.test[contest.family.scale]
    return {"interval": intervals.calibrate(entry.estimates / scale, contest.family.fraction(contest.test))}


def ranking(held: list[Contest]) -> list[dict[str, Any]]:
    """Return the entries of a family's contests as JSON, lowest RMSE first."""
    pairs = [(entry, contest) for contest in held for entry in contest.entries if entry.model.tier in contest.tiers]
    pairs.sort(key=lambda pair: pair[0].scores["rmse"])
    if not pairs:
        return []
    differences = metrics.delta_aic([entry.scores["aic"] for entry, _ in pairs])
    positions = metrics.position_values([entry.scores for entry, _ in pairs])
    return [
        _described(entry, contest) | {"test": entry.scores | {"delta_aic": difference, "position": position}}
        for (entry, contest), difference, position in zip(pairs, differences, positions, strict=True)
    ]


def _on_all_rows(entry: Entry, contest: Contest) -> Coefficients | None:
    """Return a formula's coefficients fitted to all rows. Learned models are left out, as they train slowly."""
    if entry.preset is not None or entry.model.prepare:
        return None
    try:
        return fit(contest.family, entry.model, contest.rows)
    except FitError:
        return None


def _described(entry: Entry, contest: Contest) -> dict[str, Any]:
    test, estimates = contest.test, entry.estimates
    measured = test[contest.family.measured]
    by_class = metrics.scores_by(measured, estimates, escobedo_class(test["kt"]))
    return {
        "name": entry.name,
        "fitted": entry.preset is None,
        "tier": contest.family.tiers[entry.model.tier].name,
        "refused": entry.refused,
        "coefficients": shown(entry.coefficients),
        "parameters": _parameters(entry.coefficients),
        "refitted": _on_all_rows(entry, contest),
        "by_sky": {LABELS["sky_class"][int(code)]: scores for code, scores in by_class.items() if int(code)},
        "by_season": metrics.scores_by(measured, estimates, test["season"]),
        "by_sign": metrics.scores_by_sign(measured, estimates),
    }


def sample(contest: Contest, most: int = 2000) -> dict[str, Any]:
    """Return held-out points of the best entry, for plots."""
    best = contest.entries[0]
    rows = np.flatnonzero(np.isfinite(best.estimates))
    rows = rows[:: -(-len(rows) // most)]
    values = {"kt": contest.test["kt"], "measured": contest.test[contest.family.measured], "estimated": best.estimates}
    points = {name: series[rows].round(3).tolist() for name, series in values.items()}
    return {"model": best.name, "time": contest.test["time"][rows].tolist(), **points}
