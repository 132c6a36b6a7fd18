"""Soiling and drift: a ratio that leaves the station's own baseline, compared with the sun in the same place."""

from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from processors.arrays import DAY
from processors.health import messages
from processors.health.memory import INFO, WARNING, Rule, Verdict
from processors.health.review import HISTORY, Review
from processors.health.summary import BANDS, PLACES, Day, series

_SLOW_LIMIT = 0.045
"""Against the months before, rather than the weeks."""
_NOT_SOILING = 0.12
"""Beyond this it is snow, or a failure of closure."""
_HAZE_LASTS = 12 * DAY
_YOUNGEST, _OLD = 7, 30
_SUNNY = tuple(f"ratio_{place}" for place in PLACES)
_OVERCAST = ("ratio_overcast",)
_SKY = tuple(f"level_{band}" for band in BANDS[2:])
Baseline = Mapping[str, float]


def _changes(day: Day, names: Iterable[str], baseline: Baseline) -> list[float]:
    """The day's figures over the baseline's, less 1."""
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
    """If the diffuse pyranometer is as dirty, only sunshine shows it."""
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
    """Haze dims a low sun most and dirt dims all alike, so the least loss counts."""
    return -max(changes) if (changes := _changes(day, _SKY, baseline)) else None


class _Cause(NamedTuple):
    """``loss`` is the share that ``channel`` has lost on a day, by the ``figures``. It is told from ``limit``,
    and is a warning from ``serious``: less is within what weather does to sound instruments."""

    channel: str
    figures: tuple[str, ...]
    loss: Callable[[Day, Baseline], float | None]
    limit: float = 0.025
    serious: float = 0.033


_CAUSES = {
    "global": _Cause("ghi", _SUNNY + _OVERCAST, _global_loss),
    "diffuse": _Cause("dhi", _OVERCAST, _diffuse_loss),
    "beam": _Cause("dni", _SUNNY, _beam_loss),
    "sky": _Cause("ghi", _SKY, _sky_loss, 0.03, 0.045),
}


def is_open(review: Review) -> bool:
    return any(review.memory.open(f"drift/{name}") for name in _CAUSES)


def watch(review: Review) -> None:
    if not is_open(review):
        _notice_cleaning(review)
    has_sum = any("compared" in day.figures for day in [*review.earlier[-7:], review.day])
    for name in _CAUSES:
        if review.memory.open(f"drift/{name}") or not (is_open(review) or (name == "sky" and has_sum)):
            _watch_cause(review, name)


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
            is_serious = min([loss, *before, 0, 0][:3]) > cause.serious and day.start - start >= _HAZE_LASTS
        else:
            is_serious = loss > cause.serious and [*before, 0][0] > 0.8 * cause.limit
        message = messages.drift(cause.channel, loss, name == "sky")
        return Verdict(cause.channel, WARNING if is_serious else INFO, message, start, baseline)

    if loss > cause.limit / 2 and (latch or loss < _NOT_SOILING):
        weight = float(np.interp(loss / cause.limit, [0.5, 1, 1.8], [0.1, 0.45, 0.8]))
        weight *= (0.75 if memory.frosty else 1) * (0.75 if name == "sky" else 1)
        # A slight loss prepares the ground but is never enough, nor is one that a dirty diffuse dome may explain.
        if not latch and (loss < cause.limit or (name == "beam" and memory.score("drift/diffuse") > 0.3)):
            weight = min(weight, max(0.55 - memory.score(key), 0))
        review.weigh(key, weight, judge, Rule(lasting=1))
    elif loss <= cause.limit / 2 and not (latch and name == "global" and _awaits_sunshine(review, baseline)):
        review.weigh(key, -1 / 2, judge, recovery=1 / 3)
        if latch and not memory.open(key):
            memory.baseline_from = latch.last


def _awaits_sunshine(review: Review, baseline: Baseline) -> bool:
    """Two pyranometers that are both dirty agree under overcast, which then is no sign that they are clean."""
    changes = (_change(day, _SUNNY, baseline) for day in [review.day, *reversed(review.earlier)])
    return next((change for change in changes if change is not None), 0) < -_CAUSES["global"].limit / 2


def _notice_cleaning(review: Review) -> None:
    """A sudden step towards agreement is a mended fault, not a new one."""
    days = [day for day in review.earlier[-7:] if not day.troubled]
    for figures in (_SUNNY, _OVERCAST):
        before = _baseline(days, figures, slice(-3, None))
        step, error = _change(review.day, figures, before), _change(review.day, figures, dict.fromkeys(before, 1.0))
        if step is None or error is None or abs(step) < 0.025 or step * error >= 0:
            continue
        foreseen_by = ("global",) if step < 0 else ("beam", "diffuse")
        if not any(review.memory.score(f"drift/{name}") for name in foreseen_by):
            review.memory.baseline_from = review.day.start
