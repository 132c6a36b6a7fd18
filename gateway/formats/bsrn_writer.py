"""Writing a month of minutes as BSRN's station-to-archive record LR0100."""

from datetime import UTC, datetime
from typing import TextIO

import numpy as np

from processors.arrays import DAY, MINUTE, Frame
from processors.site import Site

RADIATION = ("ghi", "dni", "dhi", "lwd")
_QUANTITIES = {"ghi": 2, "dni": 3, "dhi": 4, "lwd": 5, "temp_air": 21, "relative_humidity": 22, "pressure": 23}


def _field(frame: Frame, name: str, decimal: bool) -> list[str]:
    """Format a column as I4 or F5.1. A value that is too wide is written as missing, so that no field shifts."""
    values = frame.get(name, np.full(len(frame["time"]), np.nan))
    values, (missing, most) = np.round(values, int(decimal)) + 0.0, (-99.9, 999.9) if decimal else (-999, 9999)
    form = "5.1f" if decimal else "4.0f"
    return [format(value, form) for value in np.where((values > missing) & (values <= most), values, missing).tolist()]


def _radiation(frame: Frame, name: str) -> list[str]:
    fields = (_field(frame, name + suffix, suffix == "_std") for suffix in ("", "_std", "_min", "_max"))
    return [" ".join(row) for row in zip(*fields, strict=True)]


def _header_records(frame: Frame, site: Site, station: str, month: datetime) -> list[str]:
    """Return records LR0001 and LR0004, which give the month and the position. Unknown fields are -1 or XXX."""
    measured = [number for name, number in _QUANTITIES.items() if name in frame and not np.isnan(frame[name]).all()]
    name = "".join(letter if letter.isascii() and letter.isalnum() else " " for letter in station)
    return [
        *("*U0001", f" {0:2} {month.month:2} {month.year:4} {1:2}"),
        "".join(f" {number:9}" for number in [*measured, *[-1] * 8][:8]),
        *("*U0004", " -1 -1 -1", " -1 -1", f"{name:80.80}", f"{'XXX':20} {'XXX':20}", f"{'XXX':15} {'XXX':50}"),
        f" {site.latitude + 90:7.3f} {site.longitude + 180:7.3f} {site.altitude:4.0f} XXXXX",
        *(" -1 -1 -1", "  -1 -1" * 11),
    ]


def write_bsrn(out: TextIO, frame: Frame, month_start: int, site: Site, station: str) -> None:
    """Write the minutes of one UTC month. Each of `RADIATION` may also have ``_std``, ``_min`` and ``_max``."""
    out.write(
        "\n".join([*_header_records(frame, site, station, datetime.fromtimestamp(month_start, UTC)), "*U0100", ""])
    )
    days, seconds = np.divmod(frame["time"] - month_start, DAY)
    rows = zip(
        *((days + 1).tolist(), (seconds // MINUTE).tolist(), *(_radiation(frame, name) for name in RADIATION)),
        *(_field(frame, name, name != "pressure") for name in ("temp_air", "relative_humidity", "pressure")),
        strict=True,
    )
    for day, minute, ghi, dni, dhi, lwd, temperature, humidity, pressure in rows:
        out.write(f" {day:2} {minute:4}   {ghi}   {dni}\n{'':11}{dhi}   {lwd}    {temperature} {humidity} {pressure}\n")
