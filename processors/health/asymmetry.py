"""Mornings that differ from afternoons: a wrong clock, or a pyranometer that leans east or west.

Both have the same effect on the direct beam: one degree of tilt equals 4 / cos(latitude) minutes.
Only a wrong clock also moves twilight.
"""

from dataclasses import dataclass
from statistics import median

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE
from processors.health import messages, twilights
from processors.health.memory import CRITICAL, WARNING, Verdict
from processors.health.review import Review, typical
from processors.health.summary import Day, series
from processors.health.timing import wrapped

_MIN_OFFSET = 8 * MINUTE
_MIN_TILT, _MIN_TILT_FROM_GHI, _ORDINARY_TILT = 1.3, 1.8, 0.7
_BEAM_SHARE = 0.7
"""A tilt has this share of a clock's effect on clear GHI, as it changes neither the diffuse nor the air mass."""
_POLAR = 60
_HINT, _PROOF = 3.5, 7.0
"""Thresholds for the logarithm of the odds that the clock is wrong."""


@dataclass(frozen=True)
class _Scale:
    """Converts between tilt and clock offset at one station. ``usual`` is its normal tilt, in degrees."""

    seconds_per_degree: float
    usual: float

    def lean(self, day: Day) -> float | None:
        """Returns the tilt to the west, in degrees."""
        if "tilt" in day.figures:
            return day.figures["tilt"] - self.usual
        return day.figures["late_ghi"] / self.seconds_per_degree / _BEAM_SHARE if "late_ghi" in day.figures else None

    def offset(self, day: Day) -> float | None:
        """Returns the clock offset in seconds. Closure is the most accurate source, but only for small offsets."""
        late = (day.figures.get("tilt", np.inf) - self.usual) * self.seconds_per_degree
        return late if abs(late) < 30 * MINUTE else day.figures.get("late_ghi")


def watch(review: Review) -> bool:
    """Checks a day for clock error and tilt. Returns True if it is too asymmetric for the other checks."""
    memory = review.memory
    usual = float(np.clip(typical(review.baseline_days(3), "tilt", 3) or 0, -_ORDINARY_TILT, _ORDINARY_TILT))
    scale = _Scale(240 / max(float(np.cos(np.radians(review.site.latitude))), 0.02), usual)
    late = scale.offset(review.day)
    run = twilights.likeliest_offset(review)
    blames_clock = None if late is None else _blames_clock(review, late, run)
    is_late = _watch_clock(review, scale, late, blames_clock, run)
    if is_late or memory.open("clock/"):
        if not memory.open("tilt/"):
            memory.clear("tilt/", review.day.start)
        return True

    def judge(_: bool) -> Verdict:
        leans = [lean for day in review.since("tilt/") if (lean := scale.lean(day)) is not None]
        return Verdict("ghi", WARNING, messages.tilt(median(leans)))

    tilt = abs(scale.lean(review.day) or np.nan)
    if "compared" in review.day.figures and "tilt" not in review.day.figures:
        tilt = np.nan  # haze that thickens through the day skews GHI too, so wait for the closure test
    least = _MIN_TILT if "tilt" in review.day.figures else _MIN_TILT_FROM_GHI
    if tilt > least and not blames_clock:
        review.weigh("tilt/", 0.27 if memory.frosty or blames_clock is None else 0.37, judge)
    elif tilt < 0.6 * least:
        review.weigh("tilt/", -0.37, judge)
    else:
        review.weigh("tilt/", -0.02, judge, recovery=0)
    if memory.open("tilt/"):  # on days with sun on one side of noon only, tilt may have been mistaken for these
        for key in [key for key in memory.latches if key.startswith(("drift/", "closure/"))]:
            memory.clear(key, review.day.start + DAY)
    return "tilt/" in memory.latches and memory.latches["tilt/"].score > 0.2


def _watch_clock(
    review: Review, scale: _Scale, late: float | None, blames_clock: bool | None, run: twilights.Run
) -> bool:
    """Returns whether the day is strong evidence of a wrong clock. ``late`` is the offset that the beam shows."""
    memory, figures = review.memory, review.day.figures
    by_twilight = _twilight_evidence(review.day)
    if late is None:
        late = figures.get("late_twilight", 0.0)
        suspicion = memory.latches.get("clock/")
        if by_twilight < 0.3 and suspicion and suspicion.raised is None and suspicion.score > 0.7:
            by_twilight /= 100  # clear dawns and stormy dusks, day after day, must not be enough
        evidence = by_twilight or -0.5 * _rules_out(review.day, memory.late)
    elif abs(late) < max(_MIN_OFFSET, 0.5 * scale.seconds_per_degree):
        evidence = -0.5 * (abs(late) < 0.6 * _MIN_OFFSET or abs(late) < 0.5 * abs(memory.late))
    elif blames_clock or by_twilight > 0.4:
        evidence = max(by_twilight, 0.52 if "slack" in figures or "tilt" in figures else 0.36)
    else:
        evidence = -0.2 * (blames_clock is False)
    is_proved = (
        not memory.open("clock/") and abs(late) < HOUR and _proves_offset(run, scale, bool(memory.open("tilt/")))
    )
    if is_proved:
        evidence, late = 1, run.late

    def judge(_: bool) -> Verdict:
        days = run.days if is_proved else review.since("clock/")
        sizes = [size for day in days for size in (scale.offset(day), day.figures.get("late_ghi")) if size is not None]
        sizes += [run.late] if is_proved else [day.figures["late_twilight"] for day in days if _twilight_evidence(day)]
        size = wrapped(late + median(wrapped(each - late) for each in sizes))
        message = messages.clock(size, is_certain=bool(series(days, "late_twilight")))
        return Verdict(None, CRITICAL if abs(size) > HOUR / 2 else WARNING, message, days[0].start)

    if evidence > 0 and not memory.open("clock/") and abs(wrapped(late - memory.late)) > abs(late):
        memory.clear("clock/", review.day.start)  # the earlier offset had the other sign
    review.weigh("clock/", evidence or -0.04, judge, recovery=max(-evidence, 0))
    if (latch := memory.open("clock/")) and latch.raised == review.day.start + DAY:
        memory.drop_symptoms(latch.finding("clock/"))
    if evidence > 0:
        memory.late = late
    elif "clock/" not in memory.latches:
        memory.late = 0.0
    return evidence > 0.3


def _proves_offset(run: twilights.Run, scale: _Scale, is_tilted: bool) -> bool:
    """Whether several days prove an offset. The daily curve can only support twilight, as tilt shifts it too."""
    curves = [late for day in run.days if (late := scale.offset(day)) is not None]
    agreeing = sum(late * run.late > 0 and abs(late) > _MIN_OFFSET for late in curves)
    return run.odds + min(2 * agreeing, 3) * (not is_tilted) - 4 * (len(curves) - agreeing) > _PROOF


def _twilight_evidence(day: Day) -> float:
    """Returns the evidence from light that came too early or ended too late, on a day of normal length."""
    if "slack" not in day.figures:
        return 0
    late, slack, pace = abs(day.figures["late_twilight"]), day.figures["slack"], day.figures["pace"]
    if late < max(_MIN_OFFSET, 1.1 * pace) or slack < -2 * pace:
        return 0
    degrees = (late - abs(slack)) / pace
    return 1 if degrees > 5 else 0.52 if degrees > 1.5 else 0.42 if degrees > 0.4 else 0.25 if degrees > -0.5 else 0


def _rules_out(day: Day, late: float) -> bool:
    if "slack" not in day.figures:
        return False
    return abs(wrapped(day.figures["late_twilight"] - late)) > abs(day.figures["slack"]) + 0.3 * day.figures["pace"]


def _blames_clock(review: Review, late: float, run: twilights.Run) -> bool | None:
    """Whether an estimate that tilt does not affect shows the same offset. None if there is no such estimate."""
    figures = review.day.figures
    if run.odds > _HINT and abs(run.late - late) < abs(late) / 2 and not review.memory.open("tilt/"):
        return True
    is_resolved = abs(late) > min(1.5 * review.step, 15 * MINUTE)  # one day's twilight is known only to a row
    if is_resolved and figures.get("slack", np.inf) < max(1.5 * abs(late), 15 * MINUTE):
        return abs(wrapped(figures["late_twilight"] - late)) < abs(figures["late_twilight"])
    if abs(late) > 25 * MINUTE and "late_dni" in figures:
        return abs(wrapped(figures["late_dni"] - late)) < abs(figures["late_dni"])
    # Where the sun hardly sets, a small offset is likelier than a tilt too slight to matter.
    return True if abs(review.site.latitude) > _POLAR and "slack" not in figures else None
