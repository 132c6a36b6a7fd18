"""Whether the winner of a contest replaces the model in force."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors import fitting, metrics
from processors.arrays import Floats, Frame, take
from processors.fitting import Contest, Entry
from processors.models.base import ALWAYS, Coefficients, FitError, Version, shown
from processors.models.catalogue import CATALOGUE, DEFAULTS
from processors.models.families import Family

__all__ = ["Promotion", "Verdict", "judge"]

FEWEST_UNSEEN = 8
"""Days, or months, that the active version must not have seen. The later half of them decide."""


@dataclass(frozen=True)
class Promotion:
    """A winner refitted on all the rows, from the day ``first`` to the day ``last``; ``scores`` are its entry's."""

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
    """A verdict for each of the contest's tiers.

    By tier, ``own`` are the station's promoted versions and ``given`` the configured or borrowed ones.
    Where too few days are new to its own version, that stays, unless the fit was asked for ``on_demand``.
    """
    if contest.problem:
        return [Verdict(contest.tiers[0], contest.problem)]
    verdicts = (_judge_tier(contest, tier, own.get(tier), given.get(tier), on_demand) for tier in contest.tiers)
    return [verdict for verdict in verdicts if verdict]


def _judge_tier(
    contest: Contest, tier: int, own: Version | None, given: Version | None, on_demand: bool
) -> Verdict | None:
    contenders = contest.contenders(tier)
    if not any(entry.model.tier == tier for entry in contest.entries):
        return None if contest.entries else Verdict(tier, "no model could be fitted")
    if not contenders:
        return Verdict(tier, f"{contest.entries[0].name} is refused: {contest.entries[0].refused}")
    winner, family = contenders[0], contest.family
    is_empty = not (own or given or any((v.family, v.tier) == (family.name, tier) for v in DEFAULTS))
    if is_empty and winner.model.tier > tier:
        return None  # it will serve from its own tier
    if own and winner.preset and own.name == winner.model.name and _same(own, winner.coefficients):
        return Verdict(tier, f"{own.label} is still the best")
    try:
        if own and own.valid_from != ALWAYS:
            wins, reason = _duel(contest, winner, own, on_demand)
        elif given:
            wins, reason = _compare(family, winner, winner.estimates, given, contest.test)
        else:
            wins, reason = True, _first_place(winner, family)
        if not wins:
            return Verdict(tier, reason)
        coefficients = _refitted(family, winner, contest.rows)
    except FitError as error:
        return Verdict(tier, f"{winner.name} is refused: {error}")
    if own and own.name == winner.model.name and _same(own, coefficients):
        return Verdict(tier, f"{own.label} is still the best")
    coefficients = {**coefficients, **fitting.held_out_interval(contest, winner)}
    first, last = int(contest.rows["day"][0]), int(contest.rows["day"][-1])
    return Verdict(
        tier, reason, Promotion(tier, winner.model.name, winner.preset, coefficients, winner.scores, first, last)
    )


def _same(version: Version, coefficients: Coefficients) -> bool:
    fitted = shown(coefficients).keys() - {"interval"}
    return all(version.coefficients.get(name) == coefficients[name] for name in fitted)


def _first_place(winner: Entry, family: Family) -> str:
    return f"{winner.name} ranks first, with an RMSE of {winner.scores['rmse']:.3g} {family.unit} on unseen days"


def _refitted(family: Family, entry: Entry, rows: Frame) -> Coefficients:
    if entry.preset is not None:
        return entry.coefficients
    coefficients = fitting.fit(family, entry.model, rows)
    if problem := family.unphysical(entry.model, rows, coefficients):
        raise FitError(problem)
    return coefficients


def _duel(contest: Contest, winner: Entry, active: Version, on_demand: bool) -> tuple[bool, str]:
    """The challenger learns from all but the newest days, which the active version has not seen either."""
    family, rows = contest.family, contest.rows
    unseen = np.unique(rows["day"][rows["day"] >= active.valid_from])
    if len(unseen) < FEWEST_UNSEEN:
        if on_demand:
            return True, _first_place(winner, family)
        return False, f"{active.label} stays: {len(unseen)} of the {FEWEST_UNSEEN} new {family.counted} needed to judge"
    held = rows["day"] >= unseen[len(unseen) // 2]
    test = take(rows, held)
    estimates = family.estimate(winner.model, test, _refitted(family, winner, take(rows, ~held)))
    return _compare(family, winner, estimates, active, test)


def _compare(family: Family, winner: Entry, estimates: Floats, active: Version, test: Frame) -> tuple[bool, str]:
    standing = family.estimate(CATALOGUE[family.name, active.name], test, active.coefficients)
    if not np.isfinite(estimates).any():
        return False, f"{active.label} stays: the newest days lack the inputs of {winner.name}"
    if not np.isfinite(estimates + standing).any():
        return True, f"{active.label} cannot estimate the newest days, and {winner.name} can"
    measured = np.where(np.isfinite(estimates + standing), test[family.measured], np.nan)
    new, old = (metrics.scores(measured, values)["rmse"] for values in (estimates, standing))
    outcome = f"{winner.name} beats {active.label}" if new < old else f"{active.label} holds against {winner.name}"
    low, high = sorted((new, old))
    return new < old, f"{outcome} on days that neither trained on: RMSE {low:.4g} against {high:.4g} {family.unit}"
