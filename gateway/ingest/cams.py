"""The scheduled download of CAMS exports, a file for each month in which a station has records.

The request is the one that pvlib's ``get_cams`` makes. It is made here so that the export is kept unchanged,
and so that the service need not load pvlib and pandas.
"""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import urlopen

from gateway.common.errors import GatewayError
from gateway.config.root import Config
from gateway.config.satellite import Cams
from gateway.config.station import Station
from gateway.ingest import cams_reference
from gateway.processing.pipeline import Pipeline
from gateway.store import state
from processors.arrays import DAY

_log = logging.getLogger(__name__)
_STEPS = {"1min": "PT01M", "15min": "PT15M", "1h": "PT01H", "1d": "P01D"}
_EPOCH, _FIRST_DAY = date(1970, 1, 1), date(2004, 2, 1)
_DAYS_BEHIND = 2
_REQUESTS_A_DAY = 90
"""Of the 100 that CAMS allows an account."""
_TIMEOUT = 120
_MAX_REFUSALS = 3
"""For a station in one run. If the account is refused, every request would be."""
_USED, _LAST_REQUEST, _REFUSED = "cams_requests", "cams_last_request", "cams_refused"
"""State keys: the day's count of requests, a station's last day with one, and the day on which a month was refused."""


class _RefusalError(GatewayError):
    """CAMS answered, but with no data."""


class _Month(NamedTuple):
    name: str
    first: date
    last: date
    path: Path


def stations(pipeline: Pipeline) -> list[str]:
    """The stations that download from CAMS. The one that has waited longest for a request comes first."""
    names = [name for name, station in pipeline.config.stations.items() if station.cams]
    return sorted(names, key=lambda name: _last_request(pipeline, name))


def _last_request(pipeline: Pipeline, name: str) -> int:
    return int(state.get(pipeline.store, _LAST_REQUEST, name, 0))


def _folder(config: Config, name: str) -> Path:
    """The folder's name holds all settings of the request, so that files for different settings never mix."""
    station = config.station(name)
    assert station.cams is not None
    place = f"{station.latitude:.4f}_{station.longitude:.4f}_{station.altitude:.0f}"
    return config.data_dir / "cams" / f"{station.cams.service}_{station.cams.step}_{place}"


def downloaded(config: Config, name: str) -> list[Path]:
    """A station's files, oldest first."""
    return sorted(_folder(config, name).glob("*.csv")) if config.station(name).cams else []


def download(pipeline: Pipeline, name: str, check_stop: Callable[[], None] = lambda: None, share: bool = False) -> None:
    """Fetches the months that are missing or have grown, within the day's allowance.

    With ``share``, the station leaves an equal part of the allowance to each station that has not had its turn today.
    A month that CAMS refuses does not stop the others; the first refusal is raised at the end.
    """
    store, station, today = pipeline.store, pipeline.config.station(name), int(time.time()) // DAY
    allowed = _share(pipeline, today) if share else _REQUESTS_A_DAY
    refused_on: dict[str, int] = state.get(store, _REFUSED, name, {})
    refusals: list[_RefusalError] = []
    # The newest first, but those that were refused before go last, so that they cannot use up every day's requests.
    missing = sorted(_missing(pipeline, name, today), key=lambda month: refused_on.get(month.name, 0))
    for count, month in enumerate(missing):
        check_stop()
        if count >= allowed or not _take_request(pipeline, today):
            _log.info("%s: today's CAMS requests are used up; the other months will follow", name)
            break
        state.put(store, _LAST_REQUEST, name, today)
        try:
            _save(month.path, _fetch(station, month.first, month.last))
        except _RefusalError as refusal:
            refusals.append(refusal)
            refused_on[month.name] = today
            state.put(store, _REFUSED, name, refused_on)
            if len(refusals) == _MAX_REFUSALS:
                break
            continue
        for shorter in set(month.path.parent.glob(f"{month.name}_*.csv")) - {month.path}:
            shorter.unlink()
        _log.info("%s: downloaded CAMS data from %s to %s", name, month.first, month.last)
    cams_reference.store_new(pipeline, name, downloaded(pipeline.config, name))
    if refusals:
        raise refusals[0]


def _missing(pipeline: Pipeline, name: str, today: int) -> Iterator[_Month]:
    """Yields the months in which the station has records and for which no complete file exists, newest first."""
    span, folder = pipeline.inventory(name).span, _folder(pipeline.config, name)
    if span is None:
        return
    newest = min((span[1] - 1) // DAY, today - _DAYS_BEHIND)
    for first, last in _months(max(_date(span[0] // DAY), _FIRST_DAY), _date(newest)):
        path = folder / f"{first:%Y-%m}_until_{last:%d}.csv"
        month = ((first - _EPOCH).days * DAY, ((last - _EPOCH).days + 1) * DAY)
        if not path.exists() and any(pipeline.chunks(name, month)):
            yield _Month(f"{first:%Y-%m}", first, last, path)


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=day)


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    while last >= first:
        yield last.replace(day=1), last
        last = last.replace(day=1) - timedelta(days=1)


def _used(pipeline: Pipeline, today: int) -> int:
    day, used = state.get(pipeline.store, _USED, default=(today, 0))
    return int(used) if day == today else 0


def _share(pipeline: Pipeline, today: int) -> int:
    waiting = sum(_last_request(pipeline, name) != today for name in stations(pipeline))
    return max((_REQUESTS_A_DAY - _used(pipeline, today)) // max(waiting, 1), 1)


def _take_request(pipeline: Pipeline, today: int) -> bool:
    """Counts a request. Returns False if the day's allowance is used up."""
    used = _used(pipeline, today)
    state.put(pipeline.store, _USED, "", (today, used + 1))
    return used < _REQUESTS_A_DAY


def _save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".part")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _address(station: Station, cams: Cams, first: date, last: date) -> str:
    inputs = {
        "latitude": station.latitude,
        "longitude": station.longitude,
        "altitude": station.altitude,
        "date_begin": first,
        "date_end": last,
        "time_ref": "UT",
        "summarization": _STEPS[cams.step],
        "username": quote(quote(cams.email.get_secret_value(), safe="")),  # the service decodes it twice
        "verbose": "false",
    }
    request = {"Service": "WPS", "Request": "Execute", "Identifier": f"get_{cams.service}", "version": "1.0.0"}
    data_inputs = ";".join(f"{key}={value}" for key, value in inputs.items())
    return f"{cams.url}?DataInputs={data_inputs}&{urlencode(request | {'RawDataOutput': 'irradiation'})}"


def _fetch(station: Station, first: date, last: date) -> bytes:
    assert station.cams is not None
    try:
        with urlopen(_address(station, station.cams, first, last), timeout=_TIMEOUT) as response:
            content: bytes = response.read()
    except HTTPError as error:
        with error:
            raise _RefusalError(
                f"for {first:%Y-%m}, CAMS answered {error.code}: {_complaint(error.read(1 << 16))}"
            ) from None
    except (OSError, HTTPException) as error:
        raise GatewayError(f"no answer from {station.cams.url}: {getattr(error, 'reason', error)}") from None
    if not re.search(rb"^# Observation period.*\n\d", content, re.MULTILINE):
        raise _RefusalError(f"CAMS sent no data for {first:%Y-%m}: {_complaint(content)}")
    return content


def _complaint(body: bytes) -> str:
    """The reason that CAMS gave, with any email address removed."""
    found = re.search(r"ExceptionText>([^<]*)", body.decode(errors="replace"))
    words = " ".join(found[1].split()) if found else "it gave no reason"
    return re.sub(r"\S*(@|%(25)?40)\S*", "(the account)", words)[:300]
