"""The state that the diagnosis keeps between rows, and how evidence of a fault becomes an episode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats, Frame, Ints
from processors.channels import ChannelTable
from processors.columns import COMPONENTS
from processors.health.reference import FROST_BELOW

__all__ = ["Finding"]

INFO, WARNING, CRITICAL = "info", "warning", "critical"
_FULL = 1 - 1e-9
_RECURS_WITHIN = 3 * DAY


class Finding(NamedTuple):
    """One episode of a fault. All times are in seconds since 1970 UTC.

    Parameters
    ----------
    kind : str
        The kind of fault, such as ``tracker`` or ``drift``.
    channel : str or None
        The channel at fault, or None for the whole station.
    severity : str
        ``info``, ``warning`` or ``critical``.
    start : int
        When the fault began.
    raised : int
        When the data first showed that it had begun.
    end : int or None
        When the fault ended, or None while it lasts.
    message : str
        What was found and what to check.
    cleared : int, optional
        When the data first showed that it had ended.
    """

    kind: str
    channel: str | None
    severity: str
    start: int
    raised: int
    end: int | None
    message: str
    cleared: int | None = None


def with_configured_name(found: Finding, table: ChannelTable) -> Finding:
    """Names a sensor as the user does, where it was processed under the name of its quantity."""
    if (name := table.stand_ins.get(found.channel or "")) is None:
        return found
    return found._replace(channel=name, message=found.message.replace(f"({found.channel})", f"({name})"))


SYMPTOM_REACH = DAY
"""A clock error cannot be measured on the day of the jump, so its side effects may begin this much earlier."""


def is_symptom(found: Finding, cause: Finding) -> bool:
    """Whether an episode is only a side effect of a clock error.

    A wrong clock takes days to detect. Until then, overcast sky at the wrong hour looks like a stopped tracker,
    and night looks like a stuck sensor.
    """
    is_brief = found.end is not None and found.end - found.start < 14 * HOUR
    is_meanwhile = cause.start - SYMPTOM_REACH <= found.start <= cause.raised
    kinds = ("tracker", "stuck") if cause.severity == CRITICAL else ("tracker",)
    return cause.kind == "clock" and found.kind in kinds and is_brief and is_meanwhile


def share(step: int, minutes: float, fewest_rows: int = 2) -> float:
    """The fraction of ``minutes`` that one row covers, but at most ``1 / fewest_rows``."""
    return min(step / (minutes * MINUTE), 1 / fewest_rows)


class Verdict(NamedTuple):
    """The details of a new episode. ``start``, if given, replaces the time of the first evidence."""

    channel: str | None
    severity: str
    message: str
    start: int | None = None
    baseline: Mapping[str, float] = {}


@dataclass
class Latch:
    """The evidence collected for one fault. It is a suspicion until ``raised`` is set, and then an open episode.

    ``last`` is the end of the latest evidence.
    """

    start: int
    last: int
    score: float = 0.0
    recovery: float = 0.0
    raised: int | None = None
    channel: str | None = None
    severity: str = INFO
    message: str = ""
    baseline: dict[str, float] = field(default_factory=dict)
    linger: int = 0

    def finding(self, key: str, cleared: int | None = None) -> Finding:
        assert self.raised is not None
        end = None if cleared is None else self.last
        kind = key.partition("/")[0]
        return Finding(kind, self.channel, self.severity, self.start, self.raised, end, self.message, cleared)


class Rule(NamedTuple):
    """How the episodes of one fault are raised and cleared.

    An ``info`` episode is judged again when its score reaches ``lasting``. An episode stays open for at least
    ``linger`` seconds after its last evidence. With ``recurs``, one that starts soon after the previous one stays
    open for two days. Evidence weaker than ``faint`` does not make an episode longer.
    """

    lasting: float = np.inf
    linger: int = 0
    recurs: bool = False
    faint: float = 0.0


@dataclass
class Memory:
    """The state of one station's diagnosis. It holds only plain values, because it is stored as JSON.

    The key of a latch is "kind/cause", such as "tracker/stopped".
    """

    latches: dict[str, Latch] = field(default_factory=dict)
    ended: dict[str, int] = field(default_factory=dict)
    """For each key, when its latest episode ended."""
    held: dict[str, list[float]] = field(default_factory=dict)
    """For each channel, its latest value and the time since which that value has not changed."""
    habits: dict[str, list[float]] = field(default_factory=dict)
    """For each channel, over the last week: its resolution, how often it changes, and its longest constant time."""
    marks: dict[str, float] = field(default_factory=dict)
    """The values that `latest` keeps from one batch to the next."""
    last_record: int | None = None
    readings: dict[str, float] = field(default_factory=dict)
    """The values of the newest row that has any, with its ``time``. ``status`` shows them."""
    level: float | None = None
    """The station's usual clear-sky GHI divided by `reference.clear_ghi`."""
    late: float = 0.0
    """The suspected clock error in seconds. It is positive when the timestamps are ahead of the true time."""
    coldest: float | None = None
    """The lowest air temperature of the last three days in °C, measured or estimated."""
    baseline_from: int | None = None
    """When an instrument was last cleaned or repaired. Earlier days are not used as a baseline."""
    twins: dict[str, list[float | None]] = field(default_factory=dict)
    """For each twin and tilted sensor, its usual difference at each position of the sun."""
    finished: list[Finding] = field(default_factory=list)
    """Episodes that have ended and that the caller has not collected yet."""

    @property
    def frosty(self) -> bool:
        return self.coldest is not None and self.coldest < FROST_BELOW

    @staticmethod
    def restored(values: dict[str, Any]) -> "Memory":
        latches = {key: Latch(**latch) for key, latch in values["latches"].items()}
        return replace(Memory(**values), latches=latches)

    def note_readings(self, rows: Frame, channels: ChannelTable) -> None:
        """Keeps the values of the last row that has a record."""
        if rows["present"].any():
            last = len(rows["present"]) - 1 - int(rows["present"][::-1].argmax())
            values = ((each.name, float(rows[each.name][last])) for each in channels.measured(rows))
            self.readings = {channels.stand_ins.get(name, name): round(v, 3) for name, v in values if v == v}
            self.readings["time"] = int(rows["time"][last])

    def without_finished(self) -> "Memory":
        return replace(self, finished=[])

    def open_findings(self) -> list[Finding]:
        return [latch.finding(key) for key, latch in self.latches.items() if latch.raised is not None]

    def open(self, key: str) -> Latch | None:
        latch = self.latches.get(key)
        return latch if latch and latch.raised is not None else None

    def score(self, key: str) -> float:
        return self.latches[key].score if key in self.latches else 0.0

    def troubled(self, kinds: tuple[str, ...], since: int) -> bool:
        """Whether a radiometer or the whole station has had an episode of these kinds, with evidence since a time."""
        lasts = self.ended | {key: each.last for key, each in self.latches.items() if each.raised is not None}
        for key, last in lasts.items():
            kind, _, cause = key.partition("/")
            if (
                kind in kinds
                and last > since
                and (kind not in ("impossible", "stuck") or cause in (*COMPONENTS, "dark"))
            ):
                return True
        return False

    def latest(self, name: str, values: Floats | Ints | Bools, where: Bools) -> Floats:
        """For each row, the value at the latest row before it that ``where`` chose; NaN if there was none."""
        joined = np.concatenate(([self.marks.get(name, np.nan)], values[where]))
        if len(joined) > 1:
            self.marks[name] = float(joined[-1])
        found: Floats = joined[where.cumsum() - where]
        return found

    def feed(
        self,
        key: str,
        time: Ints,
        step: int,
        evidence: Floats,
        recovery: Floats,
        judge: Callable[[int, bool], Verdict],
        rule: Rule,
    ) -> Bools:
        """Adds each row's evidence to a latch, and returns for each row whether the episode is open after it.

        An episode is raised when ``evidence`` adds up to 1; negative evidence speaks against the fault. It is
        cleared when ``recovery`` adds up to 1; new evidence reduces the recovery. A row with neither, as at night
        or under cloud, changes nothing. ``judge`` receives the deciding row, and whether the fault has lasted.
        The result does not depend on how the rows are split into batches.
        """
        is_open = np.full(len(time), self.open(key) is not None)
        if key not in self.latches and not (evidence > 0).any():
            return is_open
        rows = np.flatnonzero((evidence != 0) | (recovery != 0))
        columns = (rows, time[rows], evidence[rows], recovery[rows])
        for row, start, weight, progress in zip(*(values.tolist() for values in columns), strict=True):
            latch = self.latches.get(key)
            if weight > 0:
                latch = latch or self.latches.setdefault(key, Latch(start, start))
                latch.score += weight
                if latch.raised is None or weight >= rule.faint:
                    latch.recovery = max(latch.recovery - 2 * weight, 0.0)
                    latch.last = latch.last if latch.recovery else start + step
                if latch.raised is None and latch.score >= _FULL:
                    self._raise(key, latch, judge(row, False), rule)
                    is_open[row:] = True
                if latch.raised is not None and latch.severity == INFO and latch.score >= rule.lasting * _FULL:
                    verdict = judge(row, True)
                    if verdict.severity != INFO:
                        latch.severity, latch.message = verdict.severity, verdict.message
            elif latch and latch.raised is None:
                latch.score += weight
                if latch.score <= 1 - _FULL:
                    del self.latches[key]
            elif latch:
                latch.score, latch.recovery = max(latch.score + weight, 1.0), min(latch.recovery + progress, 1.0)
                if latch.recovery >= _FULL and start + step >= latch.last + latch.linger:
                    self.clear(key, start + step)
                    is_open[row:] = False
        return is_open

    def _raise(self, key: str, latch: Latch, verdict: Verdict, rule: Rule) -> None:
        latch.raised = latch.last
        latch.channel, latch.severity, latch.message = verdict[:3]
        latch.baseline = dict(verdict.baseline)
        before = self.ended.get(key)
        if verdict.start is not None:
            latch.start = verdict.start if before is None else max(verdict.start, before)
        again = rule.recurs and before is not None and latch.start - before < _RECURS_WITHIN
        latch.linger = 50 * HOUR if again else rule.linger

    def drop_symptoms(self, cause: Finding) -> None:
        self.finished = [found for found in self.finished if not is_symptom(found, cause)]
        for key, latch in list(self.latches.items()):
            if latch.raised is not None and is_symptom(latch.finding(key, cause.raised), cause):
                del self.latches[key]

    def clear(self, key: str, now: int) -> None:
        """Ends an episode, or drops a suspicion."""
        latch = self.latches.pop(key, None)
        if latch and latch.raised is not None:
            self.finished.append(latch.finding(key, now))
            if latch.severity != INFO:
                self.ended[key] = latch.last
