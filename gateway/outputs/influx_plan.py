"""Compares a part of InfluxDB's backlog with the list of delivered points, and says what to write and remove.

There is one rule. In a range of the backlog, every row of the store is written. A field that a point had and no
longer has is marked as not valid. A point that was delivered and whose row is gone is removed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import orjson

from gateway.common import spans, topics
from gateway.common.spans import EVERYTHING, Span
from gateway.outputs import backlog, line_protocol
from gateway.outputs.influx_refusals import Point
from gateway.processing import invalidation
from gateway.processing.inventory import Inventory
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.store import delivered, derived, events, pending
from gateway.store.delivered import Run, Update
from gateway.store.pending import Claim
from processors.arrays import DAY, HOUR, MINUTE, Part, month_number, month_start

_STEPS = {"minute": MINUTE, "hour": HOUR, "day": DAY, "month": 1}
"""Seconds between points. Months have no regular step, so each is listed alone."""
_ROW_SECONDS = _STEPS | {"month": 28 * DAY}
Chooser = Callable[[Claim, list[Span], int], tuple[list[Span], list[Span]]]
"""Given a claim, its ranges that are ready and a length, returns the ranges to do now and the rest."""


class Stale(NamedTuple):
    """Points of one series that are to be deleted. ``blanks`` are written instead if they cannot be."""

    measurement: str
    tags: Mapping[str, str]
    spans: list[Span]
    blanks: list[Point]


@dataclass
class Plan:
    """The work on one claim. ``waiting`` is not final yet, and is to be delayed by ``wait`` seconds."""

    claim: Claim
    step: int = 1
    taken: list[Span] = field(default_factory=list)
    rest: list[Span] = field(default_factory=list)
    waiting: list[Span] = field(default_factory=list)
    wait: float = 0
    points: list[Point] = field(default_factory=list)
    stale: list[Stale] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    forgets: bool = False
    """Whether ``updates`` take points or fields off the list. That must wait until the server has confirmed."""
    new_points: list[Update] = field(default_factory=list)
    """Points to add to the list before they are sent, in a plan whose other ``updates`` must wait."""


class Planner:
    def __init__(self, pipeline: Pipeline, listed: delivered.Points) -> None:
        self._pipeline, self._store, self._listed = pipeline, pipeline.store, listed
        self._blanks: dict[tuple[str, ...], str] = {}

    def rows(self, level: str, claims: list[Claim], rows: int, choose: Chooser, final_only: bool) -> list[Plan]:
        """Plan about ``rows`` minutes, hours, days or months of each claim."""
        pipeline, names = self._pipeline, [claim.station for claim in claims]
        configured = [name for name in names if name in pipeline.config.stations]
        inventories = dict(zip(configured, pipeline.inventories(configured), strict=True))
        plans = [
            self._chosen(level, claim, inventories.get(claim.station), extent, rows, choose, final_only)
            for claim, extent in zip(claims, self._listed.extents(level, names), strict=True)
        ]
        # The ranges are widened to find the neighbouring runs too, so that runs can be joined.
        wanted = [(p.claim.station, start - p.step, end + p.step) for p in plans for start, end in p.taken]
        listed, written = self._listed.runs(level, wanted), self._written(level, plans, inventories)
        for plan in plans:
            station = plan.claim.station
            _compare(level, plan, written[station], listed[station])
            if plan.rest and level == "minute" and not plan.points and not plan.stale:
                plan.rest = self._without_gaps(station, plan.rest)
        return plans

    def _chosen(
        self,
        level: str,
        claim: Claim,
        inventory: Inventory | None,
        listed: Span | None,
        rows: int,
        choose: Chooser,
        final_only: bool,
    ) -> Plan:
        plan, ready = Plan(claim, _STEPS[level]), claim.spans
        if inventory and level == "minute":
            plan.step, stored = inventory.grid.step, inventory.minute_span
            if final_only:
                ready, plan.waiting, plan.wait = backlog.final_minutes(self._pipeline, claim, inventory)
        elif inventory:
            stored = derived.extent(self._store, claim.station, level)
            if final_only and stored:
                ready, waiting = spans.split(ready, self._final_before(claim.station, level))
                plan.waiting = spans.within(waiting, stored)
                ready += spans.without(waiting, [stored])
        else:
            stored = None
        ready = spans.within(ready, spans.hull([stored, listed]) or (0, 0))
        plan.taken, plan.rest = choose(claim, ready, rows * max(plan.step, _ROW_SECONDS[level]))
        if inventory and level == "minute":
            plan.taken = spans.merged(map(inventory.grid.covering, plan.taken))
        return plan

    def _final_before(self, station: str, level: str) -> int:
        """Return the time before which periods are final. Estimates change until the next day is rolled up."""
        unrolled = [claim.spans[0][0] for claim in pending.claims(self._store, invalidation.DAYS, station)]
        site = self._pipeline.site(station)
        day = site.day_start(min([self._pipeline.horizon(station, 0), *unrolled])) - DAY
        if level != "month":
            return day
        return int(month_start(month_number(np.array([day + site.day_offset])))[0]) - site.day_offset

    def _written(
        self, level: str, plans: list[Plan], inventories: Mapping[str, Inventory]
    ) -> dict[str, list[tuple[list[int], list[str], str]]]:
        """Return by station, for each chosen range that has rows: their times, their lines and their blank fields."""
        chosen = [(plan.claim.station, plan.taken) for plan in plans if plan.claim.station in inventories]
        if level == "minute":
            requests = [
                Request(name, span, inventories[name])
                for name, taken in chosen
                for span in spans.within(taken, inventories[name].minute_span or (0, 0))
            ]
            parts = list(zip((r.station for r in requests), self._pipeline.minute_parts(requests), strict=True))
        else:
            stored = ((name, derived.read(self._store, name, level, span)) for name, taken in chosen for span in taken)
            parts = [(name, Part.whole(frame)) for name, frame in stored]
        written, blanks = defaultdict(list), {}
        all_lines = line_protocol.lines_of(parts, level, self._pipeline.channel_table)
        for (name, (frame, _)), (times, lines) in zip(parts, all_lines, strict=True):
            if lines:
                if id(frame) not in blanks:
                    blanks[id(frame)] = self._blank((level, *frame), lines[0])
                written[name].append((times, lines, blanks[id(frame)]))
        return written

    def _blank(self, columns: tuple[str, ...], line: str) -> str:
        """Return the blank fields of a line. They are the same for all lines with these columns."""
        if columns not in self._blanks:
            self._blanks[columns] = line_protocol.blank_fields(line)
        return self._blanks[columns]

    def _without_gaps(self, station: str, rest: list[Span]) -> list[Span]:
        """Leave out the ranges with neither records nor points, such as the years after one stray record."""
        hull = (rest[0][0], rest[-1][1])
        filled = [(run.first, run.last + 1) for run in self._listed.runs("minute", [(station, *hull)])[station]]
        if station in self._pipeline.config.stations:
            filled += self._pipeline.chunks(station, hull)
        return spans.without(rest, spans.without([EVERYTHING], filled))

    def events(self, claim: Claim, rows: int, is_retry: bool) -> Plan:
        """Plan a claim's events, oldest first, because a later one may rewrite the point of an earlier one."""
        name, ids = claim.station, events.ids(self._store, claim.station)
        plan = Plan(claim)
        # For the same reason, all later events follow one that is sent again.
        ready = spans.merged([*claim.spans, (claim.spans[0][0], ids[1])]) if is_retry else claim.spans
        is_complete = ready[0][0] < invalidation.ALL_EVENTS[1]
        plan.taken, plan.rest = spans.oldest(spans.within(ready, ids), rows)
        for span in plan.taken:
            for number, event in events.numbered(self._store, name, span):
                line = line_protocol.point_line(
                    f"solar_{event.kind}", _tags(name, event.tags), event.fields, event.time
                )
                plan.points.append(Point(name, line, number))
                run = Run(event.time, event.time, 1, event.blank)
                plan.updates.append(Update(name, delivered.event_level(event.kind, event.tags), (), [run]))
        if is_complete:
            plan.taken.insert(0, invalidation.ALL_EVENTS)
            self._find_stale_events(plan, ids)
        return plan

    def _find_stale_events(self, plan: Plan, ids: Span) -> None:
        name = plan.claim.station
        stored = {(delivered.event_level(e.kind, e.tags), e.time) for e in events.read(self._store, name, ids)}
        gone = defaultdict(list)
        for level, run in self._listed.events(name):
            if (level, run.first) not in stored:
                gone[level].append(run)
        for level, runs in gone.items():
            kind, tags = orjson.loads(level)
            series = line_protocol.series(f"solar_{kind}", _tags(name, tags))
            blanks = [Point(name, f"{series} {run.blank} {run.first}", 0) for run in runs]
            plan.stale.append(Stale(f"solar_{kind}", tags, [(run.first, run.first + 1) for run in runs], blanks))
            plan.updates.append(Update(name, level, runs, ()))
            plan.forgets = True


def _tags(station: str, tags: Mapping[str, str]) -> dict[str, str]:
    return {**tags, "station": station or topics.GATEWAY}


def _compare(level: str, plan: Plan, written: Sequence[tuple[list[int], list[str], str]], listed: set[Run]) -> None:
    name = plan.claim.station
    known = {time: run for run in listed for span in plan.taken for time in run.times(span)}
    had = dict(known)
    runs = [part for run in listed for part in _outside(run, plan.taken)]
    for times, lines, blank in written:
        runs += delivered.runs_of(times, plan.step, blank)
        for time, line in zip(times, lines, strict=True):
            before = had.pop(time, None)
            if before and before.blank != blank and (lost := _lost_fields(before.blank, blank)):
                plan.points.append(Point(name, f"{line.rpartition(' ')[0]},{lost} {time}", time))
                plan.forgets = True
            else:
                plan.points.append(Point(name, line, time))
    if had:
        series = line_protocol.series(f"solar_{level}", {"station": name})
        blanks = [Point(name, f"{series} {run.blank} {time}", time) for time, run in sorted(had.items())]
        plan.stale.append(Stale(f"solar_{level}", {}, _to_delete(had, plan.taken), blanks))
        plan.forgets = True
    if plan.forgets:
        unlisted = ((sorted(set(times) - known.keys()), blank) for times, _, blank in written)
        new = [run for times, blank in unlisted for run in delivered.runs_of(times, plan.step, blank)]
        plan.new_points.append(Update(name, level, (), new))
        listed = listed | set(new)
    joined = set(_joined(runs))
    plan.updates.append(Update(name, level, listed - joined, joined - listed))


def _to_delete(gone: Mapping[int, Run], taken: list[Span]) -> list[Span]:
    """Return ranges that cover the points. Each lies in one run, and any rows in it are written again afterwards."""
    by_run = defaultdict(list)
    for time, run in gone.items():
        by_run[run].append(time)
    return spans.merged(part for times in by_run.values() for part in spans.within(taken, (min(times), max(times) + 1)))


def _outside(run: Run, taken: list[Span]) -> Iterable[Run]:
    for span in spans.without([(run.first, run.last + 1)], taken):
        if times := run.times(span):
            yield Run(times[0], times[-1], run.step, run.blank)


def _joined(runs: Iterable[Run]) -> list[Run]:
    joined: list[Run] = []
    for run in sorted(runs):
        if joined and joined[-1].last + run.step == run.first and joined[-1][2:] == run[2:]:
            joined[-1] = Run(joined[-1].first, *run[1:])
        else:
            joined.append(run)
    return joined


@lru_cache(maxsize=256)
def _lost_fields(before: str, now: str) -> str:
    kept = line_protocol.fields_of(now)
    return ",".join(f"{name}={value}" for name, value in line_protocol.fields_of(before).items() if name not in kept)
