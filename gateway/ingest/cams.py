"""The scheduled download of CAMS exports, a file for each month in which a station has records.

The request is the one that pvlib's ``get_cams`` makes. It is made here so that the export is kept as it came,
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
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import urlopen

from gateway.common.errors import GatewayError
from gateway.config.root import Config
from gateway.config.satellite import Cams
from gateway.config.station import Station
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


def stations(config: Config) -> list[str]:
    return [name for name, station in config.stations.items() if station.cams]


def _folder(config: Config, name: str) -> Path:
    """Named for all that was asked, so that changed settings start afresh and never mix with older files."""
    station = config.station(name)
    assert station.cams is not None
    place = f"{station.latitude:.4f}_{station.longitude:.4f}_{station.altitude:.0f}"
    return config.data_dir / "cams" / f"{station.cams.service}_{station.cams.step}_{place}"


def downloaded(config: Config, name: str) -> list[Path]:
    """A station's files, oldest first."""
    return sorted(_folder(config, name).glob("*.csv")) if config.station(name).cams else []


def download(pipeline: Pipeline, name: str, check_stop: Callable[[], None] = lambda: None) -> None:
    """Fetches the months that are missing or have grown, newest first, within the day's allowance."""
    config, station = pipeline.config, pipeline.config.station(name)
    span, folder = pipeline.inventory(name).span, _folder(config, name)
    if span is None:
        return
    today = int(time.time()) // DAY
    last = min((span[1] - 1) // DAY, today - _DAYS_BEHIND)
    for first_day, last_day in _months(max(_date(span[0] // DAY), _FIRST_DAY), _date(last)):
        path = folder / f"{first_day:%Y-%m}_until_{last_day:%d}.csv"
        month = ((first_day - _EPOCH).days * DAY, ((last_day - _EPOCH).days + 1) * DAY)
        if path.exists() or not any(pipeline.chunks(name, month)):
            continue
        check_stop()
        if not _take_request(pipeline, today):
            _log.info("%s: today's CAMS requests are used up; the rest will follow", name)
            return
        _save(path, _fetch(station, first_day, last_day))
        for shorter in set(folder.glob(f"{first_day:%Y-%m}_*.csv")) - {path}:
            shorter.unlink()
        _log.info("%s: downloaded CAMS data from %s to %s", name, first_day, last_day)


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=day)


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    while last >= first:
        yield last.replace(day=1), last
        last = last.replace(day=1) - timedelta(days=1)


def _take_request(pipeline: Pipeline, today: int) -> bool:
    day, used = state.get(pipeline.store, "cams_requests", default=(today, 0))
    used = used if day == today else 0
    state.put(pipeline.store, "cams_requests", "", (today, used + 1))
    return bool(used < _REQUESTS_A_DAY)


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
            raise GatewayError(f"CAMS answered {error.code}: {_complaint(error.read(1 << 16))}") from None
    except (OSError, HTTPException) as error:
        raise GatewayError(f"no answer from {station.cams.url}: {getattr(error, 'reason', error)}") from None
    if not re.search(rb"^# Observation period.*\n\d", content, re.MULTILINE):
        raise GatewayError(f"CAMS sent no data: {_complaint(content)}")
    return content


def _complaint(body: bytes) -> str:
    """The service's own words, without any address in them."""
    found = re.search(r"ExceptionText>([^<]*)", body.decode(errors="replace"))
    words = " ".join(found[1].split()) if found else "it gave no reason"
    return re.sub(r"\S*(@|%(25)?40)\S*", "(the account)", words)[:300]
