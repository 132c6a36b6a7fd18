"""What a file says about itself, besides its records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gateway.formats.headers import Header
from gateway.formats.time_names import zone_in

_POSITION = re.compile(
    r"\b(?:(lat)(?:itude?)?|(lon)(?:g|gitude?)?|(alt(?:itude?)?|elev(?:ation)?))\b(?: ?\([^)]*\))?[\s:=;,\"]+"
    r"([+-]?\d+(?:[.,]\d+)?)(?:[ °]*([NSEW])\b)?",
    re.I,
)

_LEGEND = re.compile(r"[# ]*(\w{1,20}) *[=:] (.+)")


@dataclass
class FileMetadata:
    """Filled in while a file is read.

    ``notes`` are for the user and report guesses. ``headerless`` is true if the main table has no header.
    """

    format: str = "empty"
    station: str = ""
    position: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    headerless: bool = False
    header: Header | None = None
    legend: dict[str, str] = field(default_factory=dict)
    time_roles: dict[str, int] = field(default_factory=dict)
    date_order: str | None = None
    stations: dict[str, dict[str, float]] = field(default_factory=dict)
    """The position of each station that is listed above the table."""
    attributes: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each NetCDF variable, the attributes that say what it measures."""

    @property
    def names(self) -> tuple[str, ...]:
        """All column names of the main table, including the time columns."""
        return self.header.names if self.header else ()

    @property
    def named_zone(self) -> str | None:
        """The time zone that is stated in the name of a time column, if any."""
        return next(filter(None, (zone_in(self.names[index]) for index in self.time_roles.values())), None)

    def take(self, header: Header) -> None:
        self.format, self.station, self.header = header.format, header.station or self.station, header

    def read_preamble(self, lines: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Read the position and the legend from lines such as ``LATITUDE:;-9,388`` or ``Q = Global radiation``."""
        described = (_LEGEND.match(line) for line in lines)
        self.legend = {match[1]: match[2].rpartition(" / ")[2] for match in described if match}
        # The position may also be a row of names above a row of values.
        paired = [f"{name}: {value}" for pair in pairwise(rows) for name, value in zip(*pair, strict=False)]
        for match in (match for line in (*lines, *paired) for match in _POSITION.finditer(line[:500])):
            key, most = ("latitude", 90) if match[1] else ("longitude", 180) if match[2] else ("altitude", 9000)
            value = float(match[4].replace(",", "."))
            if abs(value) <= most:
                self.position.setdefault(key, -abs(value) if (match[5] or "N").upper() in "SW" else value)
