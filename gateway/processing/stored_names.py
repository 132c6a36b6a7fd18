"""Which stations and sources the store has, beside those that the configuration has. Imports no numpy."""

import shlex
from collections.abc import Iterator
from typing import Any, NamedTuple

from gateway.config.root import Config
from gateway.store.database import Store


class Unconfigured(NamedTuple):
    """A station, or one of its sources, that has records but is not in the configuration.

    ``new_name`` is a configured name with no records, if there is exactly one. It suggests a rename.
    """

    station: str
    source: str | None
    stored: int
    new_name: str | None

    @property
    def message(self) -> str:
        command = "heliogate stations" + (f" --station {shlex.quote(self.station)}" if self.source else "")
        old, new = shlex.quote(self.source or self.station), shlex.quote(self.new_name or "NEW")
        if self.source:
            problem = f"source {self.source} of {self.station} has {self.stored} records, but is not configured"
            problem += ", so they are read with the station's time zone and channels"
        else:
            problem = f"station {self.station} has {self.stored} records, but is not configured"
        return (
            f"{problem}. If it has a new name, run '{command} --rename {old} {new}'; "
            f"to withdraw the records, run '{command} --remove {old}'"
        )


def _counts(store: Store) -> dict[str, dict[str, tuple[int, int]]]:
    found: dict[str, dict[str, tuple[int, int]]] = {}
    select = "SELECT station, source, sum(stored), sum(withdrawn) FROM layouts WHERE station != '' GROUP BY 1, 2"
    for station, source, stored, withdrawn in store.query(select):
        found.setdefault(station, {})[source] = stored, withdrawn
    return found


def _is_built_in(source: str) -> bool:
    """Imports and downloads have names in brackets, and need no configuration."""
    return source.startswith("(")


def listed(config: Config, store: Store) -> list[dict[str, Any]]:
    """Returns what ``stations --json`` prints."""
    counts, documents = _counts(store), []
    for name in dict.fromkeys([*config.stations, *counts]):
        own, station = counts.get(name, {}), config.stations.get(name)
        sources = [
            {
                "source": source,
                "configured": station is not None and (source in station.sources or _is_built_in(source)),
                **dict(zip(("stored", "withdrawn"), own.get(source, (0, 0)), strict=True)),
            }
            for source in dict.fromkeys([*(station.sources if station else ()), *own])
        ]
        totals = {key: sum(pair[index] for pair in own.values()) for index, key in enumerate(("stored", "withdrawn"))}
        kept = [source for source in sources if source["configured"] or source["stored"]]
        if station or totals["stored"]:
            documents.append({"station": name, "configured": station is not None, **totals, "sources": kept})
    return documents


def unconfigured(config: Config, store: Store) -> Iterator[Unconfigured]:
    stations = listed(config, store)
    for station in stations:
        if not station["configured"]:
            yield Unconfigured(station["station"], None, station["stored"], _only_empty(stations, "station"))
            continue
        for source in station["sources"]:
            if not source["configured"]:
                new_name = _only_empty(station["sources"], "source")
                yield Unconfigured(station["station"], source["source"], source["stored"], new_name)


def _only_empty(documents: list[dict[str, Any]], key: str) -> str | None:
    names = [each[key] for each in documents if each["configured"] and not each["stored"] + each["withdrawn"]]
    return names[0] if len(names) == 1 else None
