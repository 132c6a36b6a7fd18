"""Soiling and drift: a ratio that leaves the station's own baseline, compared band by band of solar elevation."""

from collections.abc import Iterable, Mapping
from statistics import median

from processors.health import messages
from processors.health.memory import INFO, WARNING, Rule, Verdict
from processors.health.review import HISTORY, Review
from processors.health.summary import BANDS, Day, series

_LIMIT, _SLOW_LIMIT, _SKY_LIMIT = 0.028, 0.045, 0.02
"""Against the weeks before; against the months before; against the clear sky, which haze moves too."""
_SERIOUS = 0.036
"""Less, on two days running, is within what weather does to sound instruments."""
_NOT_SOILING = 0.12
"""Beyond this it is snow, or a failure of closure."""
_BEAM_SHARE = 0.8
"""Of the sum, in sunshine."""
_YOUNGEST, _OLD = 7, 30
_SUNNY = tuple(f"ratio_{band}" for band in BANDS)
_OVERCAST = ("ratio_overcast",)
_SKY = tuple(f"level_{band}" for band in BANDS[2:])
# By cause: the channel that reads low, the figures that show it, and the way in which they then move.
_CAUSES = {
    "global": ("ghi", _SUNNY + _OVERCAST, -1),
    "beam": ("dni", _SUNNY, 1),
    "diffuse": ("dhi", _OVERCAST, 1),
    "sky": ("ghi", _SKY, -1),
}


def watch(review: Review) -> None:
    if not any(review.memory.open(f"drift/{cause}") for cause in _CAUSES):
        _notice_cleaning(review)
    has_sum = any("compared" in day.figures for day in [*review.earlier[-7:], review.day])
    for cause in _CAUSES:
        key = f"drift/{cause}"
        others = any(review.memory.open(f"drift/{other}") for other in _CAUSES if other != cause)
        if not others and (cause != "sky" or not has_sum or review.memory.open(key)):
            _watch_cause(review, cause)


def _baseline(days: list[Day], names: Iterable[str], rows: slice) -> dict[str, float]:
    baseline = {}
    for name in names:
        if len(values := series(days, name)[rows]) >= 3:
            baseline[name] = median(values)
            vapour = name.replace("level", "vapour")
            if vapour != name and (values := series(days, vapour)[rows]):
                baseline[vapour] = median(values)
    return baseline


def _change(day: Day, names: Iterable[str], baseline: Mapping[str, float]) -> float | None:
    """The day's figures over the baseline's, less 1."""
    changes = {}
    for name in names:
        if name in day.figures and baseline.get(name, 0) > 0:
            changes[name] = day.figures[name] / baseline[name]
            vapour = name.replace("level", "vapour")
            if vapour != name and vapour in day.figures and vapour in baseline:
                changes[name] *= baseline[vapour] / day.figures[vapour]
    if not changes:
        return None
    # Haze dims a low sun most and dirt dims all alike, so against the sky the least loss counts.
    return (max(changes.values()) if names == _SKY else median(changes.values())) - 1


def _watch_cause(review: Review, cause: str) -> None:
    channel, names, sign = _CAUSES[cause]
    key, memory, day = f"drift/{cause}", review.memory, review.day
    if not any(name in day.figures for name in names):
        return
    limit = _SKY_LIMIT if cause == "sky" else _LIMIT
    latch = memory.open(key)
    if latch and day.start - latch.start < HISTORY:
        baseline = latch.baseline
    else:
        baseline = _baseline(review.baseline_days(_YOUNGEST), names, slice(-12, None))
        old = _baseline(review.baseline_days(_OLD), names, slice(12))
        if cause != "sky" and sign * (_change(day, names, old) or 0) > _SLOW_LIMIT:
            baseline = old
    if (change := _change(day, names, baseline)) is None:
        return
    loss = sign * change

    def judge(_: bool) -> Verdict:
        start, latest = memory.latches[key].start, [loss]
        for before in reversed(review.earlier):
            if (then := _change(before, names, baseline)) is not None:
                latest.append(sign * then)
                if before.start < start and sign * then < limit / 4:
                    break
                start = min(start, before.start)
        message = messages.drift(channel, loss / _BEAM_SHARE if cause == "beam" else loss, cause == "sky")
        return Verdict(channel, WARNING if min(latest[:2]) > _SERIOUS else INFO, message, start, baseline)

    if loss > (limit / 2 if latch else limit) and (latch or loss < _NOT_SOILING):
        review.weigh(key, 1 / 3 if memory.frosty or cause == "sky" else 1 / 2, judge, Rule(lasting=1))
    elif loss < limit * (0.5 if latch else 0.7):
        review.weigh(key, -1 / 2, judge, recovery=1 / 3)
        if latch and not memory.open(key):
            memory.baseline_from = latch.last


def _notice_cleaning(review: Review) -> None:
    """A sudden step towards agreement is a mended fault, not a new one."""
    before = _baseline([day for day in review.earlier[-7:] if not day.troubled], _SUNNY, slice(-3, None))
    step = _change(review.day, _SUNNY, before)
    error = _change(review.day, _SUNNY, dict.fromkeys(before, 1.0))
    if step is not None and error is not None and step < -0.025 and error > 0:
        review.memory.baseline_from = review.day.start
