"""Deciding whether the best model of a contest replaces the active model."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors import fitting, metrics
from processors.arrays import Floats, Frame, Ints, take
from processors.fitting import Contest, Entry
from processors.models.base import Coefficients, FitError, Version, shown
from processors.models.catalogue import CATALOGUE, DEFAULTS, MINUTE_DEFAULT, preset
from processors.models.families import Family

FEWEST_UNSEEN = 8
"""The days, or months, needed after the active version's training data. Both are scored on the later half."""
_MIN_DAYS_FOR_SECOND_TEST = 60


@dataclass(frozen=True)
class Promotion:
    """The best model, refitted to all rows from day ``first`` to day ``last``. ``scores`` are from the contest."""

    tier: int
    name: str
    preset: str | None
    coefficients: Coefficients
    scores: metrics.Scores
    first: int
    last: int


@dataclass(frozen=True)
class Verdict:
    tier: int
    reason: str
    promotion: Promotion | None = None


def judge(
    contest: Contest, own: Mapping[int, Version], given: Mapping[int, Version], on_demand: bool = False
) -> list[Verdict]:
    """Return a verdict for each tier of the contest.

    ``own`` are the station's promoted versions by tier, and ``given`` the configured or borrowed ones.
    If too few days are new to the station's own version, it stays active, unless the user ran the fit (``on_demand``).
    """
    if contest.problem:
        return [Verdict(contest.tiers[0], contest.problem)]
    verdicts = (_judge_tier(contest, tier, own.get(tier), given.get(tier), on_demand) for tier in contest.tiers)
    return [verdict for verdict in verdicts if verdict]


def _judge_tier(
    contest: Contest, tier: int, own: Version | None, given: Version | None, on_demand: bool
) -> Verdict | None:
    contenders, family = contest.contenders(tier), contest.family
    if not any(entry.model.tier == tier for entry in contest.entries):
        return None if contest.entries else Verdict(tier, "no model could be fitted")
    if not contenders:
        return Verdict(tier, f"{contest.entries[0].name} is refused: {contest.entries[0].refused}")
    winner, reason = _winner(contest, contenders)
    is_empty = not (own or given or any((v.family, v.tier) == (family.name, tier) for v in DEFAULTS))
    if is_empty and winner.model.tier > tier:
        return None  # it will be used from its own tier
    try:
        wins = True
        if own and winner.preset and _same(own, winner, winner.coefficients):
            wins, reason = False, f"{own.label} is still the best"
        elif own:
            unseen = np.unique(contest.rows["day"][contest.rows["day"] >= own.valid_from])
            if len(unseen) >= FEWEST_UNSEEN:
                wins, reason = _compare_on_newest_days(contest, winner, own, unseen)
            elif not on_demand:
                wins = False
                reason = f"{own.label} stays: {len(unseen)} of the {FEWEST_UNSEEN} new {family.counted} needed to judge"
        elif given:
            wins, reason = _compare(family, winner, winner.estimates, given, contest.test)
        elif (family.name, winner.model.name) == (MINUTE_DEFAULT.family, MINUTE_DEFAULT.name):
            wins, reason = False, f"no fitted model beats the shipped one: {reason}"
        if not wins:
            return Verdict(tier, reason)
        coefficients = _refitted(family, winner, contest.rows)
    except FitError as error:
        return Verdict(tier, f"{winner.name} is refused: {error}")
    if own and _same(own, winner, coefficients):
        return Verdict(tier, f"{own.label} is still the best")
    coefficients = {**coefficients, **fitting.held_out_interval(contest, winner)}
    first, last = contest.rows["day"][[0, -1]].tolist()
    return Verdict(
        tier, reason, Promotion(tier, winner.model.name, winner.preset, coefficients, winner.scores, first, last)
    )


def _winner(contest: Contest, contenders: list[Entry]) -> tuple[Entry, str]:
    """Return the best entry and the reason.

    The split limits the data of a fitted model, but not of a preset. So if a preset ranks first on a long record,
    the best fitted model is trained on more days and compared with it again.
    """
    first, family, days = contenders[0], contest.family, np.unique(contest.test["day"])
    fitted = next((entry for entry in contenders if entry.preset is None), None)
    if fitted and first.preset and first.model.fit and len(days) >= _MIN_DAYS_FOR_SECOND_TEST:
        with contextlib.suppress(FitError):
            wins, reason = _compare_on_newest_days(
                contest, fitted, preset(family.name, first.model.name, first.preset), days
            )
            if wins:
                return fitted, reason
    return first, f"{first.name} ranks first, with an RMSE of {first.scores['rmse']:.3g} {family.unit} on unseen days"


def _same(version: Version, entry: Entry, coefficients: Coefficients) -> bool:
    fitted = shown(coefficients).keys() - {"interval"}
    return version.name == entry.model.name and all(
        version.coefficients.get(key) == coefficients[key] for key in fitted
    )


def _refitted(family: Family, entry: Entry, rows: Frame) -> Coefficients:
    if entry.preset is not None:
        return entry.coefficients
    coefficients = fitting.fit(family, entry.model, rows)
    if problem := family.unphysical(entry.model, rows, coefficients):
        raise FitError(problem)
    return coefficients


def _compare_on_newest_days(contest: Contest, challenger: Entry, active: Version, unseen: Ints) -> tuple[bool, str]:
    """Compare on the later half of the ``unseen`` days. The challenger is trained on all the other days."""
    family, rows = contest.family, contest.rows
    held = np.isin(rows["day"], unseen[len(unseen) // 2 :])
    test = take(rows, held)
    estimates = family.estimate(challenger.model, test, _refitted(family, challenger, take(rows, ~held)))
    return _compare(family, challenger, estimates, active, test)


def _compare(family: Family, winner: Entry, estimates: Floats, active: Version, test: Frame) -> tuple[bool, str]:
    standing = family.estimate(CATALOGUE[family.name, active.name], test, active.coefficients)
    if not np.isfinite(estimates).any():
        return False, f"{active.label} stays: the newest days lack the inputs of {winner.name}"
    if not np.isfinite(estimates + standing).any():
        return True, f"{active.label} cannot estimate the newest days, and {winner.name} can"
    measured = np.where(np.isfinite(estimates + standing), test[family.measured], np.nan)
    new, old = (metrics.scores(measured, values)["rmse"] for values in (estimates, standing))
    outcome = f"{winner.name} beats {active.label}" if new < old else f"{active.label} is not beaten by {winner.name}"
    low, high = sorted((new, old))
    return new < old, f"{outcome} on days that neither trained on: RMSE {low:.4g} against {high:.4g} {family.unit}"
