"""Scores of a station's own fit, starting from a network that never saw the station."""

from collections.abc import Mapping
from dataclasses import replace

from processors.arrays import MINUTE, Frame, take
from processors.models import pretrained
from processors.models.base import Coefficients
from processors.models.catalogue import CATALOGUE
from processors.models.pretrained_network import Network
from training import samples, scoring
from training.stations import Station

_TWO_WEEKS, _SIX_MONTHS = 14, 182
_MIN_DAYS = 100
_ADJUSTED = CATALOGUE["minute_diffuse", pretrained.ADJUSTED]


def _cell(rows: Frame, coefficients: Coefficients) -> str:
    assert _ADJUSTED.interval
    kd = _ADJUSTED.predict(rows, coefficients)
    return scoring.cell(rows, kd, *_ADJUSTED.interval(rows, coefficients, kd))


def _line(weights: Network, station: Station) -> str:
    """Return a station's row of the table. It has a long fit and a short fit, both scored on the same later days.

    The long fit uses the first six months, or half of a shorter record. The short fit uses the last 14 of those days.
    """
    assert _ADJUSTED.fit
    sample = samples.for_scoring(station, station.step // MINUTE)
    rows = sample._asdict() | {"erbs": scoring.erbs(sample)}
    rows |= pretrained.network_columns(weights, rows.pop("inputs"), station.step)
    fitted_days = min(len(station.days["ghi"]) // 2, _SIX_MONTHS)
    later = take(rows, sample.day >= fitted_days)
    cells = [station.name, f"{station.step // MINUTE} min", str(fitted_days), _cell(later, {})]
    for length in (_TWO_WEEKS, fitted_days):
        earlier = take(rows, (sample.day >= fitted_days - length) & (sample.day < fitted_days))
        cells.append(_cell(later, _ADJUSTED.fit(earlier, earlier["dhi"] / earlier["ghi"])))
    return "| " + " | ".join(cells) + " |"


def table(without: Mapping[str, Network], stations: list[Station], left_out: list[scoring.Trial]) -> str:
    """Return the model card's second table. ``without`` has the network that was trained without each group."""
    lines = ["| Station | Interval | Days to fit on | No fit | Fit on 14 of them | Fit on all |", "|---" * 6 + "|"]
    for station in (station for station in stations if len(station.days["ghi"]) >= _MIN_DAYS):
        factors = scoring.widening([trial for trial in left_out if trial.station.group != station.group])
        lines.append(_line(replace(without[station.group], widening=factors), station))
    return "\n".join(lines)
