"""Scores at stations that a network never saw, and the interval that follows from them."""

from typing import NamedTuple

import numpy as np
import pvlib

from processors.arrays import MINUTE, Floats, Frame
from processors.models import network, pretrained
from processors.models.pretrained_network import Network, diffuse_fraction, distances
from training import samples
from training.stations import Station

INTERVALS = (1, 5, 10, 15, 30, 60)
"""In minutes."""
_ROWS_PER_STATION = 5000
_TAIL = 0.04
"""The share outside each bound, on average over the stations. It is under 5 %, to protect the hardest stations."""


class Trial(NamedTuple):
    """A network's results at one station and interval. ``erbs`` is the DHI of pvlib's Erbs model."""

    station: Station
    minutes: int
    ghi: Floats
    dhi: Floats
    erbs: Floats
    kd: Floats
    distance: Floats


def erbs(sample: samples.Sample) -> Floats:
    """Return the DHI of pvlib's Erbs model."""
    # It needs only the clearness index. So give pvlib a sun at the zenith and the same index.
    overhead = sample.ghi / sample.ghi_extra * pvlib.irradiance.get_extra_radiation(1)
    dhi: Floats = pvlib.irradiance.erbs(overhead, 0, 1)["dhi"] / overhead * sample.ghi
    return dhi


def cell(rows: Frame, kd: Floats, low: Floats, high: Floats) -> str:
    """Return the RMSE of DHI over Erbs', the bias, and the share inside. ``rows`` has ``ghi``, ``dhi`` and ``erbs``."""
    ghi, dhi = rows["ghi"], rows["dhi"]
    ratio = np.linalg.norm(kd * ghi - dhi) / np.linalg.norm(rows["erbs"] - dhi)
    inside = np.mean((low * ghi <= dhi) & (dhi <= high * ghi))
    bias = round(100 * ((kd * ghi).sum() / dhi.sum() - 1))
    return f"{ratio:.2f}, {bias:+d} %, {100 * inside:.0f} %".replace("-", "−")


def trials(weights: Network, station: Station) -> list[Trial]:
    """Return the results for each interval that the station's records allow."""
    found = []
    for minutes in (minutes for minutes in INTERVALS if minutes * MINUTE % station.step == 0):
        sample = samples.for_scoring(station, minutes)
        outputs = network.run(weights.layers, weights.standardised(sample.inputs))[1]
        kd = np.minimum(diffuse_fraction(outputs[:, 0]), 1)
        found.append(Trial(station, minutes, sample.ghi, sample.dhi, erbs(sample), kd, distances(outputs)))
    return found


def widening(left_out: list[Trial]) -> np.ndarray:
    """Return `Network.widening`. All stations count equally, whatever the length of their records."""
    table = []
    for minutes in INTERVALS:
        parts = []
        for trial in (trial for trial in left_out if trial.minutes == minutes):
            rows = np.linspace(0, len(trial.kd) - 1, _ROWS_PER_STATION).astype(int)
            parts.append((trial.dhi[rows] / trial.ghi[rows], trial.kd[rows], trial.distance[rows]))
        measured, kd, distance = (np.concatenate(each) for each in zip(*parts, strict=True))
        table.append([minutes, *pretrained.widening(measured, kd, distance, _TAIL)])
    return np.round(table, 3)


def _cell(trial: Trial, factors: np.ndarray) -> str:
    low, high = pretrained.bounds(trial.kd, trial.distance * factors[INTERVALS.index(trial.minutes), 1:])
    return cell(trial._asdict(), trial.kd, low, high)


def table(left_out: list[Trial], test_only: list[Trial]) -> str:
    """Return the model card's table. A station's interval is calibrated without that station's group."""
    shown = (1, 5, 10, 15, 60)
    lines = ["| Station | Metres | Days | " + " | ".join(f"{m} min" for m in shown) + " |", "|---" * 8 + "|"]
    every = left_out + test_only
    for station in {trial.station.name: trial.station for trial in every}.values():
        factors = widening([trial for trial in left_out if trial.station.group != station.group])
        cells = {trial.minutes: _cell(trial, factors) for trial in every if trial.station is station}
        facts = [station.name, f"{station.site.altitude:,.0f}", str(len(station.days["ghi"]))]
        lines.append("| " + " | ".join(facts + [cells.get(minutes, "") for minutes in shown]) + " |")
    return "\n".join(lines)
