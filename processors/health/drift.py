"""Soiling and drift: a ratio moves away from the station's own baseline for the same position of the sun."""

from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from processors.arrays import DAY
from processors.health import messages, reference_drift
from processors.health.memory import INFO, WARNING, Rule, Verdict
from processors.health.review import HISTORY, Review
from processors.health.summary import BANDS, PLACES, Day, series

_SLOW_LIMIT = 0.045
"""The loss that is reported when the baseline is months old and not weeks."""
_NOT_SOILING = 0.12
"""A larger sudden loss is caused by snow or by a failure of closure."""
_HAZE_DAYS, _HAZE_CLEAR_DAYS, _MAX_HAZE_LOSS = 14, 5, 0.10
"""Haze, smoke and the season lower clear-sky GHI too, but seldom by this much on every clear day for so long."""
_YOUNGEST, _OLD = 7, 30
_SUNNY = tuple(f"ratio_{place}" for place in PLACES)
_OVERCAST = ("ratio_overcast",)
_SKY = tuple(f"level_{band}" for band in BANDS[2:])
Baseline = Mapping[str, float]


def _changes(day: Day, names: Iterable[str], baseline: Baseline) -> list[float]:
    """The relative change of each of the day's figures from the baseline."""
    changes = []
    for name in names:
        if day.figures.get(name, 0) > 0 and baseline.get(name, 0) > 0:
            change, vapour = day.figures[name] / baseline[name], name.replace("level", "vapour")
            if vapour != name and vapour in day.figures and vapour in baseline:
                change *= baseline[vapour] / day.figures[vapour]
            changes.append(change - 1)
    return changes


def _change(day: Day, names: Iterable[str], baseline: Baseline) -> float | None:
    return median(changes) if (changes := _changes(day, names, baseline)) else None


def _global_loss(day: Day, baseline: Baseline) -> float | None:
    """The loss of GHI. If the diffuse pyranometer is equally dirty, the loss shows only in sunshine."""
    sunny, overcast = _change(day, _SUNNY, baseline), _change(day, _OVERCAST, baseline)
    if sunny is None or overcast is None:
        return None if sunny is overcast else -(sunny or overcast or 0)
    return -min(sunny, (sunny + overcast) / 2)


def _beam_loss(day: Day, baseline: Baseline) -> float | None:
    if (change := _change(day, _SUNNY, baseline)) is None:
        return None
    share = max(day.figures.get("beam_share", 1), 0.6)
    return (change - (1 - share) * max(_change(day, _OVERCAST, baseline) or 0, 0)) / (1 + change) / share


def _diffuse_loss(day: Day, baseline: Baseline) -> float | None:
    change = _change(day, _OVERCAST, baseline)
    return None if change is None else change / (1 + change)


def _sky_loss(day: Day, baseline: Baseline) -> float | None:
    """The smallest loss at any solar elevation: haze dims a low sun most, while dirt dims at every elevation."""
    return -max(changes) if (changes := _changes(day, _SKY, baseline)) else None


class _Cause(NamedTuple):
    """One comparison that can show a loss.

    ``loss`` computes from the ``figures`` the fraction that ``channel`` has lost on a day. A loss is reported from
    ``limit``, and is a warning from ``serious``. Weather can cause smaller losses in healthy instruments.
    """

    channel: str
    figures: tuple[str, ...]
    loss: Callable[[Day, Baseline], float | None]
    limit: float = 0.025
    serious: float = 0.033


_CAUSES = {
    "global": _Cause("ghi", _SUNNY + _OVERCAST, _global_loss),
    "diffuse": _Cause("dhi", _OVERCAST, _diffuse_loss),
    "beam": _Cause("dni", _SUNNY, _beam_loss),
    "sky": _Cause("ghi", _SKY, _sky_loss, 0.03, _MAX_HAZE_LOSS),
}


def is_open(review: Review) -> bool:
    return any(review.memory.open(f"drift/{name}") for name in _CAUSES) or bool(review.memory.open(reference_drift.KEY))


def watch(review: Review) -> None:
    if not is_open(review):
        _notice_cleaning(review)
    has_sum = any("compared" in day.figures for day in [*review.earlier[-7:], review.day])
    has_reference = reference_drift.has_reference(review)
    if has_reference:
        review.memory.clear("drift/sky", review.day.start + DAY)  # the reference is the better test
    for name in _CAUSES:
        is_replaced = name == "sky" and (has_sum or has_reference)
        if review.memory.open(f"drift/{name}") or not (is_open(review) or is_replaced):
            _watch_cause(review, name)
    if review.memory.open(reference_drift.KEY) or not is_open(review):
        reference_drift.watch(review)


def _baseline(days: list[Day], names: Iterable[str], rows: slice) -> dict[str, float]:
    baseline = {}
    for name in names:
        if len(values := series(days, name)[rows]) >= 2:
            baseline[name] = median(values)
            vapour = name.replace("level", "vapour")
            if vapour != name and (values := series(days, vapour)[rows]):
                baseline[vapour] = median(values)
    return baseline


def _watch_cause(review: Review, name: str) -> None:
    cause, key, memory, day = _CAUSES[name], f"drift/{name}", review.memory, review.day
    if not any(figure in day.figures for figure in cause.figures):
        return
    latch = memory.open(key)
    if latch and day.start - latch.start < HISTORY:
        baseline = latch.baseline
    else:
        baseline = _baseline(review.baseline_days(_YOUNGEST), cause.figures, slice(-12, None))
        old = _baseline(review.baseline_days(_OLD), cause.figures, slice(12))
        if name != "sky" and (cause.loss(day, old) or 0) > _SLOW_LIMIT:
            baseline = old
    if (loss := cause.loss(day, baseline)) is None:
        return

    def judge(_: bool) -> Verdict:
        start, before = memory.latches[key].start, []
        for earlier in reversed(review.earlier):
            if (then := cause.loss(earlier, baseline)) is not None:
                before.append(then)
                if earlier.start < start and then < cause.limit / 4:
                    break
                start = min(start, earlier.start)
        if name == "sky":
            recent = _recent_sky_losses(review, baseline)
            is_serious = min(recent) > cause.serious and day.start - start >= _HAZE_DAYS * DAY
            is_serious &= len(recent) >= _HAZE_CLEAR_DAYS
            shown = median(recent[:3])  # a single hazy day would overstate it
        else:
            is_serious = loss > cause.serious and [*before, 0][0] > 0.8 * cause.limit
            shown = loss
        message = messages.drift(cause.channel, shown, name == "sky")
        return Verdict(cause.channel, WARNING if is_serious else INFO, message, start, baseline)

    if loss > cause.limit / 2 and (latch or loss < _NOT_SOILING):
        weight = float(np.interp(loss / cause.limit, [0.5, 1, 1.8], [0.1, 0.45, 0.8]))
        weight *= (0.75 if memory.frosty else 1) * (0.75 if name == "sky" else 1)
        # A slight loss adds evidence but cannot raise an alert. Nor can one that a dirty diffuse dome may explain.
        if not latch and (loss < cause.limit or (name == "beam" and memory.score("drift/diffuse") > 0.3)):
            weight = min(weight, max(0.55 - memory.score(key), 0))
        review.weigh(key, weight, judge, Rule(lasting=1))
    elif loss <= cause.limit / 2 and not (latch and name == "global" and _awaits_sunshine(review, baseline)):
        review.weigh(key, -1 / 2, judge, recovery=1 / 3)
        if latch and not memory.open(key):
            memory.baseline_from = latch.last


def _recent_sky_losses(review: Review, baseline: Baseline) -> list[float]:
    """The loss on each recent clear day, newest first: those of `_HAZE_DAYS` days, or more if there are too few."""
    losses: list[float] = []
    for day in [review.day, *reversed(review.earlier)]:
        if review.day.start - day.start > _HAZE_DAYS * DAY and len(losses) >= _HAZE_CLEAR_DAYS:
            break
        if (loss := _sky_loss(day, baseline)) is not None:
            losses.append(loss)
    return losses


def _awaits_sunshine(review: Review, baseline: Baseline) -> bool:
    """Whether the last sunny day still showed a loss. Two dirty pyranometers agree under an overcast sky."""
    changes = (_change(day, _SUNNY, baseline) for day in [review.day, *reversed(review.earlier)])
    return next((change for change in changes if change is not None), 0) < -_CAUSES["global"].limit / 2


def _notice_cleaning(review: Review) -> None:
    """Starts a new baseline after a sudden step towards agreement: an old fault was fixed."""
    days = [day for day in review.earlier[-7:] if not day.troubled]
    for figures in (_SUNNY, _OVERCAST):
        before = _baseline(days, figures, slice(-3, None))
        step, error = _change(review.day, figures, before), _change(review.day, figures, dict.fromkeys(before, 1.0))
        if step is None or error is None or abs(step) < 0.025 or step * error >= 0:
            continue
        foreseen_by = ("global",) if step < 0 else ("beam", "diffuse")
        if not any(review.memory.score(f"drift/{name}") for name in foreseen_by):
            review.memory.baseline_from = review.day.start
