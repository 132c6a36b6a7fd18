"""Whether rows are as far apart as the interval that they are read with."""

from collections import Counter

import numpy as np

from gateway.common.records import MICROSECONDS
from gateway.common.timetext import spelled_period
from processors.arrays import Ints

INTERVALS = (*(n for n in range(1, 60) if 60 % n == 0), *(60 * n for n in range(1, 61) if 60 % n == 0), 86400)
"""Those that a configuration may give, in seconds."""
_LONG_RUN = 10


class Spacing:
    """Counts the steps between stamps, a piece at a time."""

    def __init__(self) -> None:
        self._steps: Counter[float] = Counter()
        self._in_runs: Counter[float] = Counter()

    def add(self, time: Ints) -> None:
        """``time`` is in microseconds, in any order."""
        steps = np.diff(np.sort(time)) / MICROSECONDS
        steps = np.where(steps < 1, steps.round(3), steps.round())[steps > 0]  # arrival times waver
        in_runs = steps[2:][(steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])]
        for counter, counted in ((self._steps, steps), (self._in_runs, in_runs)):
            sizes, counts = np.unique(counted, return_counts=True)
            common = counts.argsort()[-64:]
            counter.update(dict(zip(sizes[common].tolist(), counts[common].tolist(), strict=True)))

    @property
    def usual(self) -> float | None:
        """The commonest step in seconds, and of equals the shortest."""
        return min(self._steps, key=lambda step: (-self._steps[step], step), default=None)

    def contradiction(self, interval: int) -> str | None:
        """What is wrong and how to correct it. Gaps contradict nothing, but a long run of another step does."""
        if (usual := self.usual) is None:
            return None
        runs = [step for step, count in self._in_runs.most_common() if count >= _LONG_RUN]
        step = next((step for step in (usual, *runs) if abs(step - interval) > 0.1 * interval), None)
        if step is None:
            return None
        some = "rows are" if step == usual else f"{self._steps[step]} rows are"
        effect = "each is taken to cover only that" if step > interval else "the last in each stands, with no averaging"
        if step != usual:
            remedy = "import those under a source that has their interval"
        elif step in INTERVALS:
            remedy = f"set interval = \"{spelled_period(step)}\", then run 'heliogate reprocess'"
        else:
            remedy = 'an interval can be from "1s" to "1h", dividing the hour, or "1d"'
        return (
            f"{some} {spelled_period(step)} apart but the interval is {spelled_period(interval)}, so {effect}: {remedy}"
        )
