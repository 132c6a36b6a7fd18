"""The checks that run once a day, for faults that take days to detect. Causes are checked before their effects."""

from collections.abc import Mapping
from statistics import median

import numpy as np

from processors.arrays import DAY, HOUR
from processors.channels import PLAIN, ChannelTable
from processors.columns import COMPONENTS
from processors.health import asymmetry, drift, messages, reference, shadows, twin_shadows, twins
from processors.health.memory import CRITICAL, INFO, WARNING, Rule, Verdict
from processors.health.review import Review, typical
from processors.health.sensors import DAILY_FAULT
from processors.health.stuck import DARK_FAULT, NO_DAYLIGHT
from processors.health.summary import series

_LOWEST_NIGHT, _HIGHEST_NIGHT = -25.0, 6.0
_MODEL_DAYS, _MODEL_WORSE = 14, 1.5


def weigh_day(review: Review, scores: Mapping[str, Mapping[str, float]], table: ChannelTable = PLAIN) -> None:
    memory, day = review.memory, review.day
    guess = reference.guessed_coldest(review.site, day.start)
    memory.coldest = min(series([*review.earlier[-2:], day], "coldest"), default=guess)
    _learn_habits(review)
    is_outvoted = twins.weigh_day(review, table)
    twin_shadows.watch(review, table)
    is_asymmetric = asymmetry.watch(review)
    is_offset = False
    has_bad_values = memory.troubled(("impossible", "stuck"), day.start)
    is_mistimed = abs(memory.late) > HOUR / 3 or memory.open("clock/")
    if not is_mistimed and not has_bad_values:
        _watch_untimely_light(review)
        is_offset = any([_watch_night(review, name) for name in COMPONENTS])  # noqa: C419 (each must run)
    is_dark = _watch_darkness(review)
    is_broken = (
        is_dark
        or is_outvoted
        or bool(memory.open("tracker/stopped"))
        or memory.troubled(("impossible", "stuck", "tracker"), day.start)
    )
    if not is_asymmetric and not has_bad_values and not memory.open("shading/ghi"):
        _watch_shadows(review)
    day.troubled = is_asymmetric or is_broken or is_offset
    if not day.troubled:
        day.troubled = _watch_closure(review)
    if not day.troubled:
        drift.watch(review)
        _watch_model(review, scores)
    levels = series([each for each in [*review.earlier, day] if not each.troubled], "level")[-7:]
    if len(levels) >= 2:
        memory.level = median(levels)
    memory.ended = {key: end for key, end in memory.ended.items() if day.start - end < 30 * DAY}


def _learn_habits(review: Review) -> None:
    week = [*review.earlier[-6:], review.day]
    for name in review.memory.held:
        if grains := series(week, f"grain_{name}"):
            moves, rests = series(week, f"moves_{name}"), series(week, f"rest_{name}")
            review.memory.habits[name] = [min(grains), median(moves), max(rests)]


def _watch_untimely_light(review: Review) -> None:
    """Reports light that is impossible for the sun's position, now that a clock error has been ruled out."""
    figures = review.day.figures
    for name in COMPONENTS:
        if (value := figures.get(f"untimely_{name}")) is not None:
            message = messages.untimely(name, value)
            verdict = Verdict(name, CRITICAL, message, int(figures[f"untimely_from_{name}"]))
            review.weigh(f"impossible/{name}", 1, lambda _, fixed=verdict: fixed, DAILY_FAULT)  # type: ignore[misc]


def _watch_darkness(review: Review) -> bool:
    """Reports a pyranometer that shows only noise all day. With a low sun, the hourly check cannot detect this."""
    memory, start = review.memory, review.day.start
    if review.day.figures.get("ghi_range", np.inf) >= NO_DAYLIGHT or memory.open("stuck/ghi"):
        return False

    def judge(lasting: bool) -> Verdict:
        return Verdict("ghi", INFO if memory.frosty and not lasting else CRITICAL, messages.dark())

    if memory.open("stuck/dark") or not memory.troubled(("stuck",), start):
        review.weigh("stuck/dark", DARK_FAULT.lasting / 4 if memory.open("stuck/dark") else 1, judge, DARK_FAULT)
    return True


def _watch_night(review: Review, name: str) -> bool:
    """Reports a changed night offset. The baseline is a range, as clear nights cool a dome more than cloudy ones."""
    key, figure = f"night_offset/{name}", f"night_{name}"
    if (night := review.day.figures.get(figure)) is None:
        return False
    latch = review.memory.open(key)
    nights = series([day for day in review.earlier if not day.troubled], figure)
    nights = nights[: min(max(len(nights) - 20, 7), 30)]  # the oldest nights: a slow change may have begun since
    if latch and latch.baseline:
        usual = latch.baseline
    elif len(nights) >= 5:
        ordered = sorted(nights)
        usual = {"low": ordered[len(nights) // 10], "high": ordered[-1 - len(nights) // 10]}
    else:
        usual = {}
    low = max(1.5 * min(usual.get("low", -np.inf), -2) - 4, _LOWEST_NIGHT)
    high = min(max(usual.get("high", np.inf), 0) + 3, _HIGHEST_NIGHT)

    def judge(_: bool) -> Verdict:
        return Verdict(name, WARNING, messages.night_offset(name, night, usual), baseline=usual)

    if name != "dni" and not usual.get("low", night) - 1.5 <= night <= usual.get("high", night) + 1.5:
        review.day.figures.pop("ratio_overcast", None)  # in weak light an offset looks like drift
    if not low <= night <= high:
        review.weigh(key, 1 / 3, judge)
        # A small offset leaves the comparisons by day usable.
        return abs(night) > 8
    review.weigh(key, -1 / 3, judge, recovery=1 / 5 if 0.8 * low < night < 0.8 * high else 1 / 30)
    return False


def _watch_closure(review: Review) -> bool:
    memory, figures = review.memory, review.day.figures
    compared, apart = figures.get("compared", 0), figures.get("apart", 0)

    def judge(lasting: bool) -> Verdict:
        days = review.since("closure/")
        low, middle, high = (typical(days, f"apart_{name}") or 1 for name in ("low", "ratio", "high"))
        # The first day's overcast may be from before the fault.
        channel, cause = _blame(middle, high - low, typical(days[1:], "ratio_overcast"))
        weather = memory.frosty and not lasting
        share = sum(series(days, "apart")) / sum(series(days, "compared"))
        return Verdict(channel, INFO if weather else WARNING, messages.closure(cause, middle, share, weather))

    is_apart = apart >= 60 and apart > 0.25 * compared
    if is_apart and not drift.is_open(review):
        review.weigh("closure/", 1 / 2, judge, Rule(lasting=3))
        # A slow loss ends in a failure of closure too, and is better named as drift.
        return bool(memory.open("closure/")) or abs(figures["apart_ratio"] - 1) > 0.1
    if apart < 0.1 * compared and figures.get("sunny", 0) >= 120:
        review.weigh("closure/", -1 / 2, judge, recovery=1 / 3)
    elif compared >= 120 and not is_apart and not memory.open("closure/"):
        review.weigh("closure/", -1 / 8, judge)
    return bool(memory.open("closure/"))


def _blame(ratio: float, spread: float, overcast: float | None) -> tuple[str, str]:
    """Returns the channel and the cause of a closure failure.

    ``ratio`` is GHI divided by the sum of its components where closure fails, and ``overcast`` is GHI divided by
    DHI under an overcast sky. Under that sky there is no beam, so only the two pyranometers can disagree.
    """
    if overcast is not None and abs(overcast - 1) > 0.07:
        return ("ghi", "global") if abs(ratio - overcast) < 0.05 and spread < 0.05 else ("dhi", "diffuse")
    if ratio > 1:
        return "dni", "beam"
    if spread > 0.06:
        return "dhi", "unshaded"
    return ("ghi", "global") if overcast is None else ("dni", "beam")


def _watch_shadows(review: Review) -> None:
    """Reports recurring shadows. The horizon and the open sky are separate, so a hill does not hide a new mast."""
    day, earlier = review.day, [(each.sunlight, each.dips) for each in review.earlier]
    found = {}
    for dip in map(shadows.Dip._make, day.dips):
        if recurring := shadows.recurrences(dip, len(day.sunlight), earlier):
            found["sky" if dip.elevation > (15 if dip.is_flanked else 30) else "skyline"] = recurring
    for place in ("sky", "skyline"):
        key, verdict = f"shading/{place}", Verdict("ghi", INFO, "")
        latch, evidence = review.memory.open(key), 0.0
        if place in found:
            age, seen = found[place]
            is_wide = (seen[0].end - seen[0].first) * DAY / len(day.sunlight) >= HOUR / 3
            message, start = messages.shading(*shadows.mask(seen)), review.earlier[-age].start
            verdict = Verdict(
                "ghi", WARNING if place == "sky" and is_wide else INFO, message, start, {"bin": seen[0].middle}
            )
            evidence = 1.0
            if latch:
                latch.baseline = dict(verdict.baseline)  # shadows move with the seasons
        elif latch and day.sunlight[int(latch.baseline["bin"]) :][:1] == shadows.LIT:
            evidence = -1 / 6
        review.weigh(key, evidence, lambda _, fixed=verdict: fixed)  # type: ignore[misc]


def _watch_model(review: Review, scores: Mapping[str, Mapping[str, float]]) -> None:
    """Reports a minute model whose error has grown.

    The season moves the error in W/m² and the error in per cent in opposite directions, so both must have grown.
    """
    label = review.day.model
    if label is None:
        return
    latch, held_out = review.memory.open("model/"), scores.get(label, {})
    days = [day for day in [*review.earlier, review.day] if day.model == label and not day.troubled][-_MODEL_DAYS:]
    if len(days) < _MODEL_DAYS or not held_out.get("rmse") or not held_out.get("rrmse"):
        if latch:  # another model has taken over
            review.memory.clear("model/", review.day.start + DAY)
        return
    rows, dhi, squares = (sum(series(days, f"model_{name}")) for name in ("rows", "dhi", "squares"))
    rmse = (squares / rows) ** 0.5
    worse = min(rmse / held_out["rmse"], 100 * rmse * rows / max(dhi, 1) / held_out["rrmse"])

    def judge(_: bool) -> Verdict:
        return Verdict("dhi", WARNING, messages.model(label, rmse, held_out["rmse"], len(days)), days[0].start)

    review.weigh("model/", 1 / 3 if worse > _MODEL_WORSE else -1 / 3 if worse < 1.25 else 0, judge)
