"""What a file says of itself, besides its records."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from gateway.formats.headers import Header

_POSITION = re.compile(
    r"\b(?:(lat)(?:itude?)?|(lon)(?:g|gitude?)?|(alt(?:itude?)?|elev(?:ation)?))\b(?: ?\([^)]*\))?[\s:=;,\"]+"
    r"([+-]?\d+(?:[.,]\d+)?)(?:[ °]*([NSEW])\b)?",
    re.I,
)


@dataclass
class About:
    """Filled in as a file is read. ``notes`` tell the user of a guess. ``headerless`` is that of the main table."""

    format: str = "empty"
    station: str = ""
    position: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    headerless: bool = False
    names: tuple[str, ...] = ()
    """All the main table's columns, those of its time among them."""
    time_roles: dict[str, int] = field(default_factory=dict)
    date_order: str | None = None

    def take(self, header: Header) -> None:
        self.format, self.station, self.names = header.format, header.station or self.station, header.names

    def find_position(self, lines: Iterable[str]) -> None:
        """From lines such as ``LATITUDE:;-9,388``."""
        for match in (match for line in lines for match in _POSITION.finditer(line[:500])):
            key, most = ("latitude", 90) if match[1] else ("longitude", 180) if match[2] else ("altitude", 9000)
            value = float(match[4].replace(",", "."))
            if abs(value) <= most:
                self.position.setdefault(key, -abs(value) if (match[5] or "N").upper() in "SW" else value)
