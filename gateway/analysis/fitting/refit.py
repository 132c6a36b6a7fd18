"""Fitting a station's models and promoting the winners."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from gateway.analysis.fitting.training import Training
from gateway.analysis.fitting.versions import publish_change
from gateway.common.spans import EVERYTHING
from gateway.common.timetext import iso
from gateway.processing import timelines
from gateway.processing.pipeline import Pipeline
from gateway.store import state, versions
from processors import fitting, promotion
from processors.arrays import Frame, between
from processors.models import inputs
from processors.models.base import TREES, Timeline, Version, shown
from processors.models.families import FAMILIES, Family
from processors.models.splits import Split

_JUDGED = "judged"
"""The state key of the amount of valid GHI, in days, at each family's last fit."""
_DAYS_BETWEEN_CHALLENGES = 7


@dataclass
class _Result:
    family: Family
    outcome: dict[str, Any]
    verdicts: list[promotion.Verdict] = field(default_factory=list)


def _contests(training: Training, families: Iterable[Family], split: Split) -> Iterator[list[fitting.Contest]]:
    """Yield the contests of each family that has any rows."""
    summed: Frame | None = None
    for family in families:
        rows = training.rows(family)
        if not len(rows["time"]):
            continue
        if summed is not None and "kd_summed" in rows:
            rows = inputs.with_summed(rows, summed, family.level)
        days = training.diffuse_days if family.name in ("minute_diffuse", "hourly_diffuse") else None
        held = list(fitting.contests(family, rows, split, training.site.day_offset, days))
        if held and family.level == "minute" and (best := held[0].contenders(0)):
            summed = {name: held[0].test[name] for name in ("time", "ghi")} | {"dhi_est": best[0].estimates}
        if held:
            yield held


def _outcome(held: list[fitting.Contest], split: Split, training: Training) -> dict[str, Any]:
    family, models = held[0].family, fitting.ranking(held)
    first, last = (pick(int(contest.rows["day"][at]) for contest in held) for pick, at in ((min, 0), (max, -1)))
    outcome = {
        "active": None,
        "promoted": [],
        "reason": "; ".join(contest.problem for contest in held if contest.problem),
        "unit": family.unit,
        "split": str(split),
        "from": iso(first),
        "to": iso(training.end_of(family, last)),
        "models": models,
        "skipped": {name: why for contest in held for name, why in contest.skipped.items()},
    }
    if models:
        best = min((contest for contest in held if contest.entries), key=lambda c: c.entries[0].scores["rmse"])
        outcome["sample"] = fitting.sample(best)
    return outcome


def rank(pipeline: Pipeline, station: str, families: Collection[str] = FAMILIES) -> dict[str, dict[str, Any]]:
    """Return the ranking that `refit` would give for each family. Nothing is promoted or stored."""
    training, split = Training(pipeline, station), Split.parse(pipeline.config.station(station).split)
    wanted = [family for family in FAMILIES.values() if family.name in families]
    current = timelines.timeline(pipeline.config, pipeline.store, station)
    return {
        held[0].family.name: _outcome(held, split, training) | _active(current, held[0].family.name, training.end)
        for held in _contests(training, wanted, split)
    }


def _active(current: Timeline, family: str, time: int) -> dict[str, Any]:
    chain = current.chain(family, time)
    return {"active": chain[0].name if chain else None, "in_force": [version.label for version in chain]}


def _due(pipeline: Pipeline, station: str, training: Training, evidence: float) -> list[Family]:
    """Return the families that the schedule must fit.

    A family with a version needs a week of new data, and days after that version's data. Others need any new data.
    """
    judged, stored = state.get(pipeline.store, _JUDGED, station, {}), versions.of_station(pipeline.store, station)
    due = []
    for family in FAMILIES.values():
        new = abs(evidence - judged.get(family.name, 0))
        own = [each for each in stored if each.family == family.name and each.withdrawn != versions.DATA_CHANGED]
        if not own:
            is_due = new > 0
        else:
            since = max((version.valid_from for version in own if not version.withdrawn), default=EVERYTHING[0])
            later = between(training.days, max(since, EVERYTHING[0]), training.end)
            unseen = np.count_nonzero(inputs.valid_share(later, family.measured.removesuffix("_mj")))
            is_due = new >= _DAYS_BETWEEN_CHALLENGES and unseen >= promotion.FEWEST_UNSEEN
        if is_due and not any(version.pinned for version in own):
            due.append(family)
    return due


def refit(
    pipeline: Pipeline, station: str, until: int = EVERYTHING[1], split: Split | None = None, scheduled: bool = False
) -> dict[str, Any]:
    """Fit and promote. Return what ``fit --json`` prints, and for each family a ``sample`` of held-out points.

    A ``scheduled`` refit skips the families that have too little new data.
    """
    config, store = pipeline.config, pipeline.store
    split = split or Split.parse(config.station(station).split)
    replaced = replace_outdated(pipeline, station, split)
    revision, training = versions.revision(store, station), Training(pipeline, station, until)
    evidence = round(float(inputs.valid_share(training.days).sum()), 2)
    families = _due(pipeline, station, training, evidence) if scheduled else list(FAMILIES.values())
    results = _results(pipeline, station, training, families, split, on_demand=not scheduled)
    if families:
        with store.transaction():
            undisturbed = versions.revision(store, station) == revision
            for result in results:
                _record(pipeline, station, training, result, undisturbed)
            judged = state.get(store, _JUDGED, station, {}) | {family.name: evidence for family in families}
            state.put(store, _JUDGED, station, judged)
    outcomes = {result.family.name: result.outcome for result in results}
    return {
        "station": station,
        "families": outcomes,
        "without_data": [f.name for f in families if f.name not in outcomes],
        "replaced": replaced,
    }


def _results(
    pipeline: Pipeline, station: str, training: Training, families: list[Family], split: Split, on_demand: bool
) -> list[_Result]:
    config, store = pipeline.config, pipeline.store
    stored = versions.of_station(store, station)
    outdated = {(version.family, version.label) for version in stored if version.outdated}
    own = Timeline([each for each in timelines.own(store, station) if (each.family, each.label) not in outdated])
    given = Timeline(timelines.given(config, store, station))
    pinned = {version.family: version.label for version in stored if version.pinned}
    results = []
    for held in _contests(training, families, split):
        result = _Result(held[0].family, _outcome(held, split, training))
        name = result.family.name
        if name in pinned:
            result.verdicts.append(promotion.Verdict(0, f"{pinned[name]} is pinned"))
        else:
            standing = [{v.tier: v for v in timeline.chain(name, training.end)} for timeline in (own, given)]
            for contest in held:
                result.verdicts += promotion.judge(contest, standing[0], standing[1], on_demand)
        results.append(result)
    return results


def replace_outdated(pipeline: Pipeline, station: str, split: Split | None = None) -> list[str]:
    """Repeat, oldest first, each earlier fit whose data have changed. Return a sentence for each change.

    A repeated fit sees only the days that the first one saw, so its estimates stay out of sample. The roll-ups must
    be up to date. A family with a pinned version is left as it is.
    """
    store, notes = pipeline.store, list[str]()
    split = split or Split.parse(pipeline.config.station(station).split)
    while True:
        revision, stored = versions.revision(store, station), versions.of_station(store, station)
        pinned = {version.family for version in stored if version.pinned}
        outdated = [version for version in stored if version.outdated and version.family not in pinned]
        if not outdated:
            return notes
        until = min(version.valid_from for version in outdated)
        old = [version for version in outdated if version.valid_from == until]
        families = [family for family in FAMILIES.values() if any(each.family == family.name for each in old)]
        training = Training(pipeline, station, until)
        results = {each.family.name: each for each in _results(pipeline, station, training, families, split, True)}
        with store.transaction():
            if versions.revision(store, station) != revision:  # the data have changed again, so leave it for later
                return notes
            for family in families:
                own = [version for version in old if version.family == family.name]
                notes += _replace(pipeline, station, training, own, results.get(family.name))


def _replace(
    pipeline: Pipeline, station: str, training: Training, old: list[versions.Stored], result: _Result | None
) -> list[str]:
    """Store the winners of a repeated fit in place of one family's ``old`` versions."""
    store, family = pipeline.store, old[0].family
    winners = [verdict.promotion for verdict in result.verdicts if verdict.promotion] if result else []
    known = [each for each in versions.of_station(store, station) if each.family == family]
    reusable = [each for each in known if each in old or each.withdrawn == versions.DATA_CHANGED]
    new = []
    for winner in winners:
        version = _version(training, FAMILIES[family], winner)
        same = next((each for each in reusable if _is_same(each.loaded(store), version)), None)
        new.append(same or versions.add(store, station, version, winner.preset, (winner.first, version.valid_from)))
    for each in {*old, *new}:
        versions.settle(store, station, each, is_valid=each in new)
    if result and result.outcome["models"]:
        outcome = result.outcome | {"promoted": [each.label for each in new], "reason": "its data were corrected"}
        outcome |= _active(timelines.uncached(pipeline.config, store, station), family, training.end)
        versions.keep_ranking(store, station, family, outcome)
    else:
        versions.drop_ranking(store, station, family)
    before, after = (", ".join(sorted(each.label for each in part)) for part in (_in_use(old), new))
    if before == after:
        return []
    publish_change(pipeline, station, family, min(each.valid_from for each in (*old, *new)), "replaced")
    if not after:
        return [f"{family}: {before} is withdrawn, because its training data have changed"]
    return [f"{family}: {after} {f'replaces {before}' if before else 'is active again'}, because the data have changed"]


def _in_use(stored: Iterable[versions.Stored]) -> list[versions.Stored]:
    return [version for version in stored if not version.withdrawn]


def _is_same(one: Version, other: Version) -> bool:
    def identity(version: Version) -> bytes:
        numbers = shown(version.coefficients), version.coefficients.get(TREES)
        return orjson.dumps([version.name, version.tier, version.valid_from, numbers], option=orjson.OPT_SORT_KEYS)

    return identity(one) == identity(other)


def _version(training: Training, family: Family, winner: promotion.Promotion) -> Version:
    # A new clear sky changes quality control, so it must start after the data of all other families.
    end = training.end if family.name == "clear_sky" else training.end_of(family, winner.last)
    return Version(family.name, winner.name, "", winner.coefficients, end, winner.tier, winner.scores)


def _record(pipeline: Pipeline, station: str, training: Training, result: _Result, undisturbed: bool) -> None:
    config, store, family, outcome = pipeline.config, pipeline.store, result.family, result.outcome
    named = len(result.verdicts) > 1
    outcome["reason"] = "; ".join(f"{family.tiers[v.tier].name}: " * named + v.reason for v in result.verdicts)
    winners = [verdict.promotion for verdict in result.verdicts if verdict.promotion]
    if winners and not undisturbed:
        winners, outcome["reason"] = [], "nothing was promoted, as the station's versions changed during the fit"
    added = []
    for winner in winners:
        version = _version(training, family, winner)
        added.append(versions.add(store, station, version, winner.preset, (winner.first, version.valid_from)))
    if added:
        publish_change(pipeline, station, family.name, min(version.valid_from for version in added), "promoted")
    outcome["promoted"] = [version.label for version in added]
    outcome |= _active(timelines.uncached(config, store, station), family.name, training.end)
    if outcome["models"] or family.name not in versions.rankings(store, station):
        versions.keep_ranking(store, station, family.name, outcome)
