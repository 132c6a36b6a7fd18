"""A simulated CR1000's minute table, as TOA5 text."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.simulator.faults import Fault, with_faults
from gateway.simulator.weather import HUANCAYO, simulate
from processors.arrays import DAY, MINUTE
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


@dataclass(frozen=True)
class SimulatedLogger:
    """A logger whose clock is at the site's ``day_offset``. Its timestamps mark the end of each minute."""

    site: Site = HUANCAYO
    seed: int = 0
    faults: Sequence[Fault] = ()

    def header(self) -> bytes:
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
            [
                ["TOA5", "SIMULATED", "CR1000", "0", "CR1000.Std.32", "CPU:simulated.CR1", "0", "Minute"],
                COLUMNS,
                ["TS", "RN", *(entry[1] for entry in TABLE.values())],
                ["", "", *(entry[2] for entry in TABLE.values())],
            ]
        )
        return text.getvalue().encode()

    def rows(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """Yield each line, with the start of the minute that it measured."""
        for first in range(start - start % MINUTE, end, DAY):
            healthy = simulate(np.arange(first, min(first + DAY, end), MINUTE), self.site, self.seed)
            minutes = with_faults(healthy | {"true_time": healthy["time"]}, self.faults)
            stamps = (minutes["time"] + MINUTE + self.site.day_offset).astype("datetime64[s]").tolist()
            cells = [
                [f"{value:.{decimals}f}" if value == value else '"NAN"' for value in minutes[channel].tolist()]
                for channel, (*_, decimals) in TABLE.items()
            ]
            table = zip(minutes["true_time"].tolist(), stamps, minutes["garbled"], *cells, strict=True)
            for time, stamp, garbled, *values in table:
                line = f'"{stamp}",{time // MINUTE % 10**7},{",".join(values)}\r\n'.encode()
                yield time, b"\xff\x00" + line[25:] if garbled else line
