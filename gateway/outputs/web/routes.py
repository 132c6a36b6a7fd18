"""Maps each request to its reply."""

import io
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from email.message import Message
from itertools import chain
from urllib.parse import parse_qsl

from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import parse_moment
from gateway.config.base import nearest
from gateway.formats.csv_writer import write_csv
from gateway.outputs.column_choice import chosen_columns
from gateway.outputs.web import actions, assets, documents
from gateway.outputs.web.access import Access, check_origin
from gateway.outputs.web.health import health
from gateway.outputs.web.replies import RefusedError, Reply, as_json
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.runtime.workers import EXPECTED_ERRORS
from processors.arrays import DAY, take
from processors.columns import PUBLIC

_log = logging.getLogger(__name__)
_Query = dict[str, str]
_DEFAULT_DAYS, _MAX_DAYS = 60, 3660
_ROWS_PER_BATCH = 256
_YEARS = range(1800, 2200)
_LONGEST_PERIOD = {"hour": 32, "day": _MAX_DAYS}
NOT_ALLOWED = as_json(
    {"error": "this route is read-only; changes need [web] operator_token and have routes of their own"},
    405,
    {"Allow": "GET, HEAD"},
)


class Routes:
    """Data requests are handled one at a time, so that visitors cannot slow down live records."""

    def __init__(self, pipeline: Pipeline, monitor: Monitor) -> None:
        self._pipeline, self._monitor = pipeline, monitor
        self._access = Access(pipeline.config.web)
        self._lock = threading.Lock()
        self._data: dict[str, Callable[[_Query], Reply]] = {
            "/api/stations": lambda _: as_json(documents.overview(pipeline)),
            "/api/day": self._day,
            "/api/totals": self._totals,
            "/api/period": self._period,
            "/api/network": lambda query: as_json(documents.network(pipeline, self._station(query))),
            "/api/models": lambda query: as_json(documents.models(pipeline, self._station(query))),
            "/api/export.csv": self._export,
        }

    def answer(self, target: str, headers: Message) -> Reply:
        path, _, query = target.partition("?")
        return self._reply(path, lambda: self._answer(path, dict(parse_qsl(query)), headers))

    def change(self, path: str, headers: Message, read_body: Callable[[], bytes]) -> Reply:
        """Answers a POST."""
        return self._reply(path, lambda: self._change(path, headers, read_body))

    def _change(self, path: str, headers: Message, read_body: Callable[[], bytes]) -> Reply:
        if not self._access.has_operator_token or path not in (*actions.ACTIONS, "/api/sign-in", "/api/sign-out"):
            return NOT_ALLOWED
        body = read_body()
        check_origin(headers)
        if path == "/api/sign-in":
            cookie = self._access.signed_in(actions.parsed(actions.SignIn, body).token)
            return as_json({"operator": True}, headers={"Set-Cookie": cookie})
        if path == "/api/sign-out":
            return as_json({"operator": False}, headers={"Set-Cookie": self._access.signed_out()})
        if not self._access.is_operator(headers):
            raise RefusedError(403, "changes need the [web] operator_token")
        with self._lock:
            return as_json(actions.parsed(actions.ACTIONS[path], body).carry_out(self._pipeline))

    def _reply(self, path: str, make: Callable[[], Reply]) -> Reply:
        try:
            return make()
        except RefusedError as refusal:
            return refusal.reply
        except UsageError as error:
            return as_json({"error": str(error)}, 400)
        except Exception as error:
            _log.error("%r could not be answered: %s", path, error, exc_info=not isinstance(error, EXPECTED_ERRORS))
            return as_json({"error": "the gateway could not answer; its log says why"}, 500)

    def _answer(self, path: str, query: _Query, headers: Message) -> Reply:
        allowed = self._access.allows(headers)
        if path == "/healthz":
            status, document = health(self._pipeline, self._monitor)
            return as_json(document if allowed else {"status": document["status"]}, status)
        if path == "/" and "token" in query and self._access.has_token:
            cookie = self._access.cookie_for(query["token"])
            return Reply(303, "text/plain", headers={"Location": "./", "Set-Cookie": cookie})
        if not allowed:
            raise self._access.refusal()
        if path == "/api/rights":
            return as_json(
                {"can_sign_in": self._access.has_operator_token, "operator": self._access.is_operator(headers)}
            )
        if path in assets.PATHS:
            return assets.asset(path, headers.get("If-None-Match"))
        with self._lock:
            if path == "/metrics":
                from gateway.outputs.web.metrics import metrics

                return Reply(200, *metrics(self._pipeline, self._monitor))
            if path not in self._data:
                raise RefusedError(404, f"no such page; the API has {', '.join(self._data)}")
            return self._data[path](query)

    def _station(self, query: _Query) -> str:
        stations = self._pipeline.config.stations
        if "station" not in query and len(stations) > 1:
            raise UsageError("name a station, as in ?station=ID")
        station = query.get("station", next(iter(stations)))
        if station not in stations:
            raise RefusedError(404, "no such station; /api/stations lists them")
        return station

    def _newest_day(self, station: str) -> int:
        span = self._pipeline.newest_row(station) or self._pipeline.inventory(station).span
        return self._pipeline.site(station).day_start(span[1] - 1 if span else int(time.time()))

    def _span(self, query: _Query, station: str, default: Span) -> Span:
        offset = self._pipeline.site(station).day_offset
        start, end = (
            parse_moment(query[key], offset) if key in query else edge
            for key, edge in zip(("from", "to"), default, strict=True)
        )
        if start >= end:
            raise UsageError("'to' must be later than 'from'; the time given as 'to' is not included")
        return start, end

    def _day(self, query: _Query) -> Reply:
        station = self._station(query)
        if "date" not in query:
            return as_json(documents.day(self._pipeline, station, self._newest_day(station)))
        try:
            chosen = date.fromisoformat(query["date"])
        except ValueError:
            raise UsageError("'date' is not a day: write it like 2017-08-01") from None
        if chosen.year not in _YEARS:
            raise UsageError(f"'date' must lie in the years {_YEARS[0]} to {_YEARS[-1]}")
        start = parse_moment(chosen.isoformat(), self._pipeline.site(station).day_offset)
        return as_json(documents.day(self._pipeline, station, start))

    def _totals(self, query: _Query) -> Reply:
        station = self._station(query)
        start, end = self._span(query, station, EVERYTHING)
        end = end if "to" in query else max(self._newest_day(station) + DAY, start)
        start = start if "from" in query else end - _DEFAULT_DAYS * DAY
        if end - start > _MAX_DAYS * DAY:
            raise UsageError(f"ask for {_MAX_DAYS} days or fewer, or use /api/export.csv")
        return as_json(documents.totals(self._pipeline, station, start, end))

    def _period(self, query: _Query) -> Reply:
        station, level = self._station(query), query.get("level", "day")
        if level not in _LONGEST_PERIOD:
            raise UsageError("'level' must be hour or day")
        start, end = self._span(query, station, EVERYTHING)
        if end - start > _LONGEST_PERIOD[level] * DAY:
            raise UsageError(f"give 'from' and 'to', {_LONGEST_PERIOD[level]} days apart or less")
        return as_json(documents.period(self._pipeline, station, level, (start, end)))

    def _export(self, query: _Query) -> Reply:
        station, level = self._station(query), query.get("level", "minute")
        if level not in PUBLIC:
            raise UsageError(f"unknown level; {nearest(level, PUBLIC)}")
        names = chosen_columns(level, query.get("columns"), self._pipeline.channel_table(station))
        pieces = self._csv(station, level, self._span(query, station, EVERYTHING), names)
        file_name = re.sub(r"[^A-Za-z0-9_]+", "-", f"{station} {level} {query.get('from', '')}").strip("-")
        disposition = {"Content-Disposition": f'attachment; filename="{file_name}.csv"'}
        return Reply(200, "text/csv; charset=utf-8", self._under_lock(pieces), disposition)

    def _csv(self, station: str, level: str, span: Span, names: Sequence[str]) -> Iterator[bytes]:
        """Yields CSV a few rows at a time, because formatting blocks other threads."""
        frames = (
            [take(frame, slice(first, first + _ROWS_PER_BATCH))]
            for frame in self._pipeline.rows(station, level, span)
            for first in range(0, len(frame["time"]), _ROWS_PER_BATCH)
        )
        for rows in chain([[]], frames):
            out = io.StringIO()
            write_csv(out, rows, names)
            yield (out.getvalue().partition("\n")[2] if rows else out.getvalue()).encode()

    def _under_lock(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """Holds the lock while a piece is computed, but not while it is sent over a slow link."""
        while True:
            with self._lock:
                piece = next(pieces, None)
            if piece is None:
                return
            yield piece
