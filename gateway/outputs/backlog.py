"""What both outputs do with a backlog: choose the work that is due, and keep one station's fault from the others."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from gateway.common import spans
from gateway.common.errors import GatewayError
from gateway.common.spans import Span
from gateway.processing import newest
from gateway.processing.inventory import Inventory
from gateway.processing.pipeline import Pipeline
from gateway.runtime.priority import bulk_lock, round_seconds
from gateway.store import layouts, pending
from gateway.store.database import STORE_ERRORS
from gateway.store.pending import Claim

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
STATIONS_PER_BATCH = 200
RETRY_FAULT_AFTER = 60
LOOK_SECONDS = 2
"""How often an idle output looks for work from a command. The service itself wakes the outputs at once."""
_WAIT_FOR_OLD_RECORDS = 5.0
"""Seconds until the last minutes of a replay or a catch-up count as final."""


def due(pipeline: Pipeline, output: str, task: str) -> dict[str, Claim]:
    """Return, by station, the claims of a task that this process may work on.

    A station that is not configured is included only if it has no records. The work is then to clear it.
    """
    claims = pending.claims(pipeline.store, task)
    if not claims or output in pipeline.newer_settings.outputs():
        return {}
    outdated = pipeline.newer_settings.stations()
    return {c.station: c for c in claims if c.station not in outdated and is_served(pipeline, c.station)}


def is_served(pipeline: Pipeline, station: str) -> bool:
    """Return whether the outputs keep this name up to date."""
    if not station or station in pipeline.config.stations:
        return True
    return not any(entry.stored for entry in layouts.of_station(pipeline.store, station))


def final_minutes(pipeline: Pipeline, claim: Claim, inventory: Inventory) -> tuple[list[Span], list[Span], float]:
    """Split a claim into the minutes that are final and those that the next records can still change.

    Also return the seconds to wait for those records. After that wait, all minutes count as final.
    """
    if inventory.minute_span is None or claim.only_held:
        return claim.spans, [], 0
    station, step, last = claim.station, inventory.grid.step, inventory.minute_span[1]
    end = newest.minutes_end(pipeline.store, pipeline.config.stations[station], inventory) or last
    ahead = pipeline.settings(station).margins(step)[1]
    # Rows in the future wait for the records after them in the same way.
    unfinished = spans.merged([(end - ahead, end), (last - ahead, last)])
    waiting = [part for span in unfinished for part in spans.within(claim.spans, span)]
    is_current = time.time() - end < 2 * step + 300
    wait = 2.5 * step if is_current else _WAIT_FOR_OLD_RECORDS + round_seconds(len(pipeline.config.stations))
    return spans.without(claim.spans, waiting), waiting, wait


class Faults:
    """Finds the station whose rows cannot be computed, and delays its backlog so that the others go on."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._store = pipeline.store
        self._problems: dict[tuple[str, str], str] = {}

    def problem(self) -> str | None:
        return min(self._problems.values(), default=None)

    def isolated(
        self, level: str, claims: Sequence[dict[str, Claim]], prepare: Callable[[list[str]], _Result]
    ) -> Iterator[_Result]:
        """Yield ``prepare(stations)`` for groups of the stations that have a claim, leaving out those that fail."""
        stations = list({station: None for of_task in claims for station in of_task})
        groups = [stations[at : at + STATIONS_PER_BATCH] for at in range(0, len(stations), STATIONS_PER_BATCH)]
        while groups:
            group = groups.pop(0)
            try:
                with bulk_lock(len(group)):
                    result = prepare(group)
            except STORE_ERRORS:
                raise
            except Exception as error:
                if len(group) > 1:
                    groups[:0] = group[: len(group) // 2], group[len(group) // 2 :]
                else:
                    self._delay(level, [of_task[group[0]] for of_task in claims if group[0] in of_task], error)
                continue
            for station in group if self._problems else ():
                self._problems.pop((station, level), None)
            yield result

    def _delay(self, level: str, claims: list[Claim], error: Exception) -> None:
        station = claims[0].station
        if (station, level) not in self._problems and not isinstance(error, GatewayError):
            _log.error("the %s rows of %r could not be computed", level, station, exc_info=error)
        cause = str(error) or type(error).__name__
        self._problems[station, level] = f"the {level} rows of {station!r} are held back: {cause}"
        pending.settle_all(self._store, [(claim, claim.spans, RETRY_FAULT_AFTER) for claim in claims])
