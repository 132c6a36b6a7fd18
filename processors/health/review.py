"""The input of every daily check: the day that has just ended, and the days before it."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import numpy as np

from processors.arrays import DAY
from processors.health.memory import Memory, Rule, Verdict
from processors.health.summary import Day, series
from processors.site import Site

HISTORY = 60 * DAY
"""No diagnosis looks further back."""


@dataclass(frozen=True)
class Review:
    memory: Memory
    day: Day
    earlier: list[Day]
    site: Site
    step: int = 60

    def weigh(
        self,
        key: str,
        evidence: float,
        judge: Callable[[bool], Verdict],
        rule: Rule | None = None,
        recovery: float | None = None,
    ) -> None:
        """Adds the day's evidence to a latch. By default, evidence against the fault also counts as recovery."""
        weight, progress = np.array([[evidence], [max(-evidence, 0) if recovery is None else recovery]], float)
        time = np.array([self.day.start])
        self.memory.feed(key, time, DAY, weight, progress, lambda _, lasting: judge(lasting), rule or Rule())

    def since(self, key: str) -> list[Day]:
        """The days from a latch's first evidence to this one."""
        start = self.memory.latches[key].start
        return [day for day in [*self.earlier, self.day] if day.start >= start]

    def baseline_days(self, youngest: int) -> list[Day]:
        """Days with no fault, at least ``youngest`` days ago, and after the last cleaning or repair."""
        first, last = self.memory.baseline_from or -np.inf, self.day.start - youngest * DAY
        return [day for day in self.earlier if first <= day.start <= last and not day.troubled]


def typical(days: list[Day], name: str, fewest: int = 1) -> float | None:
    values = series(days, name)
    return median(values) if len(values) >= fewest else None
