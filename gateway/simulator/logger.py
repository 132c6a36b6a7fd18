"""A simulated CR1000's minute table, as TOA5 text."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.simulator.faults import Fault, with_faults
from gateway.simulator.weather import HUANCAYO, simulate
from processors import solar
from processors.arrays import DAY, MINUTE, Frame
from processors.site import Site

# Channel: column, unit, processing and decimals.
TABLE = {
    "ghi": ("GHI_Avg", "W/m^2", "Avg", 2),
    "dni": ("DNI_Avg", "W/m^2", "Avg", 2),
    "dhi": ("DHI_Avg", "W/m^2", "Avg", 2),
    "temp_air": ("AirTC_Avg", "Deg C", "Avg", 2),
    "relative_humidity": ("RH", "%", "Smp", 1),
    "pressure": ("BP_mbar", "hPa", "Smp", 1),
    "precipitation": ("Rain_mm_Tot", "mm", "Tot", 1),
    "battery_voltage": ("BattV_Min", "Volts", "Min", 2),
}
COLUMNS = ("TIMESTAMP", "RECORD", *(column for column, *_ in TABLE.values()))
_MAST = {"ghi_2": ("GHI2_Avg", "W/m^2", "Avg", 2), "north": ("POA_Avg", "W/m^2", "Avg", 2)}
_TILT, _AZIMUTH, _ALBEDO = 20, 0, 0.25
MAST_CHANNELS = {
    "ghi_2": {"column": "GHI2_Avg", "measures": "ghi"},
    "north": {"column": "POA_Avg", "measures": "poa_global", "tilt": _TILT, "azimuth": _AZIMUTH},
}
"""The configuration of the sensors that ``has_mast`` adds."""


def _mast(healthy: Frame, sun: Frame) -> Frame:
    """The twin reads 1 % lower. The plane has an isotropic sky, so it differs a little from its estimate."""
    tilt, zenith = np.radians(_TILT), np.radians(sun["zenith"])
    towards = np.sin(tilt) * np.sin(zenith) * np.cos(np.radians(sun["azimuth"] - _AZIMUTH))
    beam = healthy["dni"] * np.maximum(np.cos(tilt) * np.cos(zenith) + towards, 0)
    scattered = (healthy["dhi"] * (1 + np.cos(tilt)) + _ALBEDO * healthy["ghi"] * (1 - np.cos(tilt))) / 2
    return {"ghi_2": 0.99 * healthy["ghi"] + 0.4, "north": beam + scattered}


@dataclass(frozen=True)
class SimulatedLogger:
    """A logger whose clock is at the site's ``day_offset``. Its timestamps mark the end of each minute.

    With ``has_mast`` it also has a second pyranometer and a tilted one.
    """

    site: Site = HUANCAYO
    seed: int = 0
    faults: Sequence[Fault] = ()
    has_mast: bool = False

    @property
    def _table(self) -> dict[str, tuple[str, str, str, int]]:
        return TABLE | _MAST if self.has_mast else TABLE

    def header(self) -> bytes:
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
            [
                ["TOA5", "SIMULATED", "CR1000", "0", "CR1000.Std.32", "CPU:simulated.CR1", "0", "Minute"],
                ["TIMESTAMP", "RECORD", *(entry[0] for entry in self._table.values())],
                ["TS", "RN", *(entry[1] for entry in self._table.values())],
                ["", "", *(entry[2] for entry in self._table.values())],
            ]
        )
        return text.getvalue().encode()

    def rows(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """Yield each line, with the start of the minute that it measured."""
        for first in range(start - start % MINUTE, end, DAY):
            healthy = simulate(np.arange(first, min(first + DAY, end), MINUTE), self.site, self.seed)
            sun = solar.geometry(healthy["time"], MINUTE, self.site.latitude, self.site.longitude)
            healthy |= {"true_time": healthy["time"], "solar_time": sun["solar_time"]}
            minutes = with_faults(healthy | (_mast(healthy, sun) if self.has_mast else {}), self.faults)
            stamps = (minutes["time"] + MINUTE + self.site.day_offset).astype("datetime64[s]").tolist()
            cells = [
                [f"{value:.{decimals}f}" if value == value else '"NAN"' for value in minutes[channel].tolist()]
                for channel, (*_, decimals) in self._table.items()
            ]
            table = zip(minutes["true_time"].tolist(), stamps, minutes["garbled"], *cells, strict=True)
            for time, stamp, garbled, *values in table:
                line = f'"{stamp}",{time // MINUTE % 10**7},{",".join(values)}\r\n'.encode()
                yield time, b"\xff\x00" + line[25:] if garbled else line
