"""Sends InfluxDB its backlog. The newest rows go first, so that live data never wait behind old data."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing

from gateway.common import spans, topics
from gateway.common.errors import GatewayError
from gateway.common.records import Reject
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.config.outputs import Influx
from gateway.outputs import backlog, gateway_health, influx_deletion, line_protocol
from gateway.outputs.influx_plan import Plan, Planner
from gateway.outputs.influx_refusals import ABOUT_DATA, CONTROL, Point, Refusal, Sender
from gateway.outputs.influx_writer import InfluxError, InfluxWriter
from gateway.processing import invalidation, stored_settings
from gateway.processing.invalidation import EVENT
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Cause, Monitor
from gateway.runtime.priority import bulk_lock, round_seconds
from gateway.store import delivered, episodes, events, pending, rejects, state
from gateway.store.pending import Claim, Settlement

_log = logging.getLogger(__name__)
NAME = "influxdb"
_REFUSED, _NOT_FINAL = "influxdb:refused", "not_final:influxdb"
"""Tasks beside the backlog: what the server has refused, and periods that wait until they are final."""
_REFUSAL = "influxdb_refusal"
"""The state key of the reason for a station's latest refusal."""
_RETRY_SECONDS = 10
_MAX_LISTED_REJECTS = 20
_SLOW_SECONDS = 10
_GATHERING_SECONDS = 0.25
_COMMAND_TIMEOUT = 60


def refusal(pipeline: Pipeline) -> str | None:
    """Return why some refused points wait to be sent again, or None if there are none."""
    select = "SELECT DISTINCT station FROM pending WHERE task GLOB 'influxdb:refused:*'"
    for (station,) in pipeline.store.query(select):
        if backlog.is_served(pipeline, station):
            reason = state.get(pipeline.store, _REFUSAL, station, "points were refused")
            return f"{station or topics.GATEWAY}: {reason}. They are kept, and sent again until the server accepts them"
    return None


class InfluxOutput:
    def __init__(
        self, pipeline: Pipeline, writer: InfluxWriter, before_request: Callable[[], None] = lambda: None
    ) -> None:
        self._pipeline, self._store, self.writer = pipeline, pipeline.store, writer
        self._before_request = before_request
        self._listed = delivered.Points(self._store, stored_settings.target(pipeline.config, NAME))
        self._planner = Planner(pipeline, self._listed)
        self.sender = Sender(writer, before_request)
        self.faults = backlog.Faults(pipeline)
        self.unfinished = False
        """Whether the last round left work that could be done at once."""
        self.alerts_checked = True
        """If False, the next round looks for alerts that are active in InfluxDB but not in the store."""
        self._retry_seconds = _RETRY_SECONDS + 4 * round_seconds(len(pipeline.config.stations))
        self._retried_to: dict[tuple[str, str], int] = {}
        self._next_warning = 0.0

    def deliver_some(self) -> None:
        """Send a limited part of every station's backlog."""
        self.unfinished = False
        with self._store.exclusively(NAME):
            due = {task for prefix in (NAME, _NOT_FINAL) for task in pending.due_tasks(self._store, prefix)}
            if not due and self.alerts_checked:
                return
            for task in (NAME, _NOT_FINAL, _REFUSED):
                for level in ("minute", *invalidation.PERIODS, EVENT):
                    if f"{task}:{level}" in due and (claims := backlog.due(self._pipeline, NAME, f"{task}:{level}")):
                        self._deliver(level, claims, is_retry=task == _REFUSED)
            restored = backlog.due(self._pipeline, NAME, invalidation.GATEWAY_ALERTS)
            if restored or not self.alerts_checked:
                self._end_unknown_alerts([*self._pipeline.config.stations, *restored])
                pending.settle_all(self._store, [(claim, (), 0) for claim in restored.values()])
                self.alerts_checked = True

    def _deliver(self, level: str, claims: dict[str, Claim], is_retry: bool) -> None:
        rows = max(self.sender.size // len(claims), 10)
        self._before_request()
        final_only = self.writer.server().final_only and not is_retry

        def planned(stations: list[str]) -> list[Plan]:
            chosen = [claims[station] for station in stations]
            if level == EVENT:
                return [self._planner.events(claim, rows, is_retry) for claim in chosen]
            return self._planner.rows(level, chosen, rows, self._in_turn if is_retry else _newest_first, final_only)

        for plans in self.faults.isolated(level, [claims], planned):
            self._carry_out(level, plans, is_retry)

    def _in_turn(self, claim: Claim, ready: list[Span], length: int) -> tuple[list[Span], list[Span]]:
        """Choose another part at each retry, so that points that are always refused do not block the rest."""
        older = spans.split(ready, self._retried_to.pop(claim.key, EVERYTHING[1]))[0]
        if taken := spans.newest(older or ready, length)[0]:
            self._retried_to[claim.key] = taken[0][0]
        return taken, spans.without(ready, taken)

    def _carry_out(self, level: str, plans: list[Plan], is_retry: bool) -> None:
        with bulk_lock(len(plans)):  # before sending: a request that fails may still have written its points
            self._listed.update(
                [each for plan in plans for each in (plan.new_points if plan.forgets else plan.updates)]
            )
        points = [point for plan in plans for point in plan.points]
        failed: dict[str, list[Span]] = defaultdict(list)
        reasons: dict[str, str] = {}
        began = time.monotonic()
        for plan in (plan for plan in plans if plan.stale):
            if reason := self._remove_stale(plan, points):
                failed[plan.claim.station], reasons[plan.claim.station] = list(plan.taken), reason
        # A deletion that hangs is tried seldom, so that the other stations get most of the time.
        retry_seconds = self._retry_seconds + 10 * (time.monotonic() - began) * bool(reasons)
        refusals = list(self.sender.send(points))
        steps = {plan.claim.station: plan.step for plan in plans} if refusals else {}
        for point, reason in (each for each in refusals if not each.is_final):
            failed[point.station].append((point.position, point.position + steps[point.station]))
            reasons.setdefault(point.station, f"{self.writer.url} refuses {level} points: {reason[:300]}")
        with bulk_lock(len(plans)), self._store.transaction(durable=False):
            self._record_refusals(level, (each for each in refusals if each.is_final or not is_retry))
            done = [plan for plan in plans if plan.forgets and plan.claim.station not in failed]
            self._listed.update([update for plan in done for update in plan.updates])
            for station, reason in reasons.items():
                state.put(self._store, _REFUSAL, station, reason)
            settled = [
                self._settled(level, plan, failed.get(plan.claim.station, []), is_retry, retry_seconds)
                for plan in plans
            ]
            pending.settle_all(self._store, settled)

    def _settled(self, level: str, plan: Plan, failed: list[Span], is_retry: bool, retry_seconds: float) -> Settlement:
        """Move what has failed or is not final to its own task, and return what remains of the claim."""
        claim = plan.claim
        if is_retry and failed:
            return claim, plan.rest + failed, retry_seconds
        if failed:
            pending.add(self._store, [f"{_REFUSED}:{level}"], claim.station, failed, retry_seconds)
        if level == EVENT and plan.taken[:1] == [invalidation.ALL_EVENTS] and claim.station:
            self.alerts_checked = False
        self.unfinished |= bool(plan.rest)
        if level == "minute" or not plan.waiting:
            return claim, plan.rest + plan.waiting, 0 if plan.rest else plan.wait
        pending.add(self._store, [f"{_NOT_FINAL}:{level}"], claim.station, plan.waiting, self._retry_seconds)
        return claim, plan.rest, 0

    def _remove_stale(self, plan: Plan, points: list[Point]) -> str | None:
        """Delete points whose rows are gone, or else add their blanks to ``points``. Return why to try again."""
        station, failure = plan.claim.station, None
        for stale in plan.stale:
            self._before_request()
            try:
                if failure is None:
                    tags = {**stale.tags, "station": station or topics.GATEWAY}
                    influx_deletion.delete(self.writer, stale.measurement, tags, stale.spans)
                    continue
            except influx_deletion.CannotDeleteError as error:
                what = f"{stale.measurement} from {iso(stale.spans[0][0])} to {iso(stale.spans[-1][1])}"
                reason = f"old points are marked as not valid, and not deleted: {error}"
                self._report(station, [Reject(what.encode(), reason)])
            except InfluxError as error:
                failure = f"deleting old points failed: {error}"
            points += stale.blanks
        return failure

    def _end_unknown_alerts(self, stations: Iterable[str]) -> None:
        """Mark the alerts that are active only in InfluxDB as withdrawn. They come from a store that was replaced."""
        self._before_request()
        active = self.writer.read('SELECT "active" FROM "solar_alert" WHERE "active" = 1 GROUP BY *')
        if not active:
            return
        names = {line_protocol.tag_value(name or topics.GATEWAY): name for name in stations}
        known = {(e.station, e.kind, e.channel or "none", e.start) for e in episodes.read(self._store, None)}
        unknown = [
            Point(name, f"{line_protocol.series('solar_alert', tags)} {events.BLANKS['alert']} {at}", at)
            for tags, (at, _) in active
            if (name := names.get(tags.get("station", ""))) is not None
            and (name, tags.get("kind"), tags.get("channel"), at) not in known
        ]
        self._record_refusals(EVENT, self.sender.send(unknown))

    def _record_refusals(self, level: str, refusals: Iterable[Refusal]) -> None:
        """List refused points as rejects. Many points of one station make a single reject."""
        by_station: dict[str, list[Refusal]] = defaultdict(list)
        for each in refusals:
            by_station[each.point.station].append(each)
        for station, found in by_station.items():
            if len(found) > _MAX_LISTED_REJECTS:
                times = [point.time for point, _ in found]
                extent = f"{len(found)} {level} points from {iso(min(times))} to {iso(max(times))}"
                found = [Refusal(found[0].point, f"{extent}, such as this: {found[0].reason}")]
            self._report(station, [Reject(point.line.encode(), reason, self.writer.url) for point, reason in found])

    def _report(self, station: str, found: list[Reject]) -> None:
        rejects.add(self._store, station, NAME, found)
        if time.monotonic() > self._next_warning:
            self._next_warning = time.monotonic() + 600
            _log.warning("%s: %r: %.300s; see 'heliogate rejects'", NAME, station, found[0].reason)


def _newest_first(_: Claim, ready: list[Span], length: int) -> tuple[list[Span], list[Span]]:
    return spans.newest(ready, length)


class InfluxWorker:
    """The service's InfluxDB thread."""

    def __init__(self, config: Influx, pipeline: Pipeline, monitor: Monitor) -> None:
        self._output = InfluxOutput(pipeline, InfluxWriter(config), self._expect_answer)
        self._output.alerts_checked = False
        self._pipeline, self._monitor = pipeline, monitor
        self._health = gateway_health.HealthReport(pipeline, monitor)
        self._health_due = 0.0
        self._answering = False
        self.wake = threading.Event()

    def _expect_answer(self) -> None:
        self._monitor.heartbeat(NAME, _SLOW_SECONDS, f"no answer from {self._output.writer.url}")

    def work(self) -> None:
        self._monitor.heartbeat(NAME)
        if self._answering and not self._output.unfinished and self.wake.wait(backlog.LOOK_SECONDS):
            # This lets MQTT's `live` go first, and gathers a burst into one request.
            time.sleep(_GATHERING_SECONDS)
        self.wake.clear()
        was_answering, self._answering = self._answering, False
        # After a failure, a small report tests whether the server is back before any batch is computed.
        if not was_answering or time.monotonic() > self._health_due:
            self._report_health()
        self._monitor.heartbeat(NAME)
        self._output.deliver_some()
        self._answering = True
        if refused := refusal(self._pipeline):
            self._monitor.failing(NAME, refused, Cause.POINTS_REFUSED)
        elif problem := self._output.faults.problem():
            self._monitor.failing(NAME, problem)
        else:
            writer = self._output.writer
            self._monitor.ok(NAME, f"writing {'final values ' * writer.server().final_only}to {writer.url}")

    def _report_health(self) -> None:
        due = time.monotonic() > self._health_due
        self._health_due = time.monotonic() + gateway_health.PERIOD if due else self._health_due
        try:
            self._output.sender.write(self._health.lines() if due else [CONTROL])
        except InfluxError as error:
            if error.status not in ABOUT_DATA:  # a refusal of the report alone must not stop the data
                raise


def deliver_all(config: Influx, pipeline: Pipeline) -> None:
    """Deliver all that is pending, for a command. Raise if InfluxDB fails first."""
    time_left = float(_COMMAND_TIMEOUT)
    with pipeline.store.transaction(durable=False):
        pipeline.store.execute("UPDATE pending SET due = 1 WHERE task GLOB 'influxdb:refused:*'")
    with closing(InfluxWriter(config)) as writer:
        output = InfluxOutput(pipeline, writer)
        while True:
            try:
                output.deliver_some()
            except InfluxError as error:
                time_left -= error.retry_after
                if not error.retry_after or time_left < 0:
                    raise
                time.sleep(error.retry_after)
                continue
            # Beside a running service the backlog may never be empty, so this does not wait for that.
            if not output.unfinished:
                break
    if problem := output.faults.problem():
        raise GatewayError(problem)
    if refused := refusal(pipeline):
        _log.warning("%s", refused)
